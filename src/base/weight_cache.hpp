// What was derived from the latest sets of row weights. Folds crossed with permutations or with
// responses repeat theirs.
#pragma once

#include <algorithm>
#include <list>
#include <utility>
#include <vector>

#include "fastglz/matrix.hpp"

namespace fastglz::detail {

template <class Value>
class WeightCache {
 public:
  /// Null if there is none.
  Value* find(const std::vector<double>& weights) {
    const auto found = std::ranges::find(entries_, weights, &Entry::first);
    if (found == entries_.end()) return nullptr;
    entries_.splice(entries_.begin(), entries_, found);
    return &found->second;
  }

  /// A place for new weights: an empty one, or, once there are `most`, the least recently used with
  /// its old value.
  Value& add(const std::vector<double>& weights, Index most) {
    if (size() < most) entries_.emplace_back();
    entries_.splice(entries_.begin(), entries_, std::prev(entries_.end()));
    entries_.front().first = weights;
    return entries_.front().second;
  }

  [[nodiscard]] Index size() const { return std::ssize(entries_); }

 private:
  using Entry = std::pair<std::vector<double>, Value>;
  std::list<Entry> entries_;  ///< Latest first.
};

}  // namespace fastglz::detail
