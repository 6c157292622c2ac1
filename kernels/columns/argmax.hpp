// Which features may have the largest product with a vector, given its rounded products with all.
#pragma once

#include "kernels/device/team.hpp"

namespace fastglz::detail {

/// Lists each j with gain_j (|product_j| + error) > max_i gain_i (|product_i| - error).
/// Each list starts with its length. If that reaches the stride less 1, the rest is of no use.
template <class Real>
struct ListArgmaxCandidates {
  int features = 0;
  Table<const Real> products;
  const Real* gains = nullptr;  ///< What each feature's product counts for.
  Real error = 0;               ///< The most that a product is off by.
  Table<std::int32_t> lists;

  FASTGLZ_HD void operator()(auto& team, Item item) const {
    const Real* product = products[item.position];
    const auto bound = [product, gain = gains](int j, Real slack) {
      return larger(std::abs(product[j]) + slack, Real{0}) * gain[j];
    };
    const Real floor = team.max(features, [=, slack = -error](int j) { return bound(j, slack); });
    const auto contends = [=, slack = error](int j) { return bound(j, slack) > floor; };
    std::int32_t* list = lists[item.position];
    const int room = static_cast<int>(lists.stride) - 1;
    team.store(list, select_within(team, features, contends, list + 1, room));
  }
};

}  // namespace fastglz::detail
