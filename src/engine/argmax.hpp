// What a permutation test needs to know of the products of many vectors with every feature.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "fastglz/matrix.hpp"

namespace fastglz::detail {

/// A pair's size is |vector . standardised feature| * the feature's gain.
struct ArgmaxQuery {
  const std::vector<std::vector<double>>& vectors;  ///< Each of length 1.
  Index group;                                      ///< This many in a row are counted as one.
  const std::vector<double>& gains;
  const std::vector<double>& levels;  ///< By feature.
};

struct ArgmaxCandidates {
  /// For each vector: the features whose size may be the largest, unless they are too many.
  std::vector<std::optional<std::vector<std::int32_t>>> lists;
  /// For each feature: the groups in which its size reaches its level, to within the rounding of X.
  std::vector<Index> exceedances;
};

}  // namespace fastglz::detail
