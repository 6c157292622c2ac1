// Cross-validation: its folds, curves, choices, nested scores and refitted model.
#include <set>

#include "src/schema/names.hpp"
#include "tests/sweep/checks.hpp"

namespace fastglz::sweep {
namespace {

/// Each row of positive weight is held out, together with its block, trial or given fold.
void check_folds(const Inputs& in, const Performance& result, Report& report) {
  const Folds& asked = in.cv.folds;
  if (!asked.splits.empty()) return;
  report.expect(result.repeats == asked.repeats &&
                    (asked.count == 0 || result.folds == asked.count * asked.repeats),
                "there are ", result.folds, " folds in ", result.repeats, " repeats");
  for (const std::vector<Index>* units : {&in.blocks, &in.trials, &asked.labels}) {
    std::map<std::pair<Index, Index>, Index> fold_of;
    for (Index at = 0; at < std::ssize(result.fold_labels); ++at) {
      const Index row = at / result.repeats;
      const Index fold = result.fold_labels[at];
      if (!report.expect((fold >= 0) == (in.samples[0].weights[row] > 0), "row ", row, " has fold ",
                         fold))
        return;
      if (fold < 0 || units->empty()) continue;
      const auto entry = fold_of.try_emplace({(*units)[row], at % result.repeats}, fold).first;
      report.expect(entry->second == fold, "row ", row, " is parted from its unit");
    }
  }
}

GridPoint point_at(const CrossValidation& result, Index cell) {
  const Index count = std::ssize(result.lambdas) / std::ssize(result.alphas);
  return {cell / count, cell % count, result.alphas[cell / count], result.lambdas[cell]};
}

void check_curves(FoldOracle& oracle, const CrossValidation& result, Index cell, Report& report) {
  const GridPoint point = point_at(result, cell);
  const Index cells = std::ssize(result.lambdas);
  for (const Curve& curve : result.curves) {
    const std::string what = detail::name_of(curve.metric) + " at point " + std::to_string(cell);
    if (!report.expect(curve.pooled == oracle.pools(curve.metric), what, ": pooled is ",
                       curve.pooled))
      continue;
    double sum = 0;
    double squares = 0;
    double total = 0;
    for (Index fold = 0; fold < oracle.folds(); ++fold) {
      const double score = curve.fold_scores[fold * cells + cell];
      const double weight = oracle.fold_weight(fold);
      if (oracle.folds() <= most_folds || fold < 3)
        report.expect_in(score, oracle.fold_score(curve.metric, fold, point),
                         what + " of fold " + std::to_string(fold));
      if (weight == 0) continue;
      sum += weight * score;
      squares += weight * std::pow(score - curve.mean[cell], 2);
      total += weight;
    }
    if (oracle.folds() <= most_folds)
      report.expect_in(curve.mean[cell], oracle.score(curve.metric, point), what);
    if (curve.pooled) continue;
    report.expect_near(curve.mean[cell], sum / total, "the mean " + what);
    if (result.family == Family::cox && curve.metric == Metric::deviance) continue;
    const Index per_repeat = result.folds / result.repeats;
    report.expect_near(curve.standard_error[cell],
                       std::sqrt(squares / total / static_cast<double>(per_repeat - 1)),
                       "the standard error of " + what);
  }
}

void check_choices(const CrossValidation& result, Report& report) {
  const Curve& curve = result.curves[0];
  const double sign = curve.metric == Metric::deviance || curve.metric == Metric::mse ? -1 : 1;
  const Index count = std::ssize(result.lambdas) / std::ssize(result.alphas);
  const Index best = result.best.alpha_index * count + result.best.lambda_index;
  const double top = sign * curve.mean[best];
  report.expect_near(result.best.score, curve.mean[best], "the best score");
  double largest = result.lambdas[best];
  for (Index cell = 0; cell < std::ssize(result.lambdas); ++cell) {
    const double merit = sign * curve.mean[cell];
    report.expect(!(merit > top + 1e-6 * std::abs(top) + 1e-12), "point ", cell, " beats the best");
    if (cell / count == best / count && merit >= top - curve.standard_error[best])
      largest = std::max(largest, result.lambdas[cell]);
  }
  report.expect_near(result.one_standard_error.lambda, largest, "the one-SE lambda");
}

/// Of three folds, each is tuned on the other two. No point may be surely better there than the
/// one that a fold chose.
void check_nested_choice(const Inputs& in, const Sample& sample, const CrossValidation& result,
                         Index rival, Report& report) {
  if (result.folds != 3 || result.nested_choices.empty() || in.cv.choice != Choice::best) return;
  const std::vector<Split> outer = splits_of(in, result);
  FoldOracle inner(in, sample, {{outer[1].test, outer[2].test}, {outer[2].test, outer[1].test}}, 1,
                   result.scale_y);
  const Metric metric = result.curves[0].metric;
  if (inner.pools(metric)) return;
  const Bracket chosen = inner.score(metric, result.nested_choices[0]);
  const Bracket other = inner.score(metric, point_at(result, rival));
  report.expect(higher_is_better(metric) ? !(other.low > chosen.high) : !(other.high < chosen.low),
                "fold 0 should have chosen point ", rival, " over its own");
}

/// A rank ignores scale, so just under a fold's lambda_max it tells the empty model from the
/// optimum, although their objectives agree within the tolerance.
void check_first_ranks(const Inputs& in, const Sample& sample, const CrossValidation& result,
                       Report& report) {
  if (result.folds > most_folds || !in.fit.lambdas.empty() || in.options.is("offsets", "yes") ||
      !in.options.is("covariates", "none") || !in.unpenalised_features().empty())
    return;
  Inputs exact = in;
  exact.fit.tol = 1e-10;
  FoldOracle oracle(exact, sample, splits_of(in, result), result.repeats, result.scale_y);
  Inputs empty = exact;
  empty.model.penalty_factors.assign(in.p(), infinity);
  FoldOracle null(empty, sample, splits_of(in, result), result.repeats, false);
  const Curve& deviance = *std::ranges::find(result.curves, Metric::deviance, &Curve::metric);
  for (const Curve& curve : result.curves) {
    if (curve.metric != Metric::auc && curve.metric != Metric::concordance) continue;
    for (Index fold = 0; fold < result.folds; ++fold) {
      const Index at = fold * std::ssize(result.lambdas);
      if (curve.fold_scores[at] != 0.5) continue;
      const double own = deviance.fold_scores[at];
      const Bracket bare = null.fold_score(Metric::deviance, fold, {});
      if (!(own >= bare.low - 1e-6 * own && own <= bare.high + 1e-6 * own)) continue;
      const Bracket range = oracle.fold_score(curve.metric, fold, point_at(result, 0));
      report.expect(range.holds(0.5), "fold ", fold,
                    " scores the empty model at the first lambda; the optimum's ",
                    detail::name_of(curve.metric), " is ", range.low, " to ", range.high);
    }
  }
}

}  // namespace

void check_performance(const Inputs& in, FoldOracle& oracle, const Performance& result,
                       const std::vector<GridPoint>& points, Report& report) {
  check_folds(in, result, report);
  const Index links = in.samples[0].offsets.cols;
  const Index per_repeat = result.folds / result.repeats;
  for (Index fold = 0; fold < (result.folds <= most_folds ? result.folds : 3); ++fold) {
    for (const Index row : oracle.scored_rows(fold)) {
      const Index link = row % links;
      report.expect_in(
          result.predictions[(row * result.repeats + fold / per_repeat) * links + link],
          oracle.prediction(fold, row, link, points[fold]),
          "the prediction of row " + std::to_string(row));
    }
    for (const Score& score : result.scores) {
      report.expect_in(
          score.fold_scores[fold], oracle.fold_score(score.metric, fold, points[fold]),
          "the shown " + detail::name_of(score.metric) + " of fold " + std::to_string(fold));
    }
  }
  report.expect_near(result.score, result.scores[0].score, "the shown score");
  for (const Score& score : result.scores) {
    if (result.folds > most_folds || levels_links(oracle, score.metric)) continue;
    report.expect_in(score.score, oracle.score(score.metric, points),
                     "the shown " + detail::name_of(score.metric));
  }
}

void check_cross_validation(const Inputs& in, Report& report) {
  const std::vector<CrossValidation> results = Arguments(in, 1).cross_validate();
  const std::vector<CrossValidation> again = Arguments(in, more_threads(in)).cross_validate();
  for (std::size_t k = 0; k < results.size(); ++k) {
    report.expect(to_bytes(results[k]) == to_bytes(again[k]), "threads change response ", k);
    report.expect_certified(results[k]);
    check_choices(results[k], report);
  }
  Random random = in.random;
  const Index k = random.below(std::ssize(results));
  const CrossValidation& result = results[k];
  const Sample& sample = in.samples[k];
  report.expect(result.scale_y == expected_scale_y(in), "scale_y is ", result.scale_y);
  report.expect(result.curves[0].metric == in.cv.metric.value_or(Metric::deviance),
                "another metric leads");
  FoldOracle oracle(in, sample, splits_of(in, result), result.repeats, result.scale_y);
  const Index cell = random.below(std::ssize(result.lambdas));
  check_curves(oracle, result, cell, report);
  const GridPoint& chosen = in.cv.choice == Choice::best ? result.best : result.one_standard_error;
  check_performance(
      in, oracle, result,
      result.nested_choices.empty() ? std::vector(result.folds, chosen) : result.nested_choices,
      report);
  check_nested_choice(in, sample, result, cell, report);
  check_first_ranks(in, sample, result, report);
  check_fit(in, resampled(in, sample, Vector(in.n(), 1)), result.model, 0, 0,
            level_of(chosen.alpha, chosen.lambda), report);
}

}  // namespace fastglz::sweep
