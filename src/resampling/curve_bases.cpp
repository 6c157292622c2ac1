#include "src/resampling/curve_bases.hpp"

#include <algorithm>
#include <cmath>

namespace fastglz::detail {

Column sorted_values(const Study& study, const Column& values, bool distinct) {
  Column sorted;
  for (const Index row : study.rows) sorted.push_back(values[row]);
  std::ranges::sort(sorted);
  if (distinct) sorted.erase(std::unique(sorted.begin(), sorted.end()), sorted.end());
  return sorted;
}

std::vector<Column> level_indicators(const Column& values, const Column& levels) {
  std::vector<Column> terms;
  for (Index level = 1; level + 1 < std::ssize(levels); ++level) {
    for (double& value : terms.emplace_back(values)) value = value == levels[level] ? 1 : 0;
  }
  return terms;
}

// The terms beyond the line, with knots at quantiles (Hastie, Tibshirani and Friedman, section
// 5.2.1). With K the last knot, d_k(x) = [(x - knot_k)+^3 - (x - K)+^3] / (K - knot_k), and they
// are d_k less the last d. A few rows lie beyond the outer knots, where the terms are straight, so
// that a far value that is held out meets no cubic.
std::vector<Column> natural_spline(const Study& study, const Column& values, Index freedom) {
  const Column sorted = sorted_values(study, values, false);
  const Index beyond = std::min<Index>(std::ssize(sorted) / 25, 3);
  Column knots;
  for (Index at = 0; at <= freedom; ++at)
    knots.push_back(sorted[beyond + at * (std::ssize(sorted) - 1 - 2 * beyond) / freedom]);
  knots.erase(std::unique(knots.begin(), knots.end()), knots.end());
  const double range = knots.back() - knots.front();
  const auto cube = [&](double x, double knot) {
    return std::pow(std::max(x - knot, 0.0) / range, 3);
  };
  const auto cubic = [&](double x, Index knot) {
    return (cube(x, knots[knot]) - cube(x, knots.back())) * range / (knots.back() - knots[knot]);
  };
  std::vector<Column> terms;
  const Index last = std::ssize(knots) - 2;
  for (Index knot = 0; knot < last; ++knot) {
    for (double& x : terms.emplace_back(values)) x = cubic(x, knot) - cubic(x, last);
  }
  // Quantiles miss the step from a value that many rows share, such as the 0 of a dose.
  if (std::ssize(knots) <= freedom) {
    for (double& x : terms.emplace_back(values)) x = x == sorted[sorted.size() / 2] ? 1 : 0;
  }
  return terms;
}

std::vector<Column> first_curve(const Study& study, const Column& values) {
  const Column levels = sorted_values(study, values, true);
  const bool few =
      std::ssize(levels) <= std::clamp<Index>(std::ssize(study.rows) / 4, 5, few_values);
  return few ? level_indicators(values, levels) : natural_spline(study, values, 4);
}

}  // namespace fastglz::detail
