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

/// Cuts a run so that the likeness of the pairs within groups, each less `price`, has the highest
/// sum. Dynamic programming finds the best cut of each beginning of the run.
std::vector<Rows> likest_groups(const Rows& run, const Likeness& likeness, double price) {
  constexpr Index longest = 32;
  const Index size = std::ssize(run);
  Column best(size + 1, -HUGE_VAL);
  Rows last_start(size + 1);
  Column from(size);  // The sum within a group that starts here, and ends with the latest unit.
  best[0] = 0;
  for (Index at = 0; at < size; ++at) {
    double added = 0;
    for (Index first = at; first >= 0 && at - first < longest; --first) {
      if (first < at) added += likeness.excess(run[first], run[at]) - price;
      from[first] += added;
      if (best[first] + from[first] > best[at + 1])
        std::tie(best[at + 1], last_start[at + 1]) = std::pair(best[first] + from[first], first);
    }
  }
  std::vector<Rows> groups;
  for (Index end = size; end > 0; end = last_start[end])
    groups.emplace_back(run.begin() + last_start[end], run.begin() + end);
  std::ranges::reverse(groups);
  return groups;
}

}  // namespace

std::vector<Rows> stretches_of(const std::vector<Rows>& runs, const Column& y) {
  std::vector<Rows> stretches;
  for (const Rows& rows : runs) {
    for (std::size_t at = 0; at < rows.size(); ++at) {
      if (at == 0 || y[rows[at]] != y[rows[at - 1]]) stretches.emplace_back();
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

Rows links_of(const std::vector<Rows>& runs) {
  Rows links;
  for (const Rows& run : runs) links.insert(links.end(), run.begin() + 1, run.end());
  return links;
}

std::optional<std::vector<Rows>> cut_at_strangers(const std::vector<Rows>& runs,
                                                  const Likeness& likeness) {
  const Rows links = links_of(runs);
  const auto count = static_cast<double>(links.size());
  const double mean = likeness.over(links).excess;
  // In under about six dimensions, cosines are too wild to cut by.
  if (!(mean > 0) || likeness.deviation() > 0.42) return std::nullopt;
  double squares = 0;
  for (const Index unit : links) squares += squared(likeness.excess(unit - 1, unit) - mean);
  // In a series, the cosines scatter as a correlation coefficient does.
  const double scatter = squares / squared(likeness.deviation() * (1 - mean * mean));
  if (scatter < 1.3 * count || normal_score(scatter, count) < 2.5) return std::nullopt;

  // The likeness of replicates, if the scatter beyond chance comes from pairs that have none.
  const double near = mean + squares * (1 / count - 1 / scatter) / mean;
  std::vector<Rows> groups;
  for (const Rows& run : runs) {
    for (Rows& group : likest_groups(run, likeness, 0.35 * near))
      groups.push_back(std::move(group));
  }
  const Rows cuts = inner_cuts(groups, runs);
  if (std::ssize(cuts) < enough_pieces || likeness.over(cuts).excess > near / 3)
    return std::nullopt;
  // Replicates are as alike at any distance, while the likeness of a series fades.
  double ends = 0;
  double neighbours = 0;
  for (const Rows& group : groups) {
    if (group.size() < 3) continue;
    ends += likeness.excess(group.front(), group.back());
    neighbours += likeness.over({group.begin() + 1, group.end()}).excess;
  }
  return ends >= 0.75 * neighbours ? std::optional(groups) : std::nullopt;
}

std::vector<Rows> cut_at_jumps(const std::vector<Rows>& runs, const Likeness& likeness) {
  const double usual = likeness.at(1).excess;
  if (usual < 0.8) return runs;
  const auto distance = [&](Index one, Index other) { return 1 - likeness.excess(one, other); };
  // A wild row is as far from its other neighbour, and so are rows that pass close to the mean.
  const auto jumps = [&](Index unit) {
    return distance(unit - 1, unit) >
           5 * std::max({1 - usual, distance(unit - 2, unit - 1), distance(unit, unit + 1)});
  };
  std::vector<Rows> parts;
  for (const Rows& run : runs) {
    parts.emplace_back();
    for (const Index unit : run) {
      if (std::ssize(parts.back()) >= enough_pieces && unit + enough_pieces <= run.back() &&
          jumps(unit))
        parts.emplace_back();
      parts.back().push_back(unit);
    }
  }
  return parts;
}

bool likeness_ends_with(const std::vector<Rows>& stretches, const std::vector<Rows>& runs,
                        bool classes, const Likeness& likeness) {
  const Rows tied = links_of(stretches);
  const Rows cuts = inner_cuts(stretches, runs);
  if (tied.size() < 3 || cuts.empty() || (classes && std::ssize(stretches) < enough_pieces))
    return false;
  const Likeness::Mean near = likeness.over(tied);
  return near.z >= 2.5 && likeness.over(cuts).excess <= near.excess / 3;
}

Rows inner_cuts(const std::vector<Rows>& pieces, const std::vector<Rows>& wholes) {
  std::set<Index> starts;
  for (const Rows& piece : pieces) starts.insert(piece[0]);
  for (const Rows& whole : wholes) starts.erase(whole[0]);
  return {starts.begin(), starts.end()};
}

}  // namespace fastglz::detail
