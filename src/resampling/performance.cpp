#include "src/resampling/performance.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <numeric>
#include <utility>

#include "src/resampling/intervals.hpp"
#include "src/resampling/scoring.hpp"

namespace fastglz::detail {
namespace {

using FoldLinks = std::vector<std::vector<double>>;

/// A row that several of the caller's splits hold out gets their mean, and the last one's label.
void gather_predictions(Performance& result, const Study& study, const GridScores& scores) {
  const Index per_repeat = result.folds / result.repeats;
  const Index size = study.samples() * result.repeats;
  std::vector<double> times(size);
  const Index links = study.links();
  result.predictions.assign(size * links, 0);
  result.fold_labels.assign(size, -1);
  for (Index fold = 0; fold < result.folds; ++fold) {
    const Rows& rows = scores.held_out[fold];
    const std::vector<double>& kept = scores.links[fold];
    const auto [repeat, label] = std::div(fold, per_repeat);
    for (std::size_t at = 0; at < rows.size(); ++at) {
      const Index entry = rows[at] * result.repeats + repeat;
      for (Index c = 0; c < links; ++c) {
        result.predictions[entry * links + c] +=
            mean_response(study.model.family, kept[c * rows.size() + at]);
      }
      result.fold_labels[entry] = label;
      ++times[entry];
    }
  }
  for (Index entry = 0; entry < size; ++entry) {
    for (Index at = entry * links; times[entry] != 1 && at < (entry + 1) * links; ++at)
      result.predictions[at] = times[entry] > 0 ? result.predictions[at] / times[entry] : undefined;
  }
}

/// Averaged over the repeats.
std::vector<double> confusion_of(const Performance& result, Index links, const Response& response) {
  std::vector<double> confusion(links * links);
  for (Index entry = 0; entry < std::ssize(result.fold_labels); ++entry) {
    if (result.fold_labels[entry] < 0) continue;
    const auto first = result.predictions.begin() + entry * links;
    const Index row = entry / result.repeats;
    confusion[static_cast<Index>(response.y[row]) * links +
              (std::max_element(first, first + links) - first)] +=
        response.weights[row] / static_cast<double>(result.repeats);
  }
  return confusion;
}

double majority_share_of(const Study& study, const ScoredRows& rows) {
  const std::vector<double> sizes = class_totals(study, rows, 1);
  return std::ranges::max(sizes) / std::accumulate(sizes.begin(), sizes.end(), 0.0);
}

/// Holding out one class moves a model's links away from it, so that pooled folds of one class
/// would score below chance. This gives every fold's links the same mean over all rows.
FoldLinks levelled(const GridScores& scores, const std::vector<Index>& cells, Index links) {
  FoldLinks moved = scores.links;
  Rows folds(cells.size());
  std::iota(folds.begin(), folds.end(), 0);
  for (Index c = 0; c < links; ++c) {
    const auto level = [&](Index fold) {
      return scores.levels[(fold * std::ssize(scores.lambdas) + cells[fold]) * links + c];
    };
    const double common = mean_link(folds, level);
    for (const Index fold : folds) {
      const Index rows = std::ssize(scores.held_out[fold]);
      for (double& link : std::span(moved[fold]).subspan(c * rows, rows))
        link = (link - level(fold)) + common;
    }
  }
  return moved;
}

}  // namespace

Performance performance_of(const Study& study, const GridSearch& search, const Response& response,
                           const GridScores& scores, double baseline) {
  const FoldPlan& folds = search.folds();
  const FoldScorer scorer(study, response, folds);
  const std::vector<GridPoint> points = search.fold_points(scores);
  const auto cell_of = [&](const GridPoint& point) {
    return point.alpha_index * search.lambda_count() + point.lambda_index;
  };
  std::vector<Index> cells(points.size());
  std::ranges::transform(points, cells.begin(), cell_of);
  const Index chosen = cell_of(search.chosen(scores));

  Performance result;
  result.tuned = std::ssize(scores.lambdas) > 1;
  result.folds = folds.count();
  result.repeats = folds.repeats();
  result.unscored_samples = scorer.unscored_rows();
  if (!scores.choices.empty() || (!result.tuned && study.options.nested))
    result.nested_choices = points;
  gather_predictions(result, study, scores);
  if (study.links() > 1) result.confusion = confusion_of(result, study.links(), response);
  if (study.classes())
    result.majority_share = majority_share_of(study, scorer.of_repeat(scores.links, 0));

  const IntervalMaker intervals(study, folds, scores.held_out);
  double standard_error = undefined;
  for (const Curve& curve : scores.curves) {
    Score& shown = result.scores.emplace_back(Score{curve.metric, 0, {}, {}});
    bool lopsided = false;
    for (Index fold = 0; fold < result.folds; ++fold) {
      const double own = curve.fold_scores[fold * std::ssize(scores.lambdas) + cells[fold]];
      shown.fold_scores.push_back(own);
      lopsided = lopsided || (std::isnan(own) && !scores.held_out[fold].empty());
    }
    const bool by_class = curve.metric == Metric::auc || curve.metric == Metric::balanced_accuracy;
    const FoldLinks moved = by_class && lopsided && !scores.levels.empty()
                                ? levelled(scores, cells, study.links())
                                : FoldLinks();
    const FoldLinks& links = moved.empty() ? scores.links : moved;
    // A fold that lacks a rare class still has an AUC of the others.
    const bool pooled =
        curve.pooled && (lopsided || curve.metric != Metric::auc || scores.levels.empty());
    const Estimate estimate = pooled ? scorer.pool(curve.metric, links, 0, true)
                                     : scorer.average(curve.metric, shown.fold_scores.data(), 1);
    shown.score = estimate.value;
    if (result.scores.size() == 1) standard_error = estimate.standard_error;
    if (result.optimistic()) continue;
    shown.interval =
        intervals.around(curve.metric, estimate, {curve.mean[chosen], scores.nonzeros[chosen]},
                         scorer.of_repeat(links, 0));
  }

  const Score& first = result.scores.front();
  result.score = first.score;
  result.interval = first.interval;
  result.baseline_score = baseline;
  result.gain = gain(first.metric, result.score, baseline);
  if (result.nested_choices.empty()) return result;
  result.nested_score = result.score;
  result.nested_standard_error = standard_error;
  for (Index fold = 0; fold < result.folds; ++fold)
    result.nested_choices[fold].score = first.fold_scores[fold];
  return result;
}

}  // namespace fastglz::detail
