// Results come back from files and from callers, so their shapes are checked before use.
#include <algorithm>
#include <functional>

#include "src/store/archive.hpp"

namespace fastglz::detail {
namespace {

/// Whether `values` is a matrix of these sizes. Dividing cannot overflow.
template <class T>
bool has_shape(const std::vector<T>& values, Index rows, Index cols = 1) {
  return cols > 0 && std::ssize(values) % cols == 0 && std::ssize(values) / cols == rows;
}

bool is_index(Index index, Index count) { return index >= 0 && index < count; }

bool is_sparse_matrix(const std::vector<Index>& indptr, const std::vector<std::int32_t>& indices,
                      const std::vector<double>& values, Index rows, Index cols) {
  return has_shape(indptr, rows + 1) && indptr.front() == 0 &&
         std::is_sorted(indptr.begin(), indptr.end()) && has_shape(indices, indptr.back()) &&
         values.size() == indices.size() &&
         std::all_of(indices.begin(), indices.end(), [&](Index at) { return is_index(at, cols); });
}

bool has_sizes(const Analysis& result) {
  return result.samples > 0 && result.features > 0 && result.links > 0 &&
         result.links <= INT32_MAX / result.features &&
         (result.class_names.empty() || has_shape(result.class_names, result.links)) &&
         is_index(result.covariates, result.samples) &&
         (result.covariate_names.empty() || has_shape(result.covariate_names, result.covariates)) &&
         (result.feature_names.empty() || has_shape(result.feature_names, result.features));
}

/// Whether there is one for each covariate and each link that `coefficients` has.
bool has_covariate_coefficients(const auto& result) {
  return has_shape(result.covariate_coefficients,
                   std::ssize(result.coefficients) / result.features * result.covariates);
}

bool has_ranges(const Resampled& result) {
  Index reached = 0;
  for (const Range& range : result.ranges) {
    if (range.first < reached || range.last <= range.first) return false;
    reached = range.last;
  }
  return has_sizes(result) && reached <= result.planned;
}

}  // namespace

bool well_formed(const Paths& paths) {
  const RunInfo& info = paths.info;
  const Index fits = std::ssize(paths.status);
  const std::vector<Index>& starts = paths.baseline_indptr;
  const bool has_baselines = !starts.empty() && has_shape(starts, fits + 1) && starts[0] == 0 &&
                             std::ranges::is_sorted(starts) &&
                             has_shape(paths.baseline, starts.back());
  return has_shape(paths.status, info.problems, std::ssize(info.lambdas)) && fits > 0 &&
         has_shape(paths.objectives, fits) && has_shape(paths.gaps, fits) &&
         has_shape(paths.intercepts, fits, info.links) &&
         has_shape(paths.covariate_coefficients, info.covariates, std::ssize(paths.intercepts)) &&
         (has_baselines || (starts.empty() && paths.baseline.empty())) &&
         is_sparse_matrix(paths.indptr, paths.indices, paths.coefficients,
                          std::ssize(paths.intercepts), info.features);
}

bool well_formed(const CrossValidation& result) {
  const Index alphas = std::ssize(result.alphas);
  const Index cells = std::ssize(result.lambdas);
  if (!has_sizes(result) || alphas == 0 || cells % alphas != 0) return false;
  const auto on_grid = [&](const GridPoint& point) {
    return is_index(point.alpha_index, alphas) && is_index(point.lambda_index, cells / alphas);
  };
  const auto covers_grid = [&](const Curve& curve) {
    return has_shape(curve.mean, cells) && has_shape(curve.standard_error, cells) &&
           has_shape(curve.fold_scores, result.folds, cells);
  };
  const Paths& model = result.model;
  return on_grid(result.best) && on_grid(result.one_standard_error) && !result.curves.empty() &&
         std::all_of(result.curves.begin(), result.curves.end(), covers_grid) &&
         has_shape(result.nonzeros, cells) &&
         (result.nested_choices.empty() || has_shape(result.nested_choices, result.folds)) &&
         model.info.covariates == result.covariates &&
         has_shape(result.fold_labels, result.samples, result.repeats) &&
         has_shape(result.predictions, std::ssize(result.fold_labels), result.links) &&
         has_shape(result.confusion, result.links > 1 ? result.links : 0, result.links) &&
         model.info.links == result.links && model.info.problems == 1 &&
         model.info.features == result.features && has_shape(model.info.lambdas, 1) &&
         well_formed(model);
}

bool well_formed(const PermutationTest& result) {
  if (!has_ranges(result)) return false;
  const bool mapped = !result.coefficients.empty();
  const Index features = mapped ? result.features : 0;
  const bool marginal = mapped && !result.marginal_correlations.empty();
  return has_covariate_coefficients(result) &&
         has_shape(result.marginal_correlations, marginal ? features : 0) &&
         (result.marginal_exceedances.empty() ||
          has_shape(result.marginal_exceedances, marginal ? features : 0)) &&
         has_shape(result.marginal_null_maxima, marginal ? result.completed() : 0) &&
         has_shape(result.patterns, marginal ? std::ssize(result.coefficients) : 0) &&
         has_shape(result.null, result.completed()) &&
         has_shape(result.coefficients, features, result.links) &&
         has_shape(result.feature_statistics, features) &&
         has_shape(result.feature_exceedances, features) &&
         has_shape(result.null_maxima, mapped ? result.completed() : 0);
}

bool well_formed(const Scan& result) {
  const Index tests = std::ssize(result.scores);
  const bool timed = result.kind == ScanKind::times;
  const bool clustered = !result.clusters.empty();
  const auto known = [&](Index cluster) {
    return cluster == -1 || is_index(cluster, std::ssize(result.cluster_masses));
  };
  return has_ranges(result) && tests > 0 &&
         (result.test_names.empty() || has_shape(result.test_names, tests)) &&
         has_shape(result.times, timed ? tests : 0) && has_shape(result.sizes, tests) &&
         has_shape(result.lambdas, tests) && has_shape(result.alphas, tests) &&
         (result.generalisation.empty() ||
          (timed && has_shape(result.generalisation, tests, tests))) &&
         has_shape(result.exceedances, result.planned > 0 ? tests : 0) &&
         has_shape(result.null_maxima, result.completed()) &&
         (!clustered || (result.planned > 0 && has_shape(result.clusters, tests))) &&
         std::ranges::all_of(result.clusters, known) &&
         has_shape(result.null_cluster_masses, clustered ? result.completed() : 0);
}

bool well_formed(const Bootstrap& result) {
  const Index lambdas = std::ssize(result.lambdas);
  const std::vector<Index>& apart = result.unselectable;
  if (std::ranges::adjacent_find(apart, std::greater_equal()) != apart.end()) return false;
  if (!apart.empty() && (apart.front() < 0 || apart.back() >= result.features)) return false;
  return has_ranges(result) && has_covariate_coefficients(result) &&
         is_index(result.lambda_index, lambdas) && result.level > 0 && result.level < 1 &&
         has_shape(result.coefficients, result.features, result.links) &&
         has_shape(result.selection_counts, result.features, lambdas) &&
         has_shape(result.ever_selected, lambdas) &&
         is_sparse_matrix(result.indptr, result.indices, result.values, result.completed(),
                          result.links * result.features);
}

}  // namespace fastglz::detail
