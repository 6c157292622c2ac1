// The name of each member of the library's results, for Python and C. Options have theirs in
// src/schema.
#pragma once

#include "fastglz/gls.hpp"
#include "fastglz/resampling.hpp"
#include "fastglz/scan.hpp"
#include "src/store/fit_folder.hpp"

namespace fastglz::detail {

void fields(RawPenalty& value, auto& visit) {
  visit("lambda1", value.lambda1);
  visit("lambda2", value.lambda2);
}

void fields(Split& value, auto& visit) {
  visit("train", value.train);
  visit("test", value.test);
}

void fields(Range& value, auto& visit) {
  visit("first", value.first);
  visit("last", value.last);
}

void fields(RunInfo& value, auto& visit) {
  visit("problems", value.problems);
  visit("samples", value.samples);
  visit("features", value.features);
  visit("lambdas", value.lambdas);
  visit("family", value.family);
  visit("backend", value.backend);
  visit("solver", value.solver);
  visit("newton_only", value.newton_only);
  visit("certificate", value.certificate);
  visit("links", value.links);
  visit("covariates", value.covariates);
  visit("warnings", value.warnings);
}

void fields(Paths& value, auto& visit) {
  fields(value.info, visit);
  visit("intercepts", value.intercepts);
  visit("objectives", value.objectives);
  visit("gaps", value.gaps);
  visit("status", value.status);
  visit("indptr", value.indptr);
  visit("indices", value.indices);
  visit("coefficients", value.coefficients);
  visit("baseline", value.baseline);
  visit("baseline_indptr", value.baseline_indptr);
  visit("covariate_coefficients", value.covariate_coefficients);
}

void fields(TableColumn& value, auto& visit) {
  visit("name", value.name);
  visit("numbers", value.numbers);
  visit("labels", value.labels);
}

void fields(CovariateCoding& value, auto& visit) {
  visit("covariate_names", value.names);
  visit("covariate_references", value.references);
}

void fields(CodedCovariates& value, auto& visit) {
  fields(value.coding, visit);
  visit("values", value.values);
  visit("warnings", value.warnings);
}

void fields(DataDescription& value, auto& visit) {
  visit("feature_names", value.feature_names);
  visit("classes", value.classes);
  visit("offsets", value.offsets);
  visit("stratum_names", value.strata);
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

void fields(Analysis& value, auto& visit) {
  visit("samples", value.samples);
  visit("features", value.features);
  visit("family", value.family);
  visit("backend", value.backend);
  visit("solver", value.solver);
  visit("fits", value.fits);
  visit("feature_names", value.feature_names);
  visit("settings", value.settings);
  visit("links", value.links);
  visit("class_names", value.class_names);
  visit("covariate_names", value.covariate_names);
  visit("covariate_references", value.covariate_references);
  visit("warnings", value.warnings);
}

void fields(GridPoint& value, auto& visit) {
  visit("alpha_index", value.alpha_index);
  visit("lambda_index", value.lambda_index);
  visit("alpha", value.alpha);
  visit("lam", value.lambda);
  visit("score", value.score);
}

void fields(Curve& value, auto& visit) {
  visit("metric", value.metric);
  visit("pooled", value.pooled);
  visit("mean", value.mean);
  visit("standard_error", value.standard_error);
  visit("fold_scores", value.fold_scores);
  visit("nested_score", value.nested_score);
}

void fields(Score& value, auto& visit) {
  visit("metric", value.metric);
  visit("score", value.score);
  visit("interval", value.interval);
  visit("fold_scores", value.fold_scores);
}

void fields(Performance& value, auto& visit) {
  visit("score", value.score);
  visit("interval", value.interval);
  visit("scores", value.scores);
  visit("tuned", value.tuned);
  visit("baseline_score", value.baseline_score);
  visit("gain", value.gain);
  visit("majority_share", value.majority_share);
  visit("unscored_samples", value.unscored_samples);
  visit("folds", value.folds);
  visit("repeats", value.repeats);
  visit("fold_labels", value.fold_labels);
  visit("predictions", value.predictions);
  visit("confusion", value.confusion);
  visit("nested_score", value.nested_score);
  visit("nested_standard_error", value.nested_standard_error);
  visit("nested_choices", value.nested_choices);
}

void fields(CrossValidation& value, auto& visit) {
  fields(static_cast<Analysis&>(value), visit);
  fields(static_cast<Performance&>(value), visit);
  visit("alphas", value.alphas);
  visit("lambdas", value.lambdas);
  visit("curves", value.curves);
  visit("nonzeros", value.nonzeros);
  visit("best", value.best);
  visit("one_standard_error", value.one_standard_error);
  visit("choice", value.choice);
  visit("model", value.model);
}

void fields(Resampled& value, auto& visit) {
  fields(static_cast<Analysis&>(value), visit);
  visit("planned", value.planned);
  visit("ranges", value.ranges);
  visit("flagged", value.flagged);
  visit("covariates", value.covariates);
  visit("covariate_coefficients", value.covariate_coefficients);
}

void fields(PermutationTest& value, auto& visit) {
  fields(static_cast<Resampled&>(value), visit);
  fields(static_cast<Performance&>(value), visit);
  visit("metric", value.metric);
  visit("exchange", value.exchange);
  visit("pooled", value.pooled);
  visit("observed", value.observed);
  visit("null", value.null);
  visit("p_value", value.p_value);
  visit("distinct_permutations", value.distinct_permutations);
  visit("coefficients", value.coefficients);
  visit("feature_statistics", value.feature_statistics);
  visit("null_maxima", value.null_maxima);
  visit("feature_p_values", value.feature_p_values);
  visit("corrected_p_values", value.corrected_p_values);
  visit("stopped_at", value.stopped_at);
  visit("marginal_correlations", value.marginal_correlations);
  visit("marginal_null_maxima", value.marginal_null_maxima);
  visit("marginal_p_values", value.marginal_p_values);
  visit("patterns", value.patterns);
}

void fields(Bootstrap& value, auto& visit) {
  fields(static_cast<Resampled&>(value), visit);
  visit("sampling", value.sampling);
  visit("alpha", value.alpha);
  visit("lambdas", value.lambdas);
  visit("lambda_index", value.lambda_index);
  visit("level", value.level);
  visit("coefficients", value.coefficients);
  visit("selection_frequency", value.selection_frequency);
  visit("mean", value.mean);
  visit("standard_error", value.standard_error);
  visit("lower", value.lower);
  visit("upper", value.upper);
  visit("indptr", value.indptr);
  visit("indices", value.indices);
  visit("values", value.values);
  visit("selection_counts", value.selection_counts);
  visit("stability_threshold", value.stability_threshold);
  visit("false_selections", value.false_selections);
  visit("stability_lambdas", value.stability_lambdas);
  visit("stability", value.stability);
  visit("stable_features", value.stable_features);
  visit("unselectable", value.unselectable);
}

void fields(Scan& value, auto& visit) {
  fields(static_cast<Resampled&>(value), visit);
  visit("kind", value.kind);
  visit("metric", value.metric);
  visit("exchange", value.exchange);
  visit("pooled", value.pooled);
  visit("test_names", value.test_names);
  visit("times", value.times);
  visit("sizes", value.sizes);
  visit("scores", value.scores);
  visit("intervals", value.intervals);
  visit("majority_shares", value.majority_shares);
  visit("tuned", value.tuned);
  visit("nested", value.nested);
  visit("statistics", value.statistics);
  visit("null_quantiles", value.null_quantiles);
  visit("null_levels", value.null_levels);
  visit("lambdas", value.lambdas);
  visit("alphas", value.alphas);
  visit("generalisation", value.generalisation);
  visit("null_maxima", value.null_maxima);
  visit("p_values", value.p_values);
  visit("corrected_p_values", value.corrected_p_values);
  visit("fdr_p_values", value.fdr_p_values);
  visit("cluster_threshold", value.cluster_threshold);
  visit("clusters", value.clusters);
  visit("cluster_masses", value.cluster_masses);
  visit("null_cluster_masses", value.null_cluster_masses);
  visit("cluster_p_values", value.cluster_p_values);
}

}  // namespace fastglz::detail
