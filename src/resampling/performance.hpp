// The score that an analysis shows, with the predictions behind it.
#pragma once

#include "src/resampling/grid_search.hpp"

namespace fastglz::detail {

/// Of a search that shows a score. `baseline` is that of the covariates alone, if there are any.
Performance performance_of(const Study& study, const GridSearch& search, const Response& response,
                           const GridScores& scores, double baseline);

}  // namespace fastglz::detail
