// Where an automatic path of lambdas starts and ends. docs/method.md gives the rule.
#pragma once

#include <vector>

#include "src/model/job.hpp"

namespace fastglz::detail {

/// Ridge has no lambda at which every coefficient is zero, so its lambda_max is this alpha's.
inline constexpr double least_alpha = 1e-3;

/// It depends on a problem's size and on the spread of y, but not on which row has which y.
struct GridShape {
  double lift = 1;   ///< The first lambda over lambda_max.
  double ratio = 1;  ///< The last lambda over the first: a power of ten.
};

/// One for each problem.
std::vector<GridShape> grid_shapes(const Job& job, const ProblemSource& source);

/// The path that the job's options ask for, shared by problems with these lambda_max.
std::vector<double> shared_grid(const Job& job, const ProblemSource& source,
                                const std::vector<double>& largest);

}  // namespace fastglz::detail
