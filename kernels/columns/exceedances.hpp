// How many vectors have a large product with each feature, given their rounded products with all.
#pragma once

#include "kernels/device/team.hpp"

namespace fastglz::detail {

/// counts_j = the number of groups with a vector v such that |x_j' v| >= level_j, for each run of
/// `width` features. A product within `error` of its level is taken again in double, so no count
/// depends on how the products were rounded.
template <class Real>
struct CountExceedances {
  static constexpr int width = 256;

  int features = 0, samples = 0;
  int vectors = 0, group = 1;
  Table<const Real> x;
  Table<const double> exact_vectors;
  Table<const Real> products;
  const Real* levels = nullptr;
  const double* exact_levels = nullptr;
  Real error = 0;  ///< The most that a product is off by.
  /// These start as zeros. `latest` is the last group that was counted, from 1.
  std::int32_t *counts = nullptr, *latest = nullptr;
  Table<std::int32_t> doubts;  ///< Room for `width` + 1.

  FASTGLZ_HD void operator()(auto& team, Item item) const {
    const int first = static_cast<int>(item.position) * width;
    const int size = features - first < width ? features - first : width;
    const Real* level = levels + first;
    std::int32_t* list = doubts[item.position];
    for (int k = 0; k < vectors; ++k) {
      const Real* product = products[k] + first;
      const auto tally = [count = counts + first, last = latest + first, own = k / group + 1](
                             int j, int reached) {
        const int fresh = reached & static_cast<int>(last[j] != own);
        count[j] += fresh;
        last[j] += fresh * (own - last[j]);
      };
      const auto undecided = [=, slack = error](int j) {
        return std::abs(std::abs(product[j]) - level[j]) <= slack;
      };
      const int open = team.sum(size, [=, slack = error](int j) {
        tally(j, static_cast<int>(std::abs(product[j]) - level[j] > slack));
        return static_cast<int>(undecided(j));
      });
      if (open == 0) continue;
      team.select(size, undecided, list);
      for (int at = 0; at < open; ++at) {
        const int j = list[at];
        const double exact = team.sum(samples, [column = x[first + j], vector = exact_vectors[k]](
                                                   int i) { return column[i] * vector[i]; });
        if (std::abs(exact) >= exact_levels[first + j]) team.once([&] { tally(j, 1); });
      }
    }
  }
};

}  // namespace fastglz::detail
