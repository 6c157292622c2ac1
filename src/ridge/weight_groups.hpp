// Problems that can share a decomposition.
#pragma once

#include <vector>

#include "src/tile/route.hpp"

namespace fastglz::detail {

/// Problems with the same weights, or with the same but for one row that each leaves out.
struct WeightGroup {
  std::vector<double> weights;
  std::vector<Problem*> problems;
  std::vector<std::int32_t> omitted;  ///< For each problem; empty if they leave no row out.
};

/// Degenerate problems are in none.
std::vector<WeightGroup> group_by_weights(const Job& job, const ProblemSource& source,
                                          ProblemSpan problems);

/// How many of `count` problems to look among. That does not depend on the threads.
Index grouping_tile(const Job& job, Backend backend, Index count);

/// Whether a fit without one row may be derived from a decomposition that has it.
bool shares_scales_with_all_rows(const Job& job);

}  // namespace fastglz::detail
