// From the scores of single folds to the score of a whole cross-validation.
#pragma once

#include <span>
#include <vector>

#include "src/resampling/folds.hpp"

namespace fastglz::detail {

/// Every metric that suits the study's model, with `first` first. Throws if `first` does not.
std::vector<Metric> suitable_metrics(const Study& study, Metric first);

/// What a choice of lambda and alpha needs: the metric, and the deviance that breaks its ties.
std::vector<Metric> choosing_metrics(Metric metric);

/// Whether the metric is defined on these rows: AUC, for one, needs every class. R2 needs
/// more than a few values of y, or one fold whose values lie close would decide the mean.
bool can_score(const Study& study, Metric metric, const Response& response, const Rows& rows);

/// The mean of `link(row)`. If they are all equal it is exactly that, so that ties stay ties.
double mean_link(const Rows& rows, auto link) {
  const double origin = link(rows[0]);
  double sum = 0;
  for (const Index row : rows) sum += link(row) - origin;
  return origin + sum / static_cast<double>(rows.size());
}

struct Estimate {
  double value = undefined;
  double standard_error = undefined;
};

/// Some held-out rows, laid out for the metrics. A row may be listed twice.
struct ScoredRows {
  Rows rows;
  std::vector<double> y;
  std::vector<double> weights;
  std::vector<double> strata;
  std::vector<double> links;  ///< Class by class.

  void add(const Model& model, const Response& response, Index row);
  /// NaN for Cox's deviance, which also needs the training rows.
  [[nodiscard]] double score(const Model& model, Metric metric) const;
};

/// Poses a fold. A multinomial class that it does not train on is left out of its scores.
void pose_fold(const Study& study, const FoldPlan& folds, const Response& response, Index fold,
               ProblemData& problem);

class FoldScorer {
 public:
  FoldScorer(const Study& study, const Response& response, const FoldPlan& folds);

  /// How many rows some fold holds out and does not score; see pose_fold.
  [[nodiscard]] Index unscored_rows() const;
  /// Whether any fold scores a row.
  [[nodiscard]] bool scores_any() const;

  /// The weighted variance of y on a fold's held-out rows.
  [[nodiscard]] double variance(Index fold) const;

  /// The mean of the folds' scores, which lie `stride` apart, weighted by held-out weight.
  /// Repeats reuse the same rows, so they do not shrink the standard error.
  [[nodiscard]] Estimate average(Metric metric, const double* fold_scores, Index stride) const;

  /// The score of each repeat's out-of-fold predictions taken together, averaged over repeats.
  /// `predictions` holds L x links x rows for each fold. The standard error is a jackknife over
  /// folds.
  [[nodiscard]] Estimate pool(Metric metric, std::span<const std::vector<double>> predictions,
                              Index lambda_index, bool with_error) const;

  /// The same for a Gaussian R2, from the folds' mean squared errors, which lie `stride` apart.
  [[nodiscard]] Estimate pool_r2(const double* fold_errors, Index stride, bool with_error) const;

  /// The score that a search gives such predictions: pooled, or else averaged over the folds.
  [[nodiscard]] double score(Metric metric, bool pooled,
                             std::span<const std::vector<double>> predictions,
                             Index lambda_index) const;

  /// The scored rows of one repeat, with their predictions, of which there is one set.
  [[nodiscard]] ScoredRows of_repeat(std::span<const std::vector<double>> predictions,
                                     Index repeat) const;

 private:
  [[nodiscard]] bool is_scored(Index fold, Index row) const {
    return trained_.empty() || trained_[fold][static_cast<Index>(response_.y[row])];
  }
  /// Some folds' rows and predictions, taken together.
  [[nodiscard]] ScoredRows gather(std::span<const std::vector<double>> predictions,
                                  Index lambda_index, const std::vector<Index>& folds) const;
  /// The folds of a repeat, without those of jackknife group `omitted`.
  [[nodiscard]] std::vector<Index> folds_of(Index repeat, Index omitted) const;
  /// The score is that of a repeat without one group of its folds, or with all at -1.
  [[nodiscard]] Estimate jackknife(const std::function<double(Index, Index)>& score_without,
                                   bool with_error) const;
  /// Of y about its mean, on the rows of those folds.
  [[nodiscard]] double pooled_squares(Index repeat, Index omitted) const;
  /// The variance of the folds' Cox deviances, each per event of its own.
  [[nodiscard]] double variance_by_events(const double* fold_scores, Index stride) const;

  const Model& model_;
  const Response& response_;
  Index repeats_;
  Index per_repeat_;
  std::shared_ptr<const std::vector<Rows>> folds_;
  const std::vector<Rows>& held_out_ = *folds_;
  std::vector<std::vector<bool>> trained_;  ///< Multinomial only: by fold and class.
  std::vector<double> fold_weights_;
  std::vector<double> fold_events_;  ///< Cox only, and weighted like the next.
  double event_rate_ = 0;
  mutable std::vector<double> pooled_squares_;  ///< Negative until they are asked for.
};

}  // namespace fastglz::detail
