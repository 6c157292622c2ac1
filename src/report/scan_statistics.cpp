// The p-values of a scan.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "src/report/statistics.hpp"

namespace fastglz::detail {
namespace {

/// For each observed value, its p-value against each permutation's most extreme one.
std::vector<double> against_extremes(const std::vector<double>& observed, std::vector<double> null,
                                     const auto& goodness) {
  for (double& value : null) value = std::isnan(value) ? HUGE_VAL : goodness(value);
  std::ranges::sort(null);
  std::vector<double> p_values;
  for (const double value : observed) {
    const Index as_extreme =
        null.end() - std::ranges::lower_bound(null, tie_floor(goodness(value)));
    p_values.push_back(share(1 + as_extreme, 1 + std::ssize(null)));
  }
  return p_values;
}

}  // namespace

Index best_test(const Scan& result) {
  const auto goodness = [&](double score) { return merit(ranking(result), score); };
  return std::ranges::max_element(result.scores, {}, goodness) - result.scores.begin();
}

void summarise(Scan& result) {
  result.p_values = result.corrected_p_values = result.fdr_p_values = result.cluster_p_values = {};
  if (result.planned == 0) return;
  for (const Index count : result.exceedances) {
    result.p_values.push_back(share(1 + count, 1 + result.completed()));
  }
  result.fdr_p_values = step_up(result.p_values);
  result.corrected_p_values =
      against_extremes(result.scores, result.null_maxima,
                       [&](double score) { return merit(ranking(result), score); });
  const std::vector<double> by_cluster = against_extremes(
      result.cluster_masses, result.null_cluster_masses, [](double mass) { return mass; });
  for (const Index cluster : result.clusters) {
    result.cluster_p_values.push_back(cluster < 0 ? 1 : by_cluster[cluster]);
  }
}

}  // namespace fastglz::detail
