#include "src/resampling/intervals.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <unordered_map>
#include <cstdio>
#include <cstdlib>

namespace fastglz::detail {
namespace {

/// Student's 97.5% quantile, to within 2%.
double student_quantile(Index freedom) {
  constexpr std::array few = {12.71, 4.30, 3.18};
  if (freedom <= std::ssize(few)) return freedom < 1 ? undefined : few.at(freedom - 1);
  const auto nu = static_cast<double>(freedom);
  return 1.96 + 2.4 / nu + 3.4 / (nu * nu);
}

/// The end of Wilson's interval for a share, on the side of `z`.
double wilson_end(double share, double tosses, double z) {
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
  std::vector<Index> group_of(unit_of_.size(), -1);
  Index units = 0;
  for (const Index row : rows.rows) {
    if (group_of[unit_of_[row]] < 0) group_of[unit_of_[row]] = units++ % most_groups;
  }
  const Index groups = std::min(units, most_groups);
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
  // A rank has a third of a toss's variance, and each pair is counted from both its ends.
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

std::array<double, 2> IntervalMaker::around(Metric metric, Estimate estimate, double tuned,
                                            ScoredRows rows) const {
  if (!std::isfinite(estimate.value)) return {undefined, undefined};
  const Jackknife spread = jackknife(metric, rows);
  const double error = std::fmax(std::sqrt(spread.variance), estimate.standard_error);
  const Index freedom = (std::isnan(spread.variance) ? folds_ : spread.groups) - 1;
  const double z = std::numbers::sqrt2 * student_quantile(freedom);
  if (std::isnan(z * error)) return {undefined, undefined};
  if (std::getenv("SCORES_DEBUG")) {
    const bool bounded = higher_is_better(metric) && metric != Metric::r2;
    return {std::sqrt(spread.variance) + 100 * std::round(bounded ? tosses(metric, rows) : 0), estimate.standard_error};
  }
  const double score = estimate.value;
  const double hopeful = merit(metric, tuned) > merit(metric, score) ? tuned : score;

  if (higher_is_better(metric) && metric != Metric::r2) {
    const double count = std::fmin(tosses(metric, rows), 0.25 / squared(error));
    return {wilson_end(std::clamp(score, 0.0, 1.0), count, -z), wilson_end(std::clamp(hopeful, 0.0, 1.0), count, z)};
  }
  const auto loss = [&](double value) { return metric == Metric::r2 ? 1 - value : value; };
  const double factor = loss(score) > 0 ? std::exp(z * error / loss(score)) : 1;
  const double least = loss(hopeful) / factor;
  const double most = loss(score) * factor;
  if (metric == Metric::r2) return {1 - most, 1 - least};
  return {least, most};
}

}  // namespace fastglz::detail
