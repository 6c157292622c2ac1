#include "src/resampling/intervals.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace fastglz::detail {
namespace {

// The folds share their training rows, and the final model is none of theirs, so a standard error
// understates how far its score may lie. These widen it by as much as simulations have asked for.
constexpr double share_widening = 1.2;
constexpr double loss_widening = 1.7;
constexpr double count_widening = 2.3;  ///< The squared errors of counts have a long tail.

/// Student's 97.5% quantile, to within 2%.
double student_quantile(Index freedom) {
  constexpr std::array few = {12.71, 4.30, 3.18};
  if (freedom <= std::ssize(few)) return freedom < 1 ? undefined : few.at(freedom - 1);
  const auto nu = static_cast<double>(freedom);
  return 1.96 + 2.4 / nu + 3.4 / (nu * nu);
}

/// The end of Wilson's interval for a share, on the side of `z`.
double wilson_end(double value, double tosses, double z) {
  const double share = std::clamp(value, 0.0, 1.0);
  const double pull = z * z / tosses;
  const double reach = z * std::sqrt((share * (1 - share) + pull / 4) / tosses);
  return std::clamp((share + pull / 2 + reach) / (1 + pull), 0.0, 1.0);
}

double sum_of(const std::vector<double>& values) {
  return std::accumulate(values.begin(), values.end(), 0.0);
}

}  // namespace

std::vector<double> class_totals(const Study& study, const ScoredRows& rows, int power) {
  std::vector<double> totals(study.kinds());
  for (std::size_t at = 0; at < rows.y.size(); ++at) {
    const double y = rows.y[at];
    const double weight = std::pow(rows.weights[at], power);
    if (study.links() > 1) {
      totals[static_cast<Index>(y)] += weight;
      continue;
    }
    const double positive = study.classes() ? y : std::signbit(y) ? 0 : 1;
    totals[0] += weight * (1 - positive);
    totals[1] += weight * positive;
  }
  return totals;
}

IntervalMaker::IntervalMaker(const Study& study, const FoldPlan& folds,
                             const std::vector<Rows>& held_out)
    : study_(study), folds_(folds.per_repeat()), unit_of_(study.unit_of) {
  for (const Rows& rows : held_out)
    held_out_share_ += share(std::ssize(rows), std::ssize(study.rows) * folds.count());
  if (study.options.folds.whole_blocks && study.blocks.size() > 1) {
    for (const Rows& block : study.blocks) {
      for (const Index row : block) unit_of_[row] = block[0];
    }
  } else if (study.trials.empty()) {
    std::iota(unit_of_.begin(), unit_of_.end(), 0);
  }
}

IntervalMaker::Jackknife IntervalMaker::jackknife(Metric metric, ScoredRows& rows) const {
  constexpr Index most_groups = 20;
  // Rows come fold by fold, so a group of consecutive units keeps a series' neighbours together.
  std::vector<Index> group_of(unit_of_.size(), -1);
  Index units = 0;
  for (const Index row : rows.rows) {
    if (group_of[unit_of_[row]] < 0) group_of[unit_of_[row]] = units++;
  }
  const Index groups = std::min(units, most_groups);
  for (Index& unit : group_of) unit = unit < 0 ? -1 : unit * groups / units;
  const std::vector<double> weights = rows.weights;
  std::vector<double> partial;
  for (Index group = 0; group < groups; ++group) {
    for (std::size_t at = 0; at < weights.size(); ++at)
      rows.weights[at] = group_of[unit_of_[rows.rows[at]]] == group ? 0 : weights[at];
    if (const double score = rows.score(study_.model, metric); !std::isnan(score))
      partial.push_back(score);
  }
  rows.weights = weights;
  const Index count = std::ssize(partial);
  if (count < 2) return {undefined, groups};
  const double mean = sum_of(partial) / static_cast<double>(count);
  double variance = 0;
  for (const double score : partial) variance += squared(score - mean) * share(count - 1, count);
  return {variance, groups};
}

double IntervalMaker::tosses(Metric metric, const ScoredRows& rows) const {
  const std::vector<double> sizes = class_totals(study_, rows, 1);
  const std::vector<double> squares = class_totals(study_, rows, 2);
  const double total = sum_of(sizes);
  const double all = squared(total) / sum_of(squares);
  if (metric == Metric::accuracy) return all;
  // Ranks vary less than tosses do. These counts match their variances at chance.
  if (metric == Metric::concordance) return 2 * squared(sizes[1]) / squares[1];
  double present = 0;
  double inverses = 0;
  for (std::size_t c = 0; c < sizes.size(); ++c) {
    if (sizes[c] == 0) continue;
    ++present;
    inverses += squares[c] / squared(sizes[c]);
  }
  if (metric == Metric::balanced_accuracy) return squared(present) / inverses;
  return study_.links() > 1 ? 0.75 * all : 3 / inverses;
}

double IntervalMaker::learning(const ScoredRows& rows, double nonzeros) const {
  if (traits_of(study_.model.family).coupled) return 1;
  const double r2 = rows.score(study_.model, Metric::r2);
  if (!(r2 > 0)) return 1;
  const double trained = (1 - held_out_share_) * static_cast<double>(study_.rows.size());
  const double crowding = std::min(1.0, 2 * nonzeros / trained);
  return std::pow(1 - r2, crowding * held_out_share_ / (1 - held_out_share_));
}

std::vector<double> IntervalMaker::around(Metric metric, Estimate estimate, Chosen chosen,
                                          ScoredRows rows) const {
  const double score = estimate.value;
  const Jackknife spread = jackknife(metric, rows);
  const double error = std::fmax(std::sqrt(spread.variance), estimate.standard_error);
  const double t = student_quantile((std::isnan(spread.variance) ? folds_ : spread.groups) - 1);
  if (!std::isfinite(score) || std::isnan(t * error)) return {};
  const double low = std::fmin(score, chosen.score);
  const double high = std::fmax(score, chosen.score);

  if (higher_is_better(metric) && metric != Metric::r2) {
    const double count = std::fmin(tosses(metric, rows), 0.25 / squared(error));
    const double learnt = high + 2.5 * held_out_share_ * std::max(high - 0.5, 0.0) * (1 - high);
    return {wilson_end(low, count, -share_widening * t),
            wilson_end(learnt, count, share_widening * t)};
  }
  const double loss = metric == Metric::r2 ? 1 - score : score;
  const bool of_counts = traits_of(study_.model.family).counts && metric != Metric::deviance;
  const double widening = of_counts ? count_widening : loss_widening;
  const double worse = loss > 0 ? std::exp(widening * t * error / loss) : 1;
  const double better = learning(rows, chosen.nonzeros) / worse;
  if (metric != Metric::r2) return {low * better, high * worse};
  // A small fold's R2 is too low, as its own mean fits it too well.
  const double unbiased = std::fmin(1, (1 - rows.score(study_.model, metric)) / loss);
  return {1 - (1 - low) * worse, 1 - (1 - high) * better * unbiased};
}

}  // namespace fastglz::detail
