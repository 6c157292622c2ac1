// What may trade places with what, in a permutation.
#pragma once

#include <vector>

#include "src/base/random.hpp"
#include "src/resampling/study.hpp"

namespace fastglz::detail {

struct Labellings {
  double count = 0;  ///< Infinite if a double cannot hold it.
  double alike = 1;  ///< How many are the observed one, as it is or with its classes renamed.
};

/// A unit is a row, a trial or a block. The units of each pool trade places with each other.
class Pools {
 public:
  Pools() = default;
  /// Those of the study's plan. Only units of one shape share a pool, unless each has one value of
  /// y to trade.
  Pools(const Study& study, const Response& response);

  [[nodiscard]] const std::vector<std::vector<Rows>>& all() const { return pools_; }
  /// Units of unequal sizes trade their one label each, and keep their weights and offsets.
  [[nodiscard]] bool labels_only() const { return labels_only_; }
  /// The same, but units trade only with those whose rows have the same `cells`.
  [[nodiscard]] Pools confined_to(const std::vector<Index>& cells) const;

  /// The units, less one for each pool: how many of them are free to move.
  [[nodiscard]] Index freedom() const;

  /// For each row, the row whose response it gets.
  [[nodiscard]] Rows shuffle(Index samples, Random random) const;
  /// The same, if unit u of each pool gets the response of its unit `donors[pool][u]`.
  [[nodiscard]] Rows sources(Index samples,
                             const std::vector<std::vector<std::size_t>>& donors) const;
  [[nodiscard]] bool can_change(const Response& response) const;
  [[nodiscard]] Labellings labellings(const Response& response) const;
  /// Labellings::alike for a multinomial y. It counts classes that every pool has as often.
  [[nodiscard]] double renamings(const Response& response) const;

 private:
  std::vector<std::vector<Rows>> pools_;
  bool labels_only_ = false;
  bool shifts_ = false;  ///< A pool is a ring, which turns.
  bool reverses_ = false;
};

bool constant_in_each(const std::vector<Rows>& units, const Response& response);

}  // namespace fastglz::detail
