// The rows of result_fields.hpp give the shapes. What a shape cannot say is checked by `coherent`.
#include "src/store/well_formed.hpp"

#include <algorithm>
#include <functional>

#include "src/store/result_fields.hpp"

namespace fastglz::detail {
namespace {

/// Dividing cannot overflow.
bool has_shape(Index size, const std::vector<Index>& shape) {
  if (std::ranges::min(shape) <= 0) return std::ranges::min(shape) == 0 && size == 0;
  for (const Index length : shape) {
    if (size % length != 0) return false;
    size /= length;
  }
  return size == 1;
}

bool has_shapes(const auto& record, const Sizes& sizes, Derived derived) {
  bool fits = true;
  const auto check = [&]<class T>(const char* /*name*/, const T& member,
                                  const Layout& layout = Layout()) {
    if (layout.merge == Merge::derived && derived == Derived::ignored) return;
    if constexpr (std::same_as<T, Paths>) {
      fits &= well_formed(member);
    } else if constexpr (Record<T>) {
      fits &= has_shapes(member, sizes, derived);
    } else if constexpr (std::ranges::range<T> && !std::same_as<T, std::string>) {
      const std::vector<Index> shape = layout.shape(sizes);
      fits &= layout.absent(member) ? member.empty()
                                    : shape.empty() || has_shape(std::ssize(member), shape);
      if constexpr (RecordList<T>) {
        for (const auto& item : member) fits &= has_shapes(item, sizes, derived);
      }
    }
  };
  fields(record, check);
  return fits;
}

bool is_index(Index index, Index count) { return index >= 0 && index < count; }

/// Whether each is an index, and above the one before.
bool ascend(auto first, auto last, Index count) {
  return first == last || (std::adjacent_find(first, last, std::greater_equal()) == last &&
                           *first >= 0 && *(last - 1) < count);
}

/// Whether `starts` cuts `size` values into `rows` runs.
bool cuts(const std::vector<Index>& starts, Index rows, Index size) {
  return rows >= 0 && std::ssize(starts) - 1 == rows && starts.front() == 0 &&
         std::is_sorted(starts.begin(), starts.end()) && starts.back() == size;
}

bool is_sparse_matrix(const std::vector<Index>& indptr, const std::vector<std::int32_t>& indices,
                      const std::vector<double>& values, Index rows, Index cols) {
  return cuts(indptr, rows, std::ssize(indices)) && values.size() == indices.size() &&
         std::all_of(indices.begin(), indices.end(), [&](Index at) { return is_index(at, cols); });
}

/// Counts stay so far from the largest integer that sums of them cannot overflow.
bool are_counts(const auto& counts) {
  return std::ranges::all_of(counts, [](Index count) { return is_index(count, Index{1} << 48); });
}

bool has_sizes(const auto& run) {
  return run.samples > 0 && run.features > 0 && run.links > 0 &&
         run.links <= INT32_MAX / run.features && is_index(run.covariates, run.samples);
}

bool has_ranges(const Resampled& result) {
  Index reached = 0;
  for (const Range& range : result.ranges) {
    if (range.first < reached || range.last <= range.first) return false;
    reached = range.last;
  }
  return has_sizes(result) && reached <= result.planned && are_counts(result.fits) &&
         are_counts(result.observed_fits) && are_counts(std::array{result.planned, result.flagged});
}

bool coherent(const Paths& paths) {
  const Index fits = std::ssize(paths.status);
  const bool no_baselines = paths.baseline_indptr.empty() && paths.baseline.empty();
  return fits > 0 && paths.info.links > 0 && paths.info.features > 0 &&
         paths.info.links <= INT32_MAX / paths.info.features &&
         (no_baselines || cuts(paths.baseline_indptr, fits, std::ssize(paths.baseline))) &&
         is_sparse_matrix(paths.indptr, paths.indices, paths.coefficients,
                          std::ssize(paths.intercepts), paths.info.features);
}

bool coherent(const CrossValidation& result) {
  const Sizes sizes = sizes_of(result);
  const auto on_grid = [&](const GridPoint& point) {
    return is_index(point.alpha_index, sizes[Dimension::alphas]) &&
           is_index(point.lambda_index, sizes[Dimension::lambdas]);
  };
  const RunInfo& model = result.model.info;
  return has_sizes(result) && are_counts(result.fits) && result.folds > 0 && result.repeats > 0 &&
         on_grid(result.best) && on_grid(result.one_standard_error) && !result.curves.empty() &&
         model.problems == 1 && model.lambdas.size() == 1 && model.features == result.features &&
         model.links == result.links && model.covariates == result.covariates;
}

bool coherent(const PermutationTest& result) {
  return has_ranges(result) && result.repeats > 0 && are_counts(result.feature_exceedances) &&
         is_index(result.stopped_at, result.completed() + 1);
}

bool coherent(const Scan& result) {
  const auto known = [&](Index cluster) {
    return cluster == -1 || is_index(cluster, std::ssize(result.cluster_masses));
  };
  return has_ranges(result) && !result.scores.empty() && are_counts(result.exceedances) &&
         std::ranges::all_of(result.clusters, known);
}

bool coherent(const Bootstrap& result) {
  const Index lambdas = std::ssize(result.lambdas);
  const auto are_features = [&](const std::vector<Index>& features) {
    return ascend(features.begin(), features.end(), result.features);
  };
  return has_ranges(result) && is_index(result.lambda_index, lambdas) && result.level > 0 &&
         result.level < 1 && is_index(result.stability_lambdas, lambdas + 1) &&
         are_features(result.unselectable) && are_features(result.stable_features) &&
         are_counts(result.ever_selected) &&
         is_sparse_matrix(result.indptr, result.indices, result.values, result.completed(),
                          result.links * result.features);
}

}  // namespace

template <class Result>
bool well_formed(const Result& result, Derived derived) {
  return coherent(result) && has_shapes(result, sizes_of(result), derived);
}

template bool well_formed(const Paths&, Derived);
template bool well_formed(const CrossValidation&, Derived);
template bool well_formed(const PermutationTest&, Derived);
template bool well_formed(const Bootstrap&, Derived);
template bool well_formed(const Scan&, Derived);

}  // namespace fastglz::detail
