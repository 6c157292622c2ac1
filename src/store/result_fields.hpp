// One row for each member of the library's results. Options have theirs in src/schema.
//
// The rows are all that the archive, the checks of shapes, merging, a folder's arrays and plain
// entries, and the fields of Python, R and C know of a result. layout.hpp has what a row can say.
// A row's name is its key in stored archives, so it must not change.
#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <type_traits>

#include "fastglz/gls.hpp"
#include "fastglz/resampling.hpp"
#include "fastglz/scan.hpp"
#include "src/store/fit_folder.hpp"
#include "src/store/layout.hpp"

namespace fastglz::detail {

/// A Type, const or not.
template <class T, class Type>
concept Is = std::same_as<std::remove_const_t<T>, Type>;

void fields(RawPenalty& value, auto& visit) {
  visit("lambda1", value.lambda1);
  visit("lambda2", value.lambda2);
}

void fields(Split& value, auto& visit) {
  visit("train", value.train);
  visit("test", value.test);
}

void fields(CovariateCoding& value, auto& visit) {
  visit("covariate_names", value.names);
  visit("covariate_references", value.references);
}

void fields(InputColumn& value, auto& visit) {
  visit("numbers", value.numbers);
  visit("labels", value.labels);
  visit("levels", value.levels);
}

void fields(Coded& value, auto& visit) {
  visit("values", value.values);
  visit("rows", value.rows);
  visit("levels", value.levels);
  visit("column_names", value.column_names);
  visit("references", value.references);
  visit("members", value.members);
  visit("order", value.order);
  visit("warnings", value.warnings);
}

void fields(DataDescription& value, auto& visit) {
  visit("feature_names", value.feature_names);
  visit("classes", value.classes);
  visit("offsets", value.offsets);
  visit("stratum_names", value.strata);
  visit("alleles", value.alleles);
  fields(value.covariates, visit);
}

void fields(LeastSquaresResult& value, auto& visit) {
  visit("problems", value.problems);
  visit("features", value.features);
  visit("backend", value.backend);
  visit("coefficients", value.coefficients);
  visit("residuals", value.residuals);
  visit("iterations", value.iterations);
  visit("status", value.status);
}

void fields(Estimates& value, auto& visit) {
  visit("count", value.count);
  visit("values", value.values);
  visit("standard_errors", value.standard_errors);
  visit("t", value.t);
  visit("p_values", value.p_values);
  visit("z", value.z);
}

void fields(FTests& value, auto& visit) {
  visit("ranks", value.ranks);
  visit("f", value.f);
  visit("p_values", value.p_values);
  visit("z", value.z);
}

void fields(GlsResult& value, auto& visit) {
  visit("series", value.series);
  visit("time_points", value.time_points);
  visit("runs", value.runs);
  visit("degrees_of_freedom", value.degrees_of_freedom);
  visit("noise", value.noise);
  visit("order", value.order);
  visit("backend", value.backend);
  visit("coefficients", value.coefficients);
  visit("contrasts", value.contrasts);
  visit("f_tests", value.f_tests);
  visit("ar_coefficients", value.ar_coefficients);
  visit("noise_variances", value.noise_variances);
  visit("status", value.status);
}

void fields(Is<RunInfo> auto& value, auto& visit) {
  visit("problems", value.problems);
  visit("samples", value.samples);
  visit("features", value.features);
  visit("lambdas", value.lambdas);
  visit("family", value.family);
  visit("backend", value.backend);
  visit("solver", value.solver);
  visit("newton_only", value.newton_only);
  visit("routes", value.routes);
  visit("scale_y", value.scale_y);
  visit("certificate", value.certificate);
  visit("links", value.links);
  visit("covariates", value.covariates);
  visit("warnings", value.warnings);
}

/// Paths may be larger than memory, so PathFiles writes their folder as the fits arrive.
void fields(Is<Paths> auto& value, auto& visit) {
  using enum Dimension;
  fields(value.info, visit);
  visit("intercepts", value.intercepts, Layout(problems, lambdas, classes));
  visit("objectives", value.objectives, Layout(problems, lambdas));
  visit("gaps", value.gaps, Layout(problems, lambdas));
  visit("status", value.status, Layout(problems, lambdas));
  visit("indptr", value.indptr);
  visit("indices", value.indices);
  visit("coefficients", value.coefficients);
  visit("baseline", value.baseline);
  visit("baseline_indptr", value.baseline_indptr);
  visit("covariate_coefficients", value.covariate_coefficients,
        Layout(problems, lambdas, classes, covariates));
}

void analysis_fields(auto& value, auto& visit) {
  using enum Dimension;
  visit("samples", value.samples, Layout().entry());
  visit("features", value.features, Layout().entry());
  visit("covariates", value.covariates, Layout().entry_if(value.covariates > 0));
  visit("family", value.family, Layout().entry());
  visit("links", value.links, Layout().entry_if(value.links > 1, "n_classes"));
  visit("backend", value.backend, Layout().entry());
  visit("solver", value.solver, Layout().entry());
  visit("routes", value.routes, Layout().entry());
  visit("scale_y", value.scale_y, Layout().entry());
  visit("fits", value.fits, Layout().entry("status_counts"));
  visit("plan", value.plan, Layout().optional().entry());
  visit("plan_reason", value.plan_reason, Layout().optional().entry());
  visit("warnings", value.warnings, Layout().entry());
  visit("settings", value.settings);
  visit("feature_names", value.feature_names, Layout(features).optional());
  visit("class_names", value.class_names, Layout(classes).optional());
  visit("covariate_names", value.covariate_names, Layout(covariates).optional());
  visit("covariate_references", value.covariate_references);
}

void fields(Is<GridPoint> auto& value, auto& visit) {
  visit("alpha", value.alpha, Layout().entry());
  visit("lam", value.lambda, Layout().entry("lambda"));
  visit("score", value.score, Layout().entry());
  visit("alpha_index", value.alpha_index, Layout().entry());
  visit("lambda_index", value.lambda_index, Layout().entry());
}

void fields(Is<Curve> auto& value, auto& visit) {
  using enum Dimension;
  visit("metric", value.metric, Layout().entry());
  visit("pooled", value.pooled, Layout().entry());
  visit("mean", value.mean, Layout(alphas, lambdas).file("cv_scores"));
  visit("standard_error", value.standard_error, Layout(alphas, lambdas).file("cv_standard_errors"));
  visit("fold_scores", value.fold_scores, Layout(folds, alphas, lambdas).file());
  visit("nested_score", value.nested_score);
}

void fields(Is<Score> auto& value, auto& visit) {
  using enum Dimension;
  visit("metric", value.metric);
  visit("score", value.score);
  visit("interval", value.interval, Layout(ends).optional());
  visit("fold_scores", value.fold_scores, Layout(folds));
}

/// An earlier release's permutation test has no folds, and so none of the arrays.
void performance_fields(auto& value, auto& visit) {
  using enum Dimension;
  const bool folded = value.folds > 0;
  const bool scored = !value.scores.empty();
  const bool nested = !value.nested_choices.empty();
  const bool classified = !std::isnan(value.majority_share);
  visit("score", value.score, Layout().entry_if(scored));
  visit("interval", value.interval, Layout(ends).optional().entry());
  visit("scores", value.scores);
  visit("tuned", value.tuned);
  visit("baseline_score", value.baseline_score,
        Layout().when(!std::isnan(value.baseline_score)).entry());
  visit("gain", value.gain, Layout().when(!std::isnan(value.gain)).entry());
  visit("majority_share", value.majority_share, Layout().when(classified).entry());
  visit("unscored_samples", value.unscored_samples, Layout().entry_if(value.unscored_samples > 0));
  visit("folds", value.folds);
  visit("repeats", value.repeats);
  visit("fold_labels", value.fold_labels, Layout(samples, repeats).when(folded).file("folds"));
  visit("predictions", value.predictions,
        Layout(samples, repeats, classes).when(folded).file("out_of_fold"));
  visit("confusion", value.confusion,
        Layout(classes, classes).when(folded && value.links > 1).file());
  visit("nested_score", value.nested_score, Layout().when(nested).entry());
  visit("nested_standard_error", value.nested_standard_error, Layout().when(nested).entry());
  visit("nested_choices", value.nested_choices, Layout(folds).optional());
}

void fields(Is<CrossValidation> auto& value, auto& visit) {
  using enum Dimension;
  analysis_fields(value, visit);
  performance_fields(value, visit);
  visit("alphas", value.alphas, Layout(alphas));
  visit("lambdas", value.lambdas, Layout(alphas, lambdas).file("cv_lambdas"));
  visit("curves", value.curves, Layout().led_by_first());
  visit("nonzeros", value.nonzeros, Layout(alphas, lambdas));
  visit("best", value.best, Layout().entry());
  visit("one_standard_error", value.one_standard_error, Layout().entry());
  visit("choice", value.choice);
  visit("model", value.model);
}

void fields(Is<Range> auto& value, auto& visit) {
  visit("first", value.first);
  visit("last", value.last);
}

void resampled_fields(auto& value, auto& visit) {
  using enum Dimension;
  analysis_fields(value, visit);
  visit("planned", value.planned);
  visit("ranges", value.ranges);
  visit("flagged", value.flagged, Layout().summed());
  visit("observed_fits", value.observed_fits, Layout().internal());
  visit("observed_routes", value.observed_routes, Layout().internal());
  visit("data_hash", value.data_hash, Layout().internal());
  visit("covariate_coefficients", value.covariate_coefficients,
        Layout(classes, covariates).optional().file("covariate_coef"));
}

void fields(Is<PermutationTest> auto& value, auto& visit) {
  using enum Dimension;
  const bool mapped = !value.coefficients.empty();
  const bool marginal = mapped && !value.marginal_correlations.empty();
  resampled_fields(value, visit);
  performance_fields(value, visit);
  visit("metric", value.metric, Layout().entry());
  visit("exchange", value.exchange);
  visit("pooled", value.pooled, Layout().entry());
  visit("observed", value.observed, Layout().entry("best"));
  visit("null", value.null, Layout(resamples).file());
  visit("p_value", value.p_value, Layout().derived().entry());
  visit("distinct_permutations", value.distinct_permutations,
        Layout().entry_if(value.distinct_permutations > 0));
  visit("stop_after", value.stop_after, Layout().internal());
  visit("stopped_at", value.stopped_at, Layout().derived().entry_if(value.stop_after > 0));

  visit("coefficients", value.coefficients,
        Layout(classes, features).when(mapped).file().column("coefficient"));
  visit("feature_statistics", value.feature_statistics,
        Layout(features).when(mapped).file().column("statistic"));
  visit("feature_exceedances", value.feature_exceedances,
        Layout(features).when(mapped).summed().internal());
  visit("null_maxima", value.null_maxima, Layout(resamples).when(mapped).file());
  visit("feature_p_values", value.feature_p_values,
        Layout(features).when(mapped).derived().file().column("p_value"));
  visit("corrected_p_values", value.corrected_p_values,
        Layout(features).when(mapped).derived().file().column("corrected_p_value"));

  visit("patterns", value.patterns,
        Layout(classes, features).when(marginal).file().column("pattern"));
  visit("marginal_correlations", value.marginal_correlations,
        Layout(features).when(marginal).file().column("marginal_correlation"));
  visit("marginal_null_maxima", value.marginal_null_maxima, Layout(resamples).when(marginal));
  visit("marginal_p_values", value.marginal_p_values,
        Layout(features).when(marginal).derived().file().column("marginal_p_value"));
  const bool counted = marginal && !value.marginal_exceedances.empty();
  visit("marginal_exceedances", value.marginal_exceedances,
        Layout(features).when(counted).summed().internal());
  visit("marginal_raw_p_values", value.marginal_raw_p_values,
        Layout(features).when(counted).derived().file().column("marginal_raw_p_value"));
  visit("marginal_fdr_p_values", value.marginal_fdr_p_values,
        Layout(features).when(counted).derived().file().column("marginal_fdr_p_value"));
}

void fields(Is<Bootstrap> auto& value, auto& visit) {
  using enum Dimension;
  resampled_fields(value, visit);
  visit("sampling", value.sampling);
  visit("alpha", value.alpha, Layout().entry());
  visit("lambdas", value.lambdas, Layout(lambdas).file());
  visit("lambda_index", value.lambda_index, Layout().entry());
  visit("level", value.level);
  visit("coefficients", value.coefficients, Layout(classes, features).file().column("coefficient"));
  visit("selection_frequency", value.selection_frequency,
        Layout(features).derived().file().column());
  visit("mean", value.mean, Layout(classes, features).derived().file().column());
  visit("standard_error", value.standard_error,
        Layout(classes, features).derived().file().column());
  visit("lower", value.lower, Layout(classes, features).derived().file().column());
  visit("upper", value.upper, Layout(classes, features).derived().file().column());

  // One CSR matrix, which is checked and merged as a whole.
  visit("indptr", value.indptr, Layout().file("resample_indptr"));
  visit("indices", value.indices, Layout().file("resample_indices"));
  visit("values", value.values, Layout().file("resample_data"));

  visit("selection_counts", value.selection_counts, Layout(features, lambdas).summed());
  visit("ever_selected", value.ever_selected, Layout(lambdas).summed().internal());
  visit("stability_threshold", value.stability_threshold);
  visit("false_selections", value.false_selections);
  visit("stability_lambdas", value.stability_lambdas, Layout().derived().entry());
  visit("stability", value.stability, Layout(features).derived().file().column());
  visit("stable_features", value.stable_features, Layout().derived().file().entry());
  visit("unselectable", value.unselectable);
}

void fields(Is<Scan> auto& value, auto& visit) {
  using enum Dimension;
  const bool timed = value.kind == ScanKind::times;
  const bool tested = value.planned > 0;
  const bool clustered = tested && !value.clusters.empty();
  resampled_fields(value, visit);
  visit("kind", value.kind, Layout().entry("scan"));
  visit("metric", value.metric, Layout().entry());
  visit("exchange", value.exchange);
  visit("pooled", value.pooled, Layout().entry());
  visit("test_names", value.test_names, Layout(tests).optional());
  visit("sizes", value.sizes, Layout(tests).column("features"));
  visit("times", value.times, Layout(tests).when(timed).file().column("time"));
  visit("scores", value.scores, Layout(tests).file().column("score"));
  visit("intervals", value.intervals, Layout(tests, ends).optional().file());
  visit("majority_shares", value.majority_shares,
        Layout(tests).optional().column("majority_share"));
  visit("tuned", value.tuned);
  visit("nested", value.nested);
  visit("statistics", value.statistics, Layout(tests).file().column("statistic"));
  visit("alphas", value.alphas, Layout(tests).file("best_alphas").column("alpha"));
  visit("lambdas", value.lambdas, Layout(tests).file("best_lambdas").column("lambda"));
  visit("generalisation", value.generalisation, Layout(tests, tests).when(timed).optional().file());

  visit("null_quantiles", value.null_quantiles, Layout(quantiles).optional().entry());
  visit("null_levels", value.null_levels, Layout(tests).optional().file().column("null_level"));
  visit("exceedances", value.exceedances, Layout(tests).when(tested).summed().internal());
  visit("null_maxima", value.null_maxima, Layout(resamples).when(tested).file());
  visit("p_values", value.p_values, Layout(tests).when(tested).derived().file().column("p_value"));
  visit("corrected_p_values", value.corrected_p_values,
        Layout(tests).when(tested).derived().file().column("corrected_p_value"));
  visit("fdr_p_values", value.fdr_p_values,
        Layout(tests).when(tested).derived().file().column("fdr_p_value"));

  visit("cluster_threshold", value.cluster_threshold, Layout().when(clustered).entry());
  visit("cluster_masses", value.cluster_masses, Layout().when(clustered));
  visit("null_cluster_masses", value.null_cluster_masses, Layout(resamples).when(clustered));
  visit("cluster_p_values", value.cluster_p_values,
        Layout(tests).when(clustered).derived().file().column("cluster_p_value"));
  visit("clusters", value.clusters, Layout(tests).when(clustered).file().column("cluster"));
}

inline Sizes sizes_of(const Paths& paths) {
  Sizes sizes;
  sizes[Dimension::problems] = paths.info.problems;
  sizes[Dimension::lambdas] = std::ssize(paths.info.lambdas);
  sizes[Dimension::classes] = paths.info.links;
  sizes[Dimension::covariates] = paths.info.covariates;
  return sizes;
}

/// The records inside a result, such as its curves, share its sizes.
template <ResamplingResult Result>
Sizes sizes_of(const Result& result) {
  Sizes sizes;
  sizes[Dimension::samples] = result.samples;
  sizes[Dimension::features] = result.features;
  sizes[Dimension::classes] = result.links;
  sizes[Dimension::covariates] = result.covariates;
  sizes[Dimension::ends] = 2;
  sizes[Dimension::quantiles] = 3;
  if constexpr (std::derived_from<Result, Performance>) {
    sizes[Dimension::folds] = result.folds;
    sizes[Dimension::repeats] = result.repeats;
  }
  if constexpr (std::same_as<Result, CrossValidation>) {
    sizes[Dimension::alphas] = std::ssize(result.alphas);
    sizes[Dimension::lambdas] =
        std::ssize(result.lambdas) / std::max<Index>(sizes[Dimension::alphas], 1);
  } else {
    sizes[Dimension::resamples] = result.completed();
  }
  if constexpr (std::same_as<Result, Bootstrap>)
    sizes[Dimension::lambdas] = std::ssize(result.lambdas);
  if constexpr (std::same_as<Result, Scan>) sizes[Dimension::tests] = std::ssize(result.scores);
  return sizes;
}

/// A member that has rows of its own, and a list of such.
template <class T>
concept Record = std::is_class_v<T> && !std::ranges::range<T>;
template <class T>
concept RecordList = std::ranges::contiguous_range<T> && Record<typename T::value_type>;

}  // namespace fastglz::detail
