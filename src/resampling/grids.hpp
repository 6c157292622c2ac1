// The grids of lambda that an analysis searches, and what to say when one falls short.
#pragma once

#include <string>
#include <vector>

#include "src/resampling/grid_search.hpp"

namespace fastglz::detail {

/// Whether both ends of the grid are left to the library.
bool has_automatic_grid(const Study& study);

/// The automatic grid's ratio at each alpha, for each response. Permutations leave it unchanged.
std::vector<std::vector<double>> grid_ratios(const Study& study, const Responses& responses,
                                             const Execution& execution);

/// The lambdas that were asked for, or else an alpha's grid as a share of its first value.
std::vector<double> base_grid(const Study& study, Index alpha_index = 0);

/// For each response, what the base grid is multiplied by.
std::vector<double> grid_scales(const Study& study, Index alpha_index, const Responses& responses,
                                const Execution& execution);

/// Where a response's score is still improving at the end of an automatic grid, replaces its scores
/// with those of a grid that goes 100 times as low. It does so at most twice.
void extend_grids(const Study& study, const GridSearch& search, const Responses& responses,
                  std::vector<GridScores>& scores, const Execution& execution);

/// The search of a test, for its data and its permutations alike. Grids are not extended for counts
/// of right answers or for ranks, which would often ask for it by luck.
std::vector<GridScores> test_scores(const Study& study, const GridSearch& search,
                                    const Responses& responses, const Execution& execution);

/// For each response, how another grid would score better.
std::vector<std::vector<std::string>> grid_warnings(const Study& study, const GridSearch& search,
                                                    const std::vector<GridScores>& scores);

}  // namespace fastglz::detail
