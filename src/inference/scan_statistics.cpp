// The p-values of a scan.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "src/inference/statistics.hpp"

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

double comparable(const Scan& result, Index test, double statistic) {
  if (result.null_levels.empty()) return statistic;
  return gain(ranking(result), statistic, result.null_levels[test]);
}

Metric comparing(const Scan& result) {
  return result.null_levels.empty() ? ranking(result) : Metric::r2;
}

std::vector<Index> best_tests(const Scan& result) {
  std::vector<Index> order(result.statistics.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](Index test) {
    const bool hopeless = !result.p_values.empty() && result.p_values[test] == 1;
    return std::pair(hopeless,
                     -merit(comparing(result), comparable(result, test, result.statistics[test])));
  });
  return order;
}

Index best_test(const Scan& result) { return best_tests(result).front(); }

void summarise(Scan& result) {
  result.p_values = result.corrected_p_values = result.fdr_p_values = result.cluster_p_values = {};
  if (result.planned == 0) return;
  for (const Index count : result.exceedances) {
    result.p_values.push_back(share(1 + count, 1 + result.completed()));
  }
  result.fdr_p_values = step_up(result.p_values);
  std::vector<double> compared;
  for (const double statistic : result.statistics)
    compared.push_back(comparable(result, std::ssize(compared), statistic));
  result.corrected_p_values = against_extremes(
      compared, result.null_maxima, [&](double value) { return merit(comparing(result), value); });
  // A test that no permutation changes has no part in the maxima.
  for (std::size_t test = 0; test < compared.size(); ++test)
    result.corrected_p_values[test] =
        std::max(result.corrected_p_values[test], result.p_values[test]);
  const std::vector<double> by_cluster = against_extremes(
      result.cluster_masses, result.null_cluster_masses, [](double mass) { return mass; });
  for (const Index cluster : result.clusters) {
    result.cluster_p_values.push_back(cluster < 0 ? 1 : by_cluster[cluster]);
  }
}

}  // namespace fastglz::detail
