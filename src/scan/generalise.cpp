#include "src/scan/generalise.hpp"

#include <algorithm>
#include <cmath>

#include "src/predict/paths.hpp"
#include "src/resampling/scoring.hpp"

namespace fastglz::detail {
namespace {

/// Turns links, one class after another, into log probabilities.
void normalise_classes(std::span<double> links, Index classes) {
  const Index rows = std::ssize(links) / classes;
  for (Index row = 0; row < rows; ++row) {
    double top = -HUGE_VAL;
    double total = 0;
    for (Index c = 0; c < classes; ++c) top = std::max(top, links[c * rows + row]);
    for (Index c = 0; c < classes; ++c) total += std::exp(links[c * rows + row] - top);
    for (Index c = 0; c < classes; ++c) links[c * rows + row] -= top + std::log(total);
  }
}

/// Appends what the solver would predict for `rows`, if the fit's columns of X were `features`.
void add_predictions(std::vector<double>& links, const Finding& found, const Fit& fit,
                     const FeatureMatrix& x, const std::vector<Index>& features, const Rows& rows) {
  const Study& study = found.study;
  const MatrixView z = study.covariates.view();
  const std::size_t start = links.size();
  for (Index c = 0; c < study.links(); ++c) {
    const LinkOfFit own = link_of(fit, c, std::ssize(features));
    const auto link_at = [&](Index row) {
      double link = own.intercept;
      for (std::size_t at = 0; at < own.indices.size(); ++at) {
        link += own.coefficients[at] * x(row, features[own.indices[at] - own.first]);
      }
      for (Index col = 0; col < z.cols; ++col) {
        link += fit.covariate_coefficients[c * z.cols + col] * z(row, col);
      }
      return link;
    };
    // Risks have no level of their own, yet those of several folds may be pooled. The levels of
    // classes would bias a pooled AUC.
    const Curve& curve = found.scores.curves[0];
    const bool levelled = traits_of(study.model.family).censored ||
                          (curve.metric == Metric::auc && !found.scores.levels.empty());
    const double level = levelled ? mean_link(study.rows, link_at) : 0;
    for (const Index row : rows) {
      links.push_back(link_at(row) - level + found.response.offsets[c * x.samples + row]);
    }
  }
  if (study.links() > 1) normalise_classes(std::span(links).subspan(start), study.links());
}

}  // namespace

std::vector<double> generalise(const Finding& found, const FeatureMatrix& x, const Lists& windows,
                               FitCounts& fits) {
  const Response& response = found.response;
  const FoldPlan& folds = found.search.folds();
  const std::vector<Rows> held_out = folds.held_out(response);

  // Per fold: windows x links x held-out rows.
  std::vector<std::vector<double>> predictions(folds.count());
  const auto pose = [&](Index fold, ProblemData& data) { folds.pose(response, fold, data); };
  const auto predict = [&](Index fold, const Fit& fit) {
    ++fits[static_cast<int>(fit.status)];
    for (const std::vector<Index>& features : windows) {
      add_predictions(predictions[fold], found, fit, x, features, held_out[fold]);
    }
  };
  fit_at(found.study, pose, found.search.fold_points(found.scores), {}, found.execution, predict);

  const FoldScorer scorer(found.study, response, folds);
  const Curve& curve = found.scores.curves[0];
  std::vector<double> scores;
  for (Index window = 0; window < std::ssize(windows); ++window) {
    scores.push_back(
        found.statistic(scorer.score(curve.metric, curve.pooled, predictions, window)));
  }
  return scores;
}

}  // namespace fastglz::detail
