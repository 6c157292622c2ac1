#include "src/scan/clusters.hpp"

#include <algorithm>
#include <cmath>

namespace fastglz::detail {

Clusters find_clusters(const Lists& neighbours, Metric metric, std::span<const double> scores,
                       double threshold) {
  const double level = merit(metric, threshold);
  Clusters found = {std::vector<Index>(scores.size(), -1), {}};
  std::vector<Index> waiting;
  const auto reach = [&](Index test) {
    if (found.labels[test] >= 0 || !(tie_floor(merit(metric, scores[test])) > level)) return;
    found.labels[test] = std::ssize(found.masses);
    waiting.push_back(test);
  };
  for (Index first = 0; first < std::ssize(scores); ++first) {
    reach(first);
    if (waiting.empty()) continue;
    double mass = 0;
    while (!waiting.empty()) {
      const Index test = waiting.back();
      waiting.pop_back();
      mass += merit(metric, scores[test]) - level;
      std::ranges::for_each(neighbours[test], reach);
    }
    found.masses.push_back(mass);
  }
  return found;
}

}  // namespace fastglz::detail
