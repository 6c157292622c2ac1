#include "src/resampling/pieces.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>
#include <tuple>

namespace fastglz::detail {
namespace {

Index pieces_in(const Rows& rows, Index length) {
  return std::max<Index>(std::llround(share(std::ssize(rows), length)), 1);
}

/// Where a stretch is best cut into `count` pieces, ends included: at the places that the least
/// likeness crosses, which lie between replicates.
std::set<Index> weakest_links(const Rows& rows, Index count, const Likeness& likeness,
                              Index reach) {
  const Index size = std::ssize(rows);
  Column crossing(size + 1);
  for (Index lag = 1; lag <= reach; ++lag) {
    for (Index at = lag; at < size; ++at) {
      const double link = likeness.excess(rows[at - lag], rows[at]) / static_cast<double>(lag);
      crossing[at - lag + 1] += link;
      crossing[at + 1] -= link;
    }
  }
  std::partial_sum(crossing.begin(), crossing.end(), crossing.begin());
  Rows places(size);
  std::iota(places.begin(), places.end(), 0);
  std::ranges::stable_sort(places, {}, [&](Index at) { return crossing[at]; });
  const Index shortest = std::max<Index>(size / count / 2, 1);
  std::set<Index> cuts = {0, size};
  for (const Index at : places) {
    if (std::ssize(cuts) > count) break;
    if (*cuts.upper_bound(at - shortest) >= at + shortest) cuts.insert(at);
  }
  return cuts;
}

}  // namespace

std::vector<Rows> stretches_of(const std::vector<Rows>& runs, const Column& y, double tolerance) {
  std::vector<Rows> stretches;
  for (const Rows& rows : runs) {
    for (std::size_t at = 0; at < rows.size(); ++at) {
      if (at == 0 || std::abs(y[rows[at]] - y[rows[at - 1]]) > tolerance) stretches.emplace_back();
      stretches.back().push_back(rows[at]);
    }
  }
  return stretches;
}

std::vector<Rows> cut_evenly(const std::vector<Rows>& stretches, Index length) {
  std::vector<Rows> pieces;
  for (const Rows& rows : stretches) {
    const Index size = std::ssize(rows);
    for (Index piece = 0, count = pieces_in(rows, length); piece < count; ++piece) {
      pieces.emplace_back(rows.begin() + piece * size / count,
                          rows.begin() + (piece + 1) * size / count);
    }
  }
  return pieces;
}

std::map<double, Index> rows_by_label(const std::vector<Rows>& stretches, const Column& y) {
  std::map<double, Index> counts;
  for (const Rows& rows : stretches) counts[y[rows[0]]] += std::ssize(rows);
  return counts;
}

Index usual_length(const std::vector<Rows>& stretches, const Column& y) {
  std::vector<Index> lengths;
  Index divisor = 0;
  for (const Rows& rows : stretches) divisor = std::gcd(divisor, lengths.emplace_back(rows.size()));
  std::ranges::sort(lengths);
  // A sorted table has only a few lengths, whose common divisor is chance.
  if (divisor > 1 && lengths.size() > 4 && (divisor == lengths[0] || divisor > 2))
    return std::reduce(lengths.begin(), lengths.end()) >= enough_pieces * divisor ? divisor : 0;
  const Index median = lengths[lengths.size() / 2];
  const auto rare = [&](const auto& label) { return label.second < 2 * median; };
  return std::ssize(lengths) < enough_pieces ||
                 std::ranges::any_of(rows_by_label(stretches, y), rare)
             ? 0
             : median;
}

std::vector<Rows> cut_at_breaks(const std::vector<Rows>& stretches, const Column& y, Index length,
                                const Likeness& likeness) {
  constexpr Index fewest_of_a_label = 3;
  constexpr Index farthest = 16;
  std::map<double, Index> of_label = rows_by_label(stretches, y);
  const Index reach = std::min(likeness.reach(), farthest);
  std::vector<Rows> pieces;
  for (const Rows& rows : stretches) {
    const Index own = std::clamp<Index>(of_label[y[rows[0]]] / fewest_of_a_label, 1, length);
    Index first = 0;
    for (const Index last : weakest_links(rows, pieces_in(rows, own), likeness, reach)) {
      if (last > 0) pieces.emplace_back(rows.begin() + first, rows.begin() + last);
      first = last;
    }
  }
  return pieces;
}

std::optional<std::vector<Rows>> cut_at_jumps(const std::vector<Rows>& runs, const Column& y,
                                              bool classes, const Likeness& likeness) {
  const auto jump = [&](Index unit) {
    return classes ? (y[unit] != y[unit - 1] ? 1.0 : 0.0) : std::abs(y[unit] - y[unit - 1]);
  };
  Rows links;
  for (const Rows& run : runs) links.insert(links.end(), run.begin() + 1, run.end());
  std::ranges::stable_sort(links, {}, jump);
  const Index tied = std::ranges::count(links, 0.0, jump);
  const Index small = tied >= 3 ? tied : std::ssize(links) / 3;
  const Likeness::Mean near = likeness.over({links.begin(), links.begin() + small});
  if (tied >= 3 ? near.z < 2.5 : near.z < 4 || near.excess < 0.25) return std::nullopt;
  // Exact ties say where to cut. Otherwise it is at as many of the largest jumps as are unlike.
  Index first_cut = tied >= 3 ? tied : std::ssize(links);
  double unlike = 0;
  double most = 0;
  for (Index at = std::ssize(links) - 1; tied < 3 && at >= small; --at) {
    unlike += near.excess / 4 - likeness.excess(links[at] - 1, links[at]);
    if (unlike > most) std::tie(most, first_cut) = std::pair(unlike, at);
  }
  const Rows cuts(links.begin() + first_cut, links.end());
  if (std::ssize(cuts) + std::ssize(runs) < (classes ? enough_pieces : 2) || cuts.empty() ||
      (tied < 3 && std::ssize(cuts) < std::max(enough_pieces, std::ssize(links) / 10)) ||
      likeness.over(cuts).excess > near.excess / 3) {
    return std::nullopt;
  }
  return stretches_of(runs, y, classes ? 0 : jump(links[first_cut - 1]));
}

Rows inner_cuts(const std::vector<Rows>& pieces, const std::vector<Rows>& wholes) {
  std::set<Index> starts;
  for (const Rows& piece : pieces) starts.insert(piece[0]);
  for (const Rows& whole : wholes) starts.erase(whole[0]);
  return {starts.begin(), starts.end()};
}

}  // namespace fastglz::detail
