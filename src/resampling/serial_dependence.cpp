#include "src/resampling/serial_dependence.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <set>

#include "kernels/device/message.hpp"
#include "src/report/wording.hpp"
#include "src/resampling/covariate_terms.hpp"

namespace fastglz::detail {
namespace {

/// Fewer pieces than this leave too few permutations.
constexpr Index enough_pieces = 12;
/// A shorter ring has fewer shifts than the default number of permutations.
constexpr Index short_series = 500;

/// How far neighbouring rows of a run resemble each other in y, as a z. Classes resemble each other
/// only by being equal.
double persistence(const std::vector<Rows>& runs, const Column& y, bool classes) {
  double excess = 0;
  double variance = 0;
  for (const Rows& rows : runs) {
    const auto size = static_cast<double>(rows.size());
    if (size < 3) continue;
    if (classes) {
      std::map<double, double> seen;
      double expected = 0;
      for (std::size_t at = 0; at < rows.size(); ++at) {
        expected += 2 * seen[y[rows[at]]]++ / size;
        excess += at > 0 && y[rows[at - 1]] == y[rows[at]] ? 1 : 0;
      }
      excess -= expected;
      variance += expected * (1 - expected / (size - 1));
      continue;
    }
    double mean = 0;
    for (const Index row : rows) mean += (y[row] - y[rows[0]]) / size;
    const auto deviation = [&](std::size_t at) { return y[rows[at]] - y[rows[0]] - mean; };
    double squares = squared(deviation(0));
    double products = 0;
    for (std::size_t at = 1; at < rows.size(); ++at) {
      squares += squared(deviation(at));
      products += deviation(at - 1) * deviation(at);
    }
    if (squares == 0) continue;
    excess += size * products / squares + 1;
    variance += size;
  }
  return variance > 0 ? excess / std::sqrt(variance) : 0;
}

/// The runs, cut wherever y changes.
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

bool sorted_in_each(const std::vector<Rows>& runs, const Column& y) {
  const auto value = [&](Index row) { return y[row]; };
  const auto size = [&](Index row) { return std::abs(y[row]); };  // A censored time is negative.
  const auto sorted = [](const Rows& rows, auto key) {
    return std::ranges::is_sorted(rows, {}, key) ||
           std::ranges::is_sorted(rows, std::greater(), key);
  };
  return std::ranges::all_of(
      runs, [&](const Rows& rows) { return sorted(rows, value) || sorted(rows, size); });
}

/// How much more alike rows of X are than any two of their block and class, once the covariates
/// and y have had their say. A real effect of y thus makes no rows alike.
class Likeness {
 public:
  Likeness(const Study& study, const Column& y, bool classes)
      : runs_(study.runs()), place_(study.samples()), group_of_(study.samples()) {
    std::map<std::pair<Index, double>, Index> numbers;
    for (Index run = 0; run < std::ssize(runs_); ++run) {
      for (const Index row : runs_[run]) {
        const std::pair key(run, classes ? y[row] : 0);
        group_of_[row] = numbers.try_emplace(key, std::ssize(numbers)).first->second;
      }
    }
    Residualiser residualiser(study, single_rows(study.rows), group_of_);
    residualiser.add(y);
    for (Index covariate = 0; covariate < study.covariates.count(); ++covariate) {
      for (const Column& term : first_curve(study, covariate)) {
        if (2 * residualiser.freedom() > std::ssize(study.rows)) residualiser.add(term);
      }
    }
    const std::vector<Column> columns = residualiser.features(study);
    if (columns.empty()) return;
    for (Index at = 0; at < std::ssize(study.rows); ++at) place_[study.rows[at]] = at;
    products_.emplace(columns, true);
    usual_.resize(numbers.size());
    for (const Rows& group : residualiser.groups())
      usual_[group_of_[study.rows[group[0]]]] = products_->mean(group);
    deviation_ = std::sqrt(products_->variance(residualiser.groups()));
  }

  /// Of two rows of one group.
  [[nodiscard]] double excess(Index one, Index other) const {
    return (*products_)(place_[one], place_[other]) - usual_[group_of_[one]];
  }

  struct AtLag {
    double excess = 0;
    double z = 0;
  };
  [[nodiscard]] AtLag at(Index lag) const {
    if (!products_ || !(deviation_ > 1e-9)) return {};
    double total = 0;
    double pairs = 0;
    for (const Rows& rows : runs_) {
      for (Index at = lag; at < std::ssize(rows); ++at) {
        if (group_of_[rows[at - lag]] != group_of_[rows[at]]) continue;
        total += excess(rows[at - lag], rows[at]);
        ++pairs;
      }
    }
    return pairs > 0 ? AtLag{total / pairs, total / deviation_ / std::sqrt(pairs)} : AtLag{};
  }

  /// The lag at which rows have lost most of their likeness.
  [[nodiscard]] Index reach() const {
    const double first = at(1).excess;
    Index lag = 2;
    for (AtLag next = at(lag); next.z > 1 && next.excess > first / 4; next = at(lag))
      lag += 1 + lag / 8;
    return lag;
  }

 private:
  std::vector<Rows> runs_;
  Rows place_;  ///< Each row's number among those in use.
  std::vector<Index> group_of_;
  std::optional<RowProducts> products_;
  Column usual_;
  double deviation_ = 0;
};

Index pieces_in(const Rows& rows, Index length) {
  return std::max<Index>(std::llround(share(std::ssize(rows), length)), 1);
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

/// The length of one presentation: what all the stretches are multiples of, or else their median.
/// It is 0 if there are too few to tell, or to permute.
Index usual_length(const std::vector<Rows>& stretches, const Column& y) {
  std::vector<Index> lengths;
  Index divisor = 0;
  for (const Rows& rows : stretches) divisor = std::gcd(divisor, lengths.emplace_back(rows.size()));
  std::ranges::sort(lengths);
  // A sorted table has only a few lengths, whose common divisor is chance.
  if (divisor > 1 && divisor == lengths[0] && lengths.size() > 4)
    return std::reduce(lengths.begin(), lengths.end()) >= enough_pieces * divisor ? divisor : 0;
  const Index median = lengths[lengths.size() / 2];
  const auto rare = [&](const auto& label) { return label.second < 2 * median; };
  return std::ssize(lengths) < enough_pieces ||
                 std::ranges::any_of(rows_by_label(stretches, y), rare)
             ? 0
             : median;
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

/// Cuts long stretches between replicates. If rows are alike even there, they are a series.
void cut_at_breaks(const std::vector<Rows>& stretches, const Column& y, const Likeness& likeness,
                   Dependence& found) {
  constexpr Index fewest_of_a_label = 3;
  constexpr Index farthest = 16;
  std::map<double, Index> of_label = rows_by_label(stretches, y);
  double across = 0;
  double cuts = 0;
  for (const Rows& rows : stretches) {
    const Index length =
        std::clamp<Index>(of_label[y[rows[0]]] / fewest_of_a_label, 1, found.length);
    Index first = 0;
    for (const Index last : weakest_links(rows, pieces_in(rows, length), likeness,
                                          std::min(found.memory / 2, farthest))) {
      if (last > 0) found.pieces.emplace_back(rows.begin() + first, rows.begin() + last);
      first = last;
      if (last == 0 || last == std::ssize(rows)) continue;
      across += likeness.excess(rows[last - 1], rows[last]);
      ++cuts;
    }
  }
  found.series = found.certain && across > 0.2 * cuts * likeness.at(1).excess;
}

}  // namespace

std::optional<Dependence> serial_dependence(const Study& study, bool series) {
  const std::vector<Rows> runs = study.runs();
  const Index size = std::ssize(study.rows);
  // Of many columns of y, the one that follows the order most decides for all.
  std::pair<double, Index> most = {-HUGE_VAL, 0};
  for (Index column = 0; column < study.columns(); ++column)
    most = std::max(most, {persistence(runs, study.y[column], study.links() > 1), column});
  const double y_z = most.first - std::sqrt(2 * std::log(study.columns()));
  const Column& y = study.y[most.second];
  const std::vector<Rows> stretches = stretches_of(runs, y);
  const Index lone = std::ranges::count(stretches, 1U, &Rows::size);
  const bool stretched = !series && 5 * lone < std::ssize(stretches);
  // Short stretches that alternate are not persistent, but they leave no row on its own.
  const bool suspect = stretched ? y_z > 2 || (lone == 0 && std::ssize(stretches) >= enough_pieces)
                                 : y_z > 1 && !sorted_in_each(runs, y);
  if (!series && (!suspect || size < enough_pieces || study.labelled_by(runs))) return {};

  // Any other y that stays the same belongs to one subject or trial, so its stretches stay whole.
  const bool classes = study.links() > 1 || rows_by_label(stretches, y).size() <= 3;
  const Likeness likeness(study, y, classes);
  const auto [excess, z] = likeness.at(1);
  Dependence found = {.series = !stretched, .certain = z > 5};
  found.memory = 2 * likeness.reach();
  const Index piece_of_series = std::max<Index>(std::min(found.memory, size / enough_pieces), 1);
  std::string cause = "y is autocorrelated";
  if (!stretched) {
    if (!series && z <= (y_z > 2.5 ? 2 : 4)) return {};
  } else {
    found.length = classes ? usual_length(stretches, y) : size / std::ssize(stretches);
    const bool few = found.length == 0;
    if (z <= (few ? 3 : 2)) return {};
    cause = few ? "The labels come in a few long stretches" : "The labels come in stretches";
    if (few) {
      found.length = piece_of_series;
      cut_at_breaks(stretches, y, likeness, found);
    } else {
      found.pieces = classes ? cut_evenly(stretches, found.length) : stretches;
    }
    found.leaks = found.certain && !found.series && (!few || excess > 0.25);
  }
  if (found.series) {
    found.length = piece_of_series;
    found.pieces = cut_evenly(runs, found.length);
    // One ring has too few shifts for a small p. Its halves have the square of theirs, for one
    // more break in the series, which is harmless where rows are only a little alike.
    const bool halved =
        runs.size() == 1 && size < short_series && excess < 0.3 && !stretched && !series;
    found.rings = halved ? cut_evenly(runs, (size + 1) / 2) : runs;
  }
  found.reason = series
                     ? "Shifts take the rows as a series."
                     : message(cause, ", and neighbouring rows of X are alike (z = ", rounded(z, 2),
                               "), so single rows are not exchangeable.");
  return found;
}

}  // namespace fastglz::detail
