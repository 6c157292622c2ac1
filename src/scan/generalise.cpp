#include "src/scan/generalise.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/coupled/scores.hpp"
#include "src/predict/paths.hpp"
#include "src/resampling/scoring.hpp"

namespace fastglz::detail {
namespace {

/// Turns links, one class after another, into log probabilities.
void normalise_classes(std::span<double> links, Index classes) {
  const Index rows = std::ssize(links) / classes;
  for (Index row = 0; row < rows; ++row) {
    const auto link = [&](int c) { return links[c * rows + row]; };
    log_probabilities(static_cast<int>(classes), link, &links[row], rows);
  }
}

/// Appends what the solver would predict for `rows`, if the fit's X were `x`.
void add_predictions(std::vector<double>& links, const Finding& found, const Paths& fit,
                     const MatrixView& x, const Rows& rows) {
  const Study& study = found.study;
  const MatrixView z = study.covariates.view();
  const std::size_t start = links.size();
  for (Index c = 0; c < study.links(); ++c) {
    const auto link_at = [&](Index row) {
      double link = fit.intercepts[c];
      for (Index at = fit.indptr[c]; at < fit.indptr[c + 1]; ++at)
        link += fit.coefficients[at] * x(row, fit.indices[at]);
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
      links.push_back(link_at(row) - level + found.response.offsets[c * x.rows + row]);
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
  const Index width = std::ssize(windows[0]);
  std::vector<Paths> models(folds.count());
  const auto keep = [&](Index fold, const Fit& fit) {
    ++fits[static_cast<int>(fit.status)];
    models[fold] = as_paths(fit, width);
  };
  fit_at(found.study, pose, found.search.fold_points(found.scores), {}, found.execution, keep);
  std::vector<double> window(x.samples * width);
  for (const std::vector<Index>& features : windows) {
    for (Index at = 0; at < width; ++at)
      x.read({0, x.samples}, {features[at], 1}, &window[at], width);
    for (Index fold = 0; fold < folds.count(); ++fold) {
      add_predictions(predictions[fold], found, models[fold],
                      row_major(window.data(), x.samples, width), held_out[fold]);
    }
  }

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
