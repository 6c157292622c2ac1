#include "src/resampling/scoring.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <set>
#include <utility>

#include "kernels/cpu/scores.hpp"
#include "src/base/loops.hpp"
#include "src/base/message.hpp"
#include "src/deliver/fit_writer.hpp"
#include "src/model/job.hpp"
#include "src/schema/names.hpp"

namespace fastglz {

bool higher_is_better(Metric metric) { return metric != Metric::deviance && metric != Metric::mse; }

namespace detail {
namespace {

/// The jackknife leaves out every tenth fold at a time, so that it stays cheap for many folds.
constexpr Index jackknife_groups = 10;

/// Rows of one trial or block that share their y count as one.
bool enough_for_r2(const Study& study, const Response& response, const Rows& rows) {
  constexpr std::size_t enough = 5;
  std::set<std::pair<Index, double>> values;
  return std::any_of(rows.begin(), rows.end(), [&](Index row) {
    values.emplace(study.unit_of[row], response.y[row]);
    return values.size() >= enough;
  });
}

/// Whether the order of some two of the rows' times is known.
bool has_ordered_pair(const Study& study, const Response& response, const Rows& rows) {
  ScoredRows scored;
  for (const Index row : rows) scored.add(study.model, response, row);
  scored.links.resize(rows.size());
  return !std::isnan(scored.score(study.model, Metric::concordance));
}

/// The weighted sum of squares of y about its mean; exactly 0 if y is constant.
double squares_about_mean(const Response& response, const Rows& rows) {
  if (rows.size() < 2) return 0;
  const auto sum_of = [&, origin = response.y[rows[0]]](auto term) {
    return total_of(std::ssize(rows), [&](Index at) {
      return response.weights[rows[at]] * term(response.y[rows[at]] - origin);
    });
  };
  const double mean = sum_of([](double y) { return y; }) / sum_of([](double) { return 1.0; });
  return sum_of([=](double y) { return squared(y - mean); });
}

std::size_t classes_in(const Response& response, const Rows& rows) {
  std::set<double> seen;
  for (const Index row : rows) seen.insert(response.y[row]);
  return seen.size();
}

std::vector<bool> trained_classes(const Study& study, const Response& response,
                                  std::span<const double> weights) {
  std::vector<bool> trained(study.links());
  for (const Index row : study.rows) {
    if (weights[row] > 0) trained[study.kind_of(response, row)] = true;
  }
  return trained;
}

}  // namespace

std::vector<Metric> suitable_metrics(const Study& study, Metric first) {
  std::vector<Metric> metrics;
  for (int at = 0; at < metric_count; ++at) {
    if (has_metric(study.model.family, static_cast<Metric>(at)))
      metrics.push_back(static_cast<Metric>(at));
  }
  check_metric(study.model.family, first);
  const auto found = std::find(metrics.begin(), metrics.end(), first);
  std::rotate(metrics.begin(), found, found + 1);
  return metrics;
}

std::vector<Metric> choosing_metrics(Metric metric) {
  if (metric == Metric::deviance) return {metric};
  return {metric, Metric::deviance};
}

bool can_score(const Study& study, Metric metric, const Response& response, const Rows& rows) {
  if (metric == Metric::r2) {
    return !response.constant_on(rows) && (study.classes() || enough_for_r2(study, response, rows));
  }
  if (metric == Metric::concordance) return has_ordered_pair(study, response, rows);
  if (metric != Metric::auc && metric != Metric::balanced_accuracy) return true;
  if (study.links() > 1) return classes_in(response, rows) == classes_in(response, study.rows);
  const double first = response.y[rows[0]];
  return !response.constant_on(rows) || (first > 0 && first < 1);
}

void ScoredRows::add(const Model& model, const Response& response, Index row) {
  rows.push_back(row);
  y.push_back(response.y[row]);
  weights.push_back(response.weights[row]);
  if (!model.strata.empty()) strata.push_back(static_cast<double>(model.strata[row]));
}

double ScoredRows::score(const Model& model, Metric metric) const {
  const HeldOut view = {family_of(model),
                        static_cast<int>(y.size()),
                        y.data(),
                        weights.data(),
                        links.data(),
                        static_cast<int>(std::max<Index>(model.classes, 1)),
                        strata.empty() ? nullptr : strata.data()};
  return score_on_cpu(metric, view);
}

void pose_fold(const Study& study, const FoldPlan& folds, const Response& response, Index fold,
               ProblemData& problem) {
  folds.pose(response, fold, problem);
  if (study.links() == 1) return;
  const std::vector<bool> trained = trained_classes(study, response, problem.weights);
  for (const Index row : study.rows) {
    if (!trained[study.kind_of(response, row)]) problem.test_weights[row] = 0;
  }
}

FoldScorer::FoldScorer(const Study& study, const Response& response, const FoldPlan& folds)
    : model_(study.model),
      response_(response),
      repeats_(folds.repeats()),
      per_repeat_(folds.per_repeat()),
      folds_(folds.shared(response)) {
  const auto weight_of = [&](const Rows& rows, auto counts) {
    return total_of(std::ssize(rows),
                    [&](Index at) { return counts(rows[at]) ? response.weights[rows[at]] : 0; });
  };
  const auto always = [](Index /*row*/) { return true; };
  const auto is_event = [&](Index row) { return !std::signbit(response.y[row]); };
  const bool censored = traits_of(model_.family).censored;
  for (Index fold = 0; fold < std::ssize(held_out_); ++fold) {
    const Rows& rows = held_out_[fold];
    if (study.links() > 1) {
      trained_.push_back(trained_classes(
          study, response, study.weights_of(response, folds.uses(response, rows, fold))));
    }
    fold_weights_.push_back(trained_.empty()
                                ? weight_of(rows, always)
                                : weight_of(rows, [&](Index row) { return is_scored(fold, row); }));
    if (censored) fold_events_.push_back(weight_of(rows, is_event));
  }
  if (!censored) return;
  event_rate_ = weight_of(study.rows, is_event) / weight_of(study.rows, always);
}

Index FoldScorer::unscored_rows() const {
  std::set<Index> unscored;
  for (Index fold = 0; fold < std::ssize(trained_); ++fold) {
    for (const Index row : held_out_[fold]) {
      if (!is_scored(fold, row)) unscored.insert(row);
    }
  }
  return std::ssize(unscored);
}

bool FoldScorer::scores_any() const { return std::ranges::max(fold_weights_) > 0; }

double FoldScorer::variance(Index fold) const {
  return squares_about_mean(response_, held_out_[fold]) / fold_weights_[fold];
}

// As in cv.glmnet. A fold without an event has no such deviance, and then all weigh the same.
double FoldScorer::variance_by_events(const double* fold_scores, Index stride) const {
  std::vector<std::pair<double, double>> folds;
  double deviance = 0;
  double events = 0;
  bool eventless = false;
  for (Index fold = 0; fold < std::ssize(fold_weights_); ++fold) {
    if (fold_weights_[fold] == 0) continue;
    folds.emplace_back(fold_scores[fold * stride] * fold_weights_[fold] * event_rate_,
                       fold_events_[fold]);
    deviance += folds.back().first;
    events += fold_events_[fold];
    eventless = eventless || fold_events_[fold] == 0;
  }
  double variance = 0;
  for (const auto& [own, count] : folds) {
    variance += squared(own - count * deviance / events) /
                (eventless ? events / static_cast<double>(folds.size()) : count);
  }
  return variance / events;
}

Estimate FoldScorer::average(Metric metric, const double* fold_scores, Index stride) const {
  const auto weighted_mean = [&](auto term) {
    double sum = 0;
    double total = 0;
    for (Index fold = 0; fold < std::ssize(fold_weights_); ++fold) {
      if (fold_weights_[fold] == 0) continue;
      sum += fold_weights_[fold] * term(fold_scores[fold * stride]);
      total += fold_weights_[fold];
    }
    return sum / total;
  };
  const double mean = weighted_mean([](double score) { return score; });
  if (per_repeat_ < 2) return {mean, undefined};
  const double variance = metric == Metric::deviance && !fold_events_.empty()
                              ? variance_by_events(fold_scores, stride)
                              : weighted_mean([&](double score) { return squared(score - mean); });
  return {mean, std::sqrt(variance / static_cast<double>(per_repeat_ - 1))};
}

std::vector<Index> FoldScorer::folds_of(Index repeat, Index omitted) const {
  std::vector<Index> folds;
  for (Index fold = 0; fold < per_repeat_; ++fold) {
    if (fold % jackknife_groups != omitted) folds.push_back(repeat * per_repeat_ + fold);
  }
  return folds;
}

ScoredRows FoldScorer::of_repeat(std::span<const std::vector<double>> predictions,
                                 Index repeat) const {
  return gather(predictions, 0, folds_of(repeat, -1));
}

double FoldScorer::score(Metric metric, bool pooled,
                         std::span<const std::vector<double>> predictions,
                         Index lambda_index) const {
  if (pooled) return pool(metric, predictions, lambda_index, false).value;
  std::vector<double> scores;
  for (Index fold = 0; fold < std::ssize(held_out_); ++fold) {
    scores.push_back(gather(predictions, lambda_index, {fold}).score(model_, metric));
  }
  return average(metric, scores.data(), 1).value;
}

ScoredRows FoldScorer::gather(std::span<const std::vector<double>> predictions, Index lambda_index,
                              const std::vector<Index>& folds) const {
  ScoredRows together;
  const Index links = std::max<Index>(model_.classes, 1);
  for (Index c = 0; c < links; ++c) {
    for (const Index fold : folds) {
      const Rows& rows = held_out_[fold];
      const std::vector<double>& kept = predictions[fold];
      for (std::size_t at = 0; at < rows.size(); ++at) {
        if (!is_scored(fold, rows[at])) continue;
        together.links.push_back(kept[(lambda_index * links + c) * rows.size() + at]);
        if (c == 0) together.add(model_, response_, rows[at]);
      }
    }
  }
  return together;
}

Estimate FoldScorer::jackknife(const std::function<double(Index, Index)>& score_without,
                               bool with_error) const {
  const Index groups = with_error ? std::min(per_repeat_, jackknife_groups) : 0;
  double sum = 0;
  double variances = 0;
  for (Index repeat = 0; repeat < repeats_; ++repeat) {
    sum += score_without(repeat, -1);
    std::vector<double> partial;
    for (Index group = 0; group < groups; ++group) {
      partial.push_back(score_without(repeat, group));
    }
    const double total = std::accumulate(partial.begin(), partial.end(), 0.0);
    for (const double score : partial) {
      variances += squared(score - total / static_cast<double>(groups)) * share(groups - 1, groups);
    }
  }
  const auto repeats = static_cast<double>(repeats_);
  return {sum / repeats, with_error ? std::sqrt(variances / repeats) : undefined};
}

Estimate FoldScorer::pool(Metric metric, std::span<const std::vector<double>> predictions,
                          Index lambda_index, bool with_error) const {
  return jackknife(
      [&](Index repeat, Index group) {
        return gather(predictions, lambda_index, folds_of(repeat, group)).score(model_, metric);
      },
      with_error);
}

double FoldScorer::pooled_squares(Index repeat, Index omitted) const {
  if (pooled_squares_.empty()) pooled_squares_.assign(repeats_ * (jackknife_groups + 1), -1);
  double& known = pooled_squares_[repeat * (jackknife_groups + 1) + omitted + 1];
  if (known >= 0) return known;
  Rows rows;
  for (const Index fold : folds_of(repeat, omitted))
    rows.insert(rows.end(), held_out_[fold].begin(), held_out_[fold].end());
  return known = squares_about_mean(response_, rows);
}

Estimate FoldScorer::pool_r2(const double* fold_errors, Index stride, bool with_error) const {
  std::vector<std::array<double, jackknife_groups>> sums(repeats_);
  for (Index fold = 0, repeat = 0; repeat < repeats_; ++repeat) {
    for (Index at = 0; at < per_repeat_; ++at, ++fold) {
      if (fold_weights_[fold] > 0)
        sums[repeat][at % jackknife_groups] += fold_weights_[fold] * fold_errors[fold * stride];
    }
  }
  return jackknife(
      [&](Index repeat, Index omitted) {
        const double errors = total_of(jackknife_groups, [&](Index group) {
          return group == omitted ? 0 : sums[repeat][group];
        });
        return gaussian_score(Metric::r2, errors, pooled_squares(repeat, omitted));
      },
      with_error);
}

}  // namespace detail
}  // namespace fastglz
