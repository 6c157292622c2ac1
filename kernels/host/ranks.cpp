#include "kernels/host/ranks.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

namespace fastglz::detail {
namespace {

struct Keyed {
  double key;
  int row;
};

/// The rows by ascending key. Links and times are spread smoothly, so as many even buckets as there
/// are rows leave little to sort.
std::vector<Keyed> sorted_by(int count, auto key) {
  double least = HUGE_VAL;
  double most = -HUGE_VAL;
  for (int row = 0; row < count; ++row) {
    least = std::min(least, key(row));
    most = std::max(most, key(row));
  }
  const double scale = (count - 1) / (most - least);
  const auto bucket = [=](double value) {
    const double place = (value - least) * scale;
    return place > 0 && place < count ? static_cast<int>(place) : 0;
  };
  std::vector<int> starts(count + 1);
  for (int row = 0; row < count; ++row) ++starts[bucket(key(row)) + 1];
  const int fullest = std::ranges::max(starts);
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<Keyed> sorted(count);
  for (int row = 0; row < count; ++row) sorted[starts[bucket(key(row))]++] = {key(row), row};

  constexpr int few = 24;
  for (int at = 0, first = 0; fullest > few && at < count; first = starts[at++]) {
    if (starts[at] - first > few && least < most)
      std::ranges::sort(&sorted[first], sorted.data() + starts[at], {}, &Keyed::key);
  }
  for (int at = 1; at < count; ++at) {
    const Keyed moved = sorted[at];
    int to = at;
    for (; to > 0 && moved.key < sorted[to - 1].key; --to) sorted[to] = sorted[to - 1];
    sorted[to] = moved;
  }
  return sorted;
}

/// Calls `visit(first, end)` for each run of equal keys.
void for_each_tie(const Keyed* first, const Keyed* last, auto visit) {
  while (first != last) {
    const Keyed* end = first + 1;
    while (end != last && end->key == first->key) ++end;
    visit(first, end);
    first = end;
  }
}

bool any_undefined(int count, const double* link) {
  return std::any_of(link, link + count, [](double value) { return std::isnan(value); });
}

/// Weights by rank, and their running totals (Fenwick, 1994).
class WeightsByRank {
 public:
  explicit WeightsByRank(int ranks) : at_(ranks), tree_(ranks + 1) {}

  void add(int rank, double weight) {
    total_ += weight;
    at_[rank] += weight;
    for (int node = rank + 1; node < std::ssize(tree_); node += node & -node) tree_[node] += weight;
  }
  /// The weight below a rank, and half of that at it.
  [[nodiscard]] double beaten_by(int rank) const {
    double sum = at_[rank] / 2;
    for (int node = rank; node > 0; node &= node - 1) sum += tree_[node];
    return sum;
  }
  [[nodiscard]] double total() const { return total_; }

 private:
  std::vector<double> at_, tree_;
  double total_ = 0;
};

PairTotals pairs_in_one_stratum(int count, const double* link, const double* times,
                                const double* weights) {
  std::vector<int> rank(count);
  int ranks = 0;
  const std::vector<Keyed> by_link = sorted_by(count, [=](int row) { return link[row]; });
  for_each_tie(by_link.data(), by_link.data() + count, [&](const Keyed* first, const Keyed* end) {
    for (; first != end; ++first) rank[first->row] = ranks;
    ++ranks;
  });

  // From the last time to the first. An event is outlived by those censored at its own time.
  const std::vector<Keyed> by_time =
      sorted_by(count, [=](int row) { return -std::abs(times[row]); });
  WeightsByRank later(ranks);
  PairTotals totals;
  for_each_tie(by_time.data(), by_time.data() + count, [&](const Keyed* first, const Keyed* end) {
    const auto for_rows = [&](bool censored, auto visit) {
      for (const Keyed* at = first; at != end; ++at) {
        if (std::signbit(times[at->row]) == censored) visit(rank[at->row], weights[at->row]);
      }
    };
    const auto add = [&](int own, double weight) { later.add(own, weight); };
    for_rows(true, add);
    for_rows(false, [&](int own, double weight) {
      totals.pairs += weight * later.total();
      totals.concordant += weight * later.beaten_by(own);
    });
    for_rows(false, add);
  });
  return totals;
}

}  // namespace

double sum_ordered_pairs(int count, const double* link, const double* positive,
                         const double* negative) {
  if (any_undefined(count, link)) return NAN;
  const std::vector<Keyed> sorted = sorted_by(count, [=](int row) { return link[row]; });
  double below = 0;
  double total = 0;
  for_each_tie(sorted.data(), sorted.data() + count, [&](const Keyed* first, const Keyed* end) {
    double positives = 0;
    double negatives = 0;
    for (; first != end; ++first) {
      positives += positive[first->row];
      negatives += negative[first->row];
    }
    total += positives * (below + negatives / 2);
    below += negatives;
  });
  return total;
}

PairTotals sum_timed_pairs(int count, const double* link, const double* times,
                           const double* weights, const double* strata) {
  if (any_undefined(count, link)) return {NAN, NAN};
  if (strata == nullptr) return pairs_in_one_stratum(count, link, times, weights);
  PairTotals totals;
  const std::vector<Keyed> sorted = sorted_by(count, [=](int row) { return strata[row]; });
  for_each_tie(sorted.data(), sorted.data() + count, [&](const Keyed* first, const Keyed* end) {
    const auto of_stratum = [&](const double* all) {
      std::vector<double> some(end - first);
      std::transform(first, end, some.begin(), [=](const Keyed& one) { return all[one.row]; });
      return some;
    };
    const PairTotals own =
        pairs_in_one_stratum(static_cast<int>(end - first), of_stratum(link).data(),
                             of_stratum(times).data(), of_stratum(weights).data());
    totals.pairs += own.pairs;
    totals.concordant += own.concordant;
  });
  return totals;
}

}  // namespace fastglz::detail
