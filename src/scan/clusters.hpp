// Clusters of neighbouring tests that beat a threshold.
#pragma once

#include <span>
#include <vector>

#include "src/scan/tests.hpp"

namespace fastglz::detail {

struct Clusters {
  std::vector<Index> labels;   ///< By test, in order of first appearance; -1 for none.
  std::vector<double> masses;  ///< By cluster: the sum of its margins over the threshold.
};

Clusters find_clusters(const Lists& neighbours, Metric metric, std::span<const double> scores,
                       double threshold);

}  // namespace fastglz::detail
