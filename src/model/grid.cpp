#include "src/model/grid.hpp"

#include <algorithm>
#include <cmath>

#include "fastglz/fit.hpp"
#include "src/model/problem.hpp"

namespace fastglz::detail {
namespace {

/// lambda_max belongs to the least penalised feature. These are the shares of it at which each term
/// weighs as much on the median one, or 1 if factors and scales leave the two about alike.
struct Lag {
  double norm = 1;
  double square = 1;
};

Lag lag_of(const Penalty& penalty) {
  std::vector<double> norms;
  std::vector<double> squares;
  for (const auto unit : penalty.usable) {
    const auto feature = penalty.member(unit, 0);
    if (feature >= std::ssize(penalty.inverse_scale)) continue;  // A later class's copy.
    const double freedom = penalty.inverse_scale[feature];
    if (penalty.factor[unit] == 0 || freedom == 0) continue;
    norms.push_back(freedom / penalty.factor[unit]);
    squares.push_back(freedom * norms.back());
  }
  if (norms.empty()) return {};
  const double first = std::ranges::max(norms);
  const auto lag = [&](std::vector<double>& values) {
    const auto median = values.begin() + (std::ssize(values) - 1) / 2;
    std::ranges::nth_element(values, median);
    return *median < first / 10 ? *median / first : 1;
  };
  return {lag(norms), lag(squares)};
}

/// Lambdas here are multiples of the lasso's lambda_max, and `width` is features per row. The
/// squared term is `imbalance` times as heavy, beside the norm, as on standardised data.
GridShape shape_for(double alpha, double width, double imbalance, Lag lag) {
  // The path ends once both terms are weak. On wide data a weak norm term is slow and seldom
  // best, and the squared term competes with eigenvalues that grow with the width.
  const bool tall = width <= 0.25;
  const double weak_norm = lag.norm * (tall ? 1e-4 : 1e-2);
  const double weak_square = lag.square * (tall ? 1e-4 : std::min(width / 10, 10.0));
  const double at_lambda_max = 1 / std::max(alpha, least_alpha);
  const double first =
      alpha >= least_alpha ? at_lambda_max : at_lambda_max * std::max(width / 10, 1.0) / imbalance;
  const double last = 1 / std::max(alpha / weak_norm, (1 - alpha) * imbalance / weak_square);
  const double decades = std::clamp(std::round(std::log10(first / last)), 2.0, 100.0);
  return {first / at_lambda_max, std::pow(10.0, -decades)};
}

}  // namespace

std::vector<GridShape> grid_shapes(const Job& job, const ProblemSource& source) {
  double features = 0;
  for (const auto unit : job.penalty.usable) features += job.penalty.size(unit);
  const Lag lag = lag_of(job.penalty);
  std::vector<GridShape> shapes;
  for (Index index = 0; index < source.count(); ++index) {
    const Problem problem(source, index, job);
    const auto rows = std::ranges::count_if(problem.weights, [](double d) { return d > 0; });
    const double imbalance = problem.units.l2 / problem.units.l1;
    shapes.push_back(shape_for(job.model.alpha,
                               features / static_cast<double>(std::max<Index>(rows, 1)),
                               std::isnormal(imbalance) ? imbalance : 1, lag));
  }
  return shapes;
}

std::vector<double> shared_grid(const Job& job, const ProblemSource& source,
                                const std::vector<double>& largest) {
  const FitOptions& options = job.options;
  const std::vector<GridShape> shapes =
      options.lambda_min_ratio == 0
          ? grid_shapes(job, source)
          : std::vector(largest.size(), GridShape{.ratio = options.lambda_min_ratio});
  double first = 0;
  double ratio = 1;
  for (std::size_t at = 0; at < shapes.size(); ++at) {
    first = std::max(first, largest[at] * shapes[at].lift);
    if (largest[at] > 0) ratio = std::min(ratio, shapes[at].ratio);
  }
  return first > 0 ? lambda_grid(first, options.n_lambdas, ratio)
                   : lambda_grid(1, options.n_lambdas, shapes.front().ratio);
}

}  // namespace fastglz::detail
