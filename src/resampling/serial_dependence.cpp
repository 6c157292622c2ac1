#include "src/resampling/serial_dependence.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "src/base/message.hpp"
#include "src/report/wording.hpp"
#include "src/resampling/pieces.hpp"
#include "src/resampling/slow_waves.hpp"

namespace fastglz::detail {
namespace {

/// A shorter ring has fewer shifts than the default number of permutations.
constexpr Index short_series = 500;

/// How a series is cut into rings, unless its slow waves can change sign instead.
enum class Turning {
  as_stated,  ///< The caller asked for shifts, and gets those of whole runs and nothing else.
  whole,
  /// One ring has too few shifts for a small p. Its halves have the square of theirs, for one more
  /// break in the series, which is harmless where rows are only weakly alike.
  in_halves,
  in_short_rings,  ///< These keep a drift where it is.
};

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

/// One column of y in the order of a sequence, and the pieces that it and X call for.
class OrderReader {
 public:
  /// `left` is what the covariates and offsets leave of that column, or nothing.
  OrderReader(const Study& study, const Sequence& sequence, const Column& y, const Column& left)
      : study_(study), sequence_(sequence), y_(sequence.means(y)) {
    stretches_ = stretches_of(sequence.runs, y_);
    classes_ = study.links() > 1 || rows_by_label(stretches_, y_).size() <= 3;
    const double of_many = std::sqrt(2 * std::log(study.columns()));
    const Index lone = std::ranges::count(stretches_, 1U, &Rows::size);
    stretched_ = 5 * lone < std::ssize(stretches_);
    const Column tested = stretched_ || left.empty() ? y_ : sequence.means(left);
    const double z = persistence(sequence.runs, tested, study.links() > 1);
    y_z_ = std::copysign(std::max(std::abs(z) - of_many, 0.0), z);
    y_drifts_ = study.links() == 1 &&
                std::abs(associate(sequence.wave(1), tested, sequence.runs).z) > 2.5 + of_many;
    const double runs = static_cast<double>(sequence.runs.size());
    for (Index turns = 1; study.links() == 1 && turns <= 4; ++turns) {
      y_slow_share_ += squared(associate(sequence.wave(turns), tested, sequence.runs).z) /
                       (static_cast<double>(tested.size()) - runs);
    }
    // Short stretches that alternate are not persistent, but they leave no row on its own.
    repeats_ = (lone == 0 && std::ssize(stretches_) >= enough_pieces) ||
               (!classes_ && persistence(sequence.runs, y_, true) > 2 + of_many);
  }

  /// Whether y follows the order enough for X to be worth a look. The caller's trials are doubted
  /// only on firm evidence.
  [[nodiscard]] bool suspect() const {
    if (!study_.trials.empty()) return y_z_ > (classes_ ? 2.5 : 1);
    return repeats_ || y_drifts_ || y_z_ > (stretched_ ? 2 : 1) || y_z_ < -2.5;
  }

  [[nodiscard]] std::optional<Dependence> read(bool series) const {
    const bool curved = !classes_ && std::ssize(stretches_) >= enough_pieces;
    const Likeness likeness(study_, sequence_, to_rows(study_, sequence_.units, y_), classes_,
                            curved);
    // Labels that strictly alternate leave no neighbours of one class.
    const auto [excess, z] = y_z_ < 0 ? likeness.over(links_of(sequence_.runs)) : likeness.at(1);
    if (series) return as_series(likeness, "Shifts take the rows as a series.", Turning::as_stated);
    if (!stretched_ && y_drifts_ && likeness.drifts()) {
      return as_series(likeness, "y and X both drift from the first rows to the last.",
                       Turning::in_short_rings);
    }
    if (!study_.trials.empty() && z <= 3) return std::nullopt;
    const std::string reason =
        message(stretched_ ? "y stays the same for stretches of rows" : "y is autocorrelated",
                ", and X follows their order too (z = ", rounded(std::abs(z), 2), "), so single ",
                study_.trials.empty() ? "rows" : "trials", " are not exchangeable.");
    const Index usual = classes_ && stretched_ ? usual_length(stretches_, y_) : 0;
    if (likeness_ends_with(stretches_, sequence_.runs, classes_, likeness) &&
        (!classes_ || (stretched_ ? usual > 0 : excess > 0.15))) {
      // Neighbours with one label may be several subjects, which an even cut may part.
      std::vector<Rows> even = usual > 0 ? cut_evenly(stretches_, usual) : stretches_;
      const bool clean = likeness.over(inner_cuts(even, stretches_)).z < 1;
      return as_pieces(clean ? even : stretches_, z > 5, z > 5,
                       "Neighbouring rows that share their y are alike in X, as replicates are.");
    }
    if (!stretched_) {
      if (const auto groups =
              y_z_ > 0 && z > 2 ? cut_at_strangers(sequence_.runs, of_x_alone()) : std::nullopt) {
        return as_pieces(*groups, z > 5, z > 5 && excess > 0.25,
                         "X's rows come in groups of like neighbours, as replicates do, and y is "
                         "alike in them too.");
      }
      // Labels often alternate by design, where a false alarm would leave nothing to shift.
      const bool sorted = sorted_in_each(sequence_.runs, y_);
      const double needed = sorted ? 3 : y_z_ > 2.5 ? 2 : 4;
      if (std::copysign(1.0, y_z_) * z <= needed || std::abs(y_z_) <= 1) {
        if (sorted || y_z_ <= 2.5 || !likeness.has_slow_column()) return std::nullopt;
        return as_series(likeness, "y is autocorrelated, and so are some columns of X.",
                         Turning::in_halves);
      }
      return as_series(likeness, reason,
                       std::abs(excess) < 0.3 ? Turning::in_halves : Turning::whole);
    }
    const bool few = classes_ && usual == 0;
    if (z <= (few ? 3 : 2)) return std::nullopt;
    if (!few) {
      Dependence found =
          as_pieces(classes_ ? cut_evenly(stretches_, usual) : stretches_, z > 5, z > 5, reason);
      // Noise that is smooth would leak between dealt pieces, and across the ends of a fold.
      found.plan.memory = std::ssize(y_);
      // Stretches that are all multiples of one length were dealt out by design, whatever X does.
      const auto dealt = [&](const Rows& rows) {
        return usual > 1 && std::ssize(rows) % usual == 0;
      };
      found.plan.wanders =
          classes_ && wanders_with(likeness) && !std::ranges::all_of(stretches_, dealt);
      if (found.certain)
        found.plan.gap = 2 * likeness.reach() * std::ssize(study_.rows) / std::ssize(y_);
      return found;
    }
    const std::vector<Rows> pieces =
        cut_at_breaks(stretches_, y_, piece_length(likeness), likeness);
    if (z > 5 && likeness.over(inner_cuts(pieces, stretches_)).excess > excess / 5)
      return as_series(likeness, reason, Turning::whole);
    return as_pieces(pieces, z > 5, z > 5 && excess > 0.25, reason);
  }

 private:
  /// Whether X is nearly a random walk, and much of y lies in waves as slow as X's own.
  [[nodiscard]] bool wanders_with(const Likeness& likeness) const {
    return y_slow_share_ > 0.3 && likeness.at(1).excess > 0.86;
  }

  /// For cuts in which y has no say, as they would otherwise suit it better than its permutations.
  [[nodiscard]] Likeness of_x_alone() const {
    return {study_, sequence_, Column(study_.samples()), false, false};
  }

  [[nodiscard]] Index piece_length(const Likeness& likeness) const {
    return std::max<Index>(std::min(2 * likeness.reach(), std::ssize(y_) / enough_pieces), 1);
  }

  [[nodiscard]] Dependence as_pieces(const std::vector<Rows>& pieces, bool certain, bool leaks,
                                     std::string reason) const {
    Dependence found = {
        .plan = {.firm_trials = leaks}, .certain = certain, .reason = std::move(reason)};
    for (const Rows& piece : pieces) {
      Rows& rows = found.pieces.emplace_back();
      for (const Index unit : piece)
        rows.insert(rows.end(), sequence_.units[unit].begin(), sequence_.units[unit].end());
      std::ranges::sort(rows);
    }
    found.plan.piece = std::llround(share(std::ssize(study_.rows), std::ssize(pieces)));
    return found;
  }

  [[nodiscard]] Dependence as_series(const Likeness& likeness, std::string reason,
                                     Turning turning) const {
    const std::vector<Rows>& runs = sequence_.runs;
    const Index size = std::ssize(y_);
    const auto [excess, z] = likeness.at(1);
    Dependence found = as_pieces(cut_evenly(runs, piece_length(likeness)), std::abs(z) > 5, false,
                                 std::move(reason));
    SerialPlan& plan = found.plan;
    plan.memory = 2 * likeness.reach();
    plan.sequence = sequence_.units;
    plan.flips = turning != Turning::as_stated && waves_can_flip(study_);
    if (plan.flips) turning = Turning::whole;
    Index longest = size;
    if (turning == Turning::in_halves && runs.size() == 1 && size < short_series)
      longest = (size + 1) / 2;
    if (turning == Turning::in_short_rings)
      longest = std::max<Index>(std::llround(std::sqrt(share(size, std::ssize(runs)))), 10);
    // Taking covariates out of X leaves jumps of its own.
    const bool cuts = plan.flips && study_.covariates.empty();
    const std::vector<Rows> unbroken = cuts ? cut_at_jumps(runs, of_x_alone()) : runs;
    for (const Rows& ring : cut_evenly(unbroken, longest)) {
      std::vector<Rows>& units = plan.rings.emplace_back();
      for (const Index unit : ring) units.push_back(sequence_.units[unit]);
      // Trials of unequal size can pass on only one y each.
      if (!of_one_size(units) && !study_.labelled_by(units)) units = single_rows(rows_of(units));
      plan.reverses &= study_.labelled_by(units);
    }
    // A shift breaks each ring once. If the product of X and y has the autocorrelation r, that
    // takes 2 r / (1 - r^2) rows' worth from the variance of its sum.
    const double of_y = y_z_ / std::sqrt(size);
    const double r = std::clamp(excess * of_y, 0.0, 0.999);
    const double length = share(size, std::ssize(plan.rings));
    // The estimates fall short for a random walk, which the few independent values of y give away.
    const double independent = length * (1 - of_y) / (1 + of_y);
    plan.wanders = wanders_with(likeness) || 2 * r / (1 - r * r) > 0.04 * length ||
                   (excess > 0.78 && independent < 8) || (excess > 0.86 && independent < 20) ||
                   (excess > 0.55 && independent < 5 && !classes_);
    return found;
  }

  const Study& study_;
  const Sequence& sequence_;
  Column y_;
  std::vector<Rows> stretches_;
  bool classes_ = false;    ///< y has few values, each with a mean of X of its own.
  bool stretched_ = false;  ///< Few units are alone with their y.
  bool repeats_ = false;    ///< Neighbours share their y, whatever its autocorrelation.
  bool y_drifts_ = false;   ///< It rises or falls along the runs.
  double y_z_ = 0;
  double y_slow_share_ = 0;  ///< Of its variance, in the four slowest waves that the runs share.
};

/// `left` is what the covariates and offsets leave of some columns of y, or nothing.
std::optional<Dependence> read_order(const Study& study, const Sequence& sequence,
                                     const std::vector<Column>& left, bool series) {
  // Of many columns of y, the one that follows the order most decides for all.
  const bool adjusted = !left.empty();
  const std::vector<Column>& tested = adjusted ? left : study.y();
  std::pair<double, Index> most = {-1, 0};
  for (Index at = 0; at < std::ssize(tested); ++at) {
    const double z = persistence(sequence.runs, sequence.means(tested[at]), study.links() > 1);
    most = std::max(most, {std::abs(z), at});
  }
  const Index at = most.second;
  const OrderReader reader(study, sequence, adjusted ? response_columns(study)[at] : study.y()[at],
                           adjusted ? left[at] : Column());
  return series || reader.suspect() ? reader.read(series) : std::nullopt;
}

void refuse_interleaved_series(const Study& study, const std::vector<Column>& left) {
  if (!study.blocks.empty() || !study.trials.empty()) return;
  // Indicators split the rows into the levels of all the covariates that have few.
  std::vector<Index> levels(study.samples());
  Index count = 1;
  for (Index at = 0; at < study.covariates.count(); ++at) {
    const Column values = study.covariates.column(at);
    std::map<std::pair<Index, double>, Index> numbers;
    std::vector<Index> finer(study.samples());
    for (const Index row : study.rows)
      finer[row] =
          numbers.try_emplace({levels[row], values[row]}, std::ssize(numbers)).first->second;
    if (enough_pieces * std::ssize(numbers) > std::ssize(study.rows)) continue;
    levels = std::move(finer);
    count = std::ssize(numbers);
  }
  if (count == 1) return;
  Study split = study;
  split.blocks = group_rows(study.rows, levels);
  split.block_labels = levels;
  if (split.labelled_by(split.blocks)) return;
  const std::optional<Dependence> found = read_order(split, Sequence(split), left, false);
  require(!found || !found->certain,
          "the rows of each level of your covariates follow each other in both y and X, as the "
          "series of several sites or subjects do in a table sorted by date. Give those as "
          "--blocks (blocks). If the rows are independent, give --trials (trials) with a label for "
          "each");
}

}  // namespace

std::optional<Dependence> serial_dependence(const Study& study, bool series,
                                            const Execution& execution) {
  // Trials of one row each say that the rows are independent.
  if (study.trials.size() == study.rows.size()) return std::nullopt;
  if (!study.trials.empty() && study.links() > 1 && !study.labelled_by(study.trials))
    return std::nullopt;
  const Sequence sequence(study);
  if (!series && (std::ssize(sequence.units) < enough_pieces || study.labelled_by(study.runs())))
    return std::nullopt;
  const bool adjusted = study.links() == 1 && (!study.covariates.empty() || study.has_offsets ||
                                               traits_of(study.model.family).censored);
  const std::vector<Column> left =
      adjusted ? response_residuals(study, execution) : std::vector<Column>();
  std::optional<Dependence> found = read_order(study, sequence, left, series);
  if (!found) refuse_interleaved_series(study, left);
  return found;
}

}  // namespace fastglz::detail
