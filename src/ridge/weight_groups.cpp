#include "src/ridge/weight_groups.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace fastglz::detail {
namespace {

/// If the problem is one of leave-one-out, returns its row, and sets `weights` to those that have
/// the row back in. Otherwise returns -1.
std::int32_t omitted_row(const Job& job, const ProblemSource& source, const Problem& problem,
                         std::vector<double>& weights) {
  if (!job.traits.quadratic || job.needs.coefficients || job.links_all_rows() ||
      !shares_scales_with_all_rows(job)) {
    return -1;
  }
  const std::vector<double>& tested = problem.test_weights;
  const auto positive = [](double weight) { return weight > 0; };
  const auto found = std::find_if(tested.begin(), tested.end(), positive);
  if (found == tested.end() || std::any_of(found + 1, tested.end(), positive)) return -1;
  const auto row = static_cast<std::int32_t>(found - tested.begin());
  if (problem.weights[row] > 0) return -1;

  // Any weight would do for that row, as long as the group's problems agree on it.
  const Index n = job.design.samples;
  const double other = problem.weights[row == 0 ? n - 1 : 0];
  if (std::count(problem.weights.begin(), problem.weights.end(), other) == n - 1) {
    weights.assign(n, 1 / static_cast<double>(n));
    return row;
  }
  // Normalised weights differ in their last bits from one problem to the next.
  weights.assign(tested.size(), 1);
  std::vector<double> y(tested.size()), offsets(tested.size()), test_weights(tested.size());
  ProblemData data{y, weights, offsets, test_weights};
  source.fill(problem.index, data);
  weights[row] = *found;
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  for (double& weight : weights) weight /= total;
  return std::isfinite(total) && weights[row] <= 0.9 ? row : -1;
}

}  // namespace

bool shares_scales_with_all_rows(const Job& job) {
  const auto [standardize, intercept] = job.design.options;
  return standardize == Standardize::none || (standardize == Standardize::global && intercept);
}

std::vector<WeightGroup> group_by_weights(const Job& job, const ProblemSource& source,
                                          ProblemSpan problems) {
  std::vector<WeightGroup> result;
  std::vector<double> restored;
  for (Problem* problem : problems) {
    if (problem->status != Status::converged) continue;
    const std::int32_t row = omitted_row(job, source, *problem, restored);
    const std::vector<double>& weights = row < 0 ? problem->weights : restored;
    const auto alike = std::find_if(result.begin(), result.end(), [&](const WeightGroup& group) {
      return group.omitted.empty() == (row < 0) && group.weights == weights;
    });
    WeightGroup& group =
        alike != result.end() ? *alike : result.emplace_back(WeightGroup{weights, {}, {}});
    group.problems.push_back(problem);
    if (row >= 0) group.omitted.push_back(row);
  }
  return result;
}

Index grouping_tile(const Job& job, Backend backend, Index count) {
  if (backend == Backend::cuda) return most_device_tile;
  // Folds crossed with responses need a long run of problems to bring like weights together.
  const Index size = std::min(ceiling(count, 4), (Index{1} << 20) / job.design.samples);
  return std::clamp<Index>(size, 16, job.traits.quadratic ? 320 : 64);
}

}  // namespace fastglz::detail
