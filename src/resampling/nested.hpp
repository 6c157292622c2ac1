// Nested cross-validation: a choice of lambda and alpha that has never seen the held-out rows.
#pragma once

#include <vector>

#include "src/resampling/grid_search.hpp"

namespace fastglz::detail {

/// Of one repeat. More folds than this share their tunings.
inline constexpr Index most_tunings = 20;

/// Cross-validates each fold's training rows on the response's own grid, and sets its `choices`.
/// They stay empty if some fold trains on too few rows to hold any out.
void tune_inside_folds(const Study& study, const FoldPlan& folds, Metric metric,
                       const Responses& responses, const GridScales& scales,
                       std::vector<GridScores>& scores, const Execution& execution);

}  // namespace fastglz::detail
