// Archives of versions 1 and 2 list their members by position, and leave out the statistics that
// follow from the others. Integers take seven bits a byte, lowest first; doubles take eight bytes.
//
// The orders, numbers and rules here are those of the releases that wrote such archives. They
// repeat some of today's on purpose, and must not follow when those change.
#include "src/store/earlier_releases.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>
#include <utility>

#include "src/schema/names.hpp"
#include "src/store/fit_folder.hpp"
#include "src/store/well_formed.hpp"

namespace fastglz::detail {
namespace first_releases {
namespace {

constexpr auto numbered(Family /*tag*/) {
  return std::array{"gaussian", "binomial", "poisson", "multinomial", "cox"};
}
constexpr auto numbered(Backend /*tag*/) { return std::array{"auto", "cpu", "cuda", "reference"}; }
constexpr auto numbered(Solver /*tag*/) { return std::array{"auto", "admm", "cd", "gram"}; }
constexpr auto numbered(Choice /*tag*/) { return std::array{"best", "1se"}; }
constexpr auto numbered(Sampling /*tag*/) { return std::array{"bootstrap", "half"}; }
constexpr auto numbered(Exchange /*tag*/) {
  return std::array{"auto", "free", "within-blocks", "whole-blocks"};
}
constexpr auto numbered(ScanKind /*tag*/) {
  return std::array{"times", "sets", "searchlights", "responses"};
}
constexpr auto numbered(Certificate /*tag*/) {
  return std::array{"duality-gap", "optimality-residual"};
}
constexpr auto numbered(Metric /*tag*/) {
  return std::array{"deviance", "auc", "accuracy", "balanced-accuracy", "mse", "r2", "concordance"};
}

/// The numbers of statuses are part of the output format. There were this many.
constexpr std::size_t statuses = 6;

class PositionalReader {
 public:
  PositionalReader(ByteReader& bytes, Index archive_version)
      : version(archive_version), bytes_(bytes) {}

  template <class... Values>
  void operator()(Values&... values) {
    (get(values), ...);
  }

  const Index version;

 private:
  std::uint64_t take_below(std::uint64_t end) {
    const std::uint64_t number = bytes_.take_varint();
    bytes_.expect(number < end);
    return number;
  }

  void get(double& value) { value = std::bit_cast<double>(word_at(bytes_.take(sizeof value))); }
  void get(std::string& text) { text = bytes_.take(bytes_.take_varint()); }
  void get(Status& status) { status = static_cast<Status>(take_below(statuses)); }
  void get(StatusCounts& counts) {
    for (std::size_t status = 0; status < statuses; ++status) get(counts[status]);
  }

  template <class T>
  void get(std::vector<T>& values) {
    const std::uint64_t size = take_below(bytes_.left() + 1);
    values.clear();
    if constexpr (std::is_scalar_v<T>) values.reserve(size);
    while (values.size() < size) get(values.emplace_back());
  }

  template <class T>
  void get(T& value) {
    if constexpr (std::is_enum_v<T>) {
      value = parse_name<T>("a stored value", numbered(value)[take_below(numbered(value).size())]);
    } else if constexpr (std::is_integral_v<T>) {
      value = static_cast<T>(bytes_.take_varint());
    } else {
      read_members(*this, value);
    }
  }

  ByteReader& bytes_;
};

template <class Type>
void read_members(PositionalReader& archive, Type& r) {
  if constexpr (std::derived_from<Type, Analysis>) {
    archive(r.samples, r.features, r.family, r.backend, r.solver, r.fits, r.feature_names,
            r.settings);
    if (archive.version >= 2) {
      archive(r.links, r.class_names, r.warnings, r.covariates, r.covariate_names,
              r.covariate_references);
    }
  }
  if constexpr (std::derived_from<Type, Resampled>) {
    archive(r.planned, r.ranges, r.flagged, r.observed_fits, r.data_hash);
    if (archive.version >= 2) archive(r.covariate_coefficients);
  }
  if constexpr (std::same_as<Type, Range>) {
    archive(r.first, r.last);
  } else if constexpr (std::same_as<Type, GridPoint>) {
    archive(r.alpha_index, r.lambda_index, r.alpha, r.lambda, r.score);
  } else if constexpr (std::same_as<Type, Curve>) {
    archive(r.metric, r.pooled, r.mean, r.standard_error, r.fold_scores);
    if (archive.version >= 2) archive(r.nested_score);
  } else if constexpr (std::same_as<Type, RunInfo>) {
    archive(r.problems, r.samples, r.features, r.lambdas, r.family, r.backend, r.solver,
            r.newton_only, r.certificate);
    if (archive.version >= 2) archive(r.links, r.covariates, r.warnings);
  } else if constexpr (std::same_as<Type, Paths>) {
    archive(r.info, r.intercepts, r.objectives, r.gaps, r.status, r.indptr, r.indices,
            r.coefficients);
    if (archive.version >= 2) archive(r.baseline, r.baseline_indptr, r.covariate_coefficients);
  } else if constexpr (std::same_as<Type, CrossValidation>) {
    archive(r.alphas, r.lambdas, r.folds, r.repeats, r.curves, r.nonzeros, r.best,
            r.one_standard_error, r.choice, r.fold_labels, r.predictions, r.model);
    if (archive.version >= 2) {
      archive(r.confusion, r.nested_score, r.nested_standard_error, r.nested_choices);
    }
  } else if constexpr (std::same_as<Type, PermutationTest>) {
    archive(r.metric, r.exchange, r.pooled, r.observed, r.null, r.coefficients,
            r.feature_statistics, r.feature_exceedances, r.null_maxima);
    if (archive.version >= 2) {
      archive(r.distinct_permutations, r.baseline_score, r.stop_after, r.marginal_correlations,
              r.marginal_null_maxima, r.patterns);
    }
  } else if constexpr (std::same_as<Type, Scan>) {
    archive(r.kind, r.metric, r.exchange, r.pooled, r.test_names, r.times, r.sizes, r.scores,
            r.lambdas, r.alphas, r.generalisation, r.exceedances, r.null_maxima,
            r.cluster_threshold, r.clusters, r.cluster_masses, r.null_cluster_masses);
  } else {
    static_assert(std::same_as<Type, Bootstrap>);
    archive(r.sampling, r.alpha, r.lambdas, r.lambda_index, r.level, r.coefficients, r.indptr,
            r.indices, r.values, r.selection_counts, r.ever_selected, r.stability_threshold,
            r.false_selections);
    if (archive.version >= 2) archive(r.unselectable);
  }
}

double ratio(Index part, Index whole) {
  return static_cast<double>(part) / static_cast<double>(whole);
}

double least_tie(double observed) { return observed - 1e-10 * std::abs(observed); }

/// A test's statistic, turned so that more is better. An undefined one is the worst.
double goodness(const auto& result, double score) {
  if (std::isnan(score)) return -HUGE_VAL;
  return result.covariates > 0 || higher_is_better(result.metric) ? score : -score;
}

/// Each value's p-value against the permutations' most extreme ones, after both are turned.
std::vector<double> by_extremes(const std::vector<double>& observed, std::vector<double> null,
                                const auto& turned) {
  for (double& value : null) value = std::isnan(value) ? HUGE_VAL : turned(value);
  std::sort(null.begin(), null.end());
  std::vector<double> p_values;
  for (const double value : observed) {
    const auto reached = std::lower_bound(null.begin(), null.end(), least_tie(turned(value)));
    p_values.push_back(ratio(1 + (null.end() - reached), 1 + std::ssize(null)));
  }
  return p_values;
}

std::vector<double> by_counts(const std::vector<Index>& exceedances, Index permutations) {
  std::vector<double> p_values;
  p_values.reserve(exceedances.size());
  for (const Index count : exceedances) p_values.push_back(ratio(1 + count, 1 + permutations));
  return p_values;
}

/// The mean, standard error and percentile interval of one coefficient, from its non-zero values.
void summarise_entry(Bootstrap& result, Index entry, std::vector<double>& nonzeros, Index count) {
  std::sort(nonzeros.begin(), nonzeros.end());
  const Index negatives =
      std::lower_bound(nonzeros.begin(), nonzeros.end(), 0.0) - nonzeros.begin();
  const Index zeros = count - std::ssize(nonzeros);
  const auto ranked = [&](Index rank) {
    return rank < negatives           ? nonzeros[rank]
           : rank < negatives + zeros ? 0
                                      : nonzeros[rank - zeros];
  };
  const auto quantile = [&](double probability) {
    const double position = probability * static_cast<double>(count - 1);
    const auto below = static_cast<Index>(position);
    return std::lerp(ranked(below), ranked(std::min(below + 1, count - 1)),
                     position - static_cast<double>(below));
  };
  const double mean =
      std::accumulate(nonzeros.begin(), nonzeros.end(), 0.0) / static_cast<double>(count);
  double squares = static_cast<double>(zeros) * mean * mean;
  for (const double value : nonzeros) squares += (value - mean) * (value - mean);
  result.mean[entry] = mean;
  if (count > 1) result.standard_error[entry] = std::sqrt(squares / static_cast<double>(count - 1));
  result.lower[entry] = quantile((1 - result.level) / 2);
  result.upper[entry] = quantile((1 + result.level) / 2);
}

void summarise_resamples(Bootstrap& result, Index resamples) {
  std::vector<std::vector<double>> by_entry(result.coefficients.size());
  std::vector<Index> selected(result.features);
  std::vector<Index> last(result.features, -1);
  for (Index resample = 0; resample < resamples; ++resample) {
    for (Index at = result.indptr[resample]; at < result.indptr[resample + 1]; ++at) {
      by_entry[result.indices[at]].push_back(result.values[at]);
      const Index feature = result.indices[at] % result.features;
      selected[feature] += std::exchange(last[feature], resample) != resample ? 1 : 0;
    }
  }
  for (Index entry = 0; entry < std::ssize(by_entry); ++entry) {
    summarise_entry(result, entry, by_entry[entry], resamples);
  }
  for (Index feature = 0; feature < result.features; ++feature) {
    result.selection_frequency[feature] = ratio(selected[feature], resamples);
  }
}

/// Meinshausen and Buehlmann's bound, applied to the resamples as they were drawn.
void summarise_stability(Bootstrap& result, Index resamples) {
  const std::vector<Index>& apart = result.unselectable;
  const Index lambdas = std::ssize(result.lambdas);
  const auto highest = [&](Index feature, Index leading) {
    const auto counts = result.selection_counts.begin() + feature * lambdas;
    return leading > 0 ? *std::max_element(counts, counts + leading) : 0;
  };
  const double most = std::sqrt(result.false_selections * (2 * result.stability_threshold - 1) *
                                static_cast<double>(result.features - std::ssize(apart)));
  Index& used = result.stability_lambdas;
  for (used = 0; used < lambdas; ++used) {
    Index selected = result.ever_selected[used];
    for (const Index feature : apart) selected -= highest(feature, used + 1);
    if (ratio(selected, resamples) > most) break;
  }
  for (Index feature = 0; feature < result.features; ++feature) {
    const bool takes_part = !std::binary_search(apart.begin(), apart.end(), feature);
    result.stability[feature] = ratio(takes_part ? highest(feature, used) : 0, resamples);
    if (result.stability[feature] >= result.stability_threshold) {
      result.stable_features.push_back(feature);
    }
  }
}

}  // namespace

void summarise(PermutationTest& result) {
  const double least = least_tie(goodness(result, result.observed.score));
  Index as_good = 0;
  result.stopped_at = 0;
  for (Index at = 0; at < std::ssize(result.null); ++at) {
    const bool counts = std::isnan(result.null[at]) || goodness(result, result.null[at]) >= least;
    if (counts && ++as_good == result.stop_after) result.stopped_at = at + 1;
  }
  result.p_value = result.stopped_at > 0 ? ratio(result.stop_after, result.stopped_at)
                                         : ratio(1 + as_good, 1 + result.completed());
  const auto size = [](double statistic) { return std::abs(statistic); };
  result.feature_p_values = by_counts(result.feature_exceedances, result.completed());
  result.corrected_p_values = by_extremes(result.feature_statistics, result.null_maxima, size);
  result.marginal_p_values =
      by_extremes(result.marginal_correlations, result.marginal_null_maxima, size);
}

void summarise(Bootstrap& result) {
  for (auto* values : {&result.mean, &result.standard_error, &result.lower, &result.upper}) {
    values->assign(result.coefficients.size(), NAN);
  }
  result.selection_frequency.assign(result.features, NAN);
  result.stability.assign(result.features, NAN);
  result.stable_features.clear();
  result.stability_lambdas = 0;
  if (result.completed() == 0) return;
  summarise_resamples(result, result.completed());
  summarise_stability(result, result.completed());
}

void summarise(Scan& result) {
  if (result.planned == 0) return;
  const std::vector<double>& raw = result.p_values =
      by_counts(result.exceedances, result.completed());
  std::vector<Index> order(raw.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](Index a, Index b) { return raw[a] < raw[b]; });
  result.fdr_p_values.resize(raw.size());
  double least = 1;
  for (Index rank = std::ssize(order); rank > 0; --rank) {
    least = std::min(least, raw[order[rank - 1]] * ratio(std::ssize(order), rank));
    result.fdr_p_values[order[rank - 1]] = least;
  }
  result.corrected_p_values = by_extremes(result.scores, result.null_maxima,
                                          [&](double score) { return goodness(result, score); });
  const std::vector<double> by_cluster = by_extremes(
      result.cluster_masses, result.null_cluster_masses, [](double mass) { return mass; });
  result.cluster_p_values.clear();
  for (const Index cluster : result.clusters) {
    result.cluster_p_values.push_back(cluster < 0 ? 1 : by_cluster[cluster]);
  }
}

template <class Result>
Result read(ByteReader& bytes, Index version) {
  Result result;
  PositionalReader reader(bytes, version);
  reader(result);
  if constexpr (std::same_as<Result, Scan>) result.statistics = result.scores;
  if constexpr (std::same_as<Result, CrossValidation>) result.tuned = result.lambdas.size() > 1;
  bytes.expect(bytes.left() == 0 && well_formed(result, Derived::ignored));
  // A member that these releases lacked keeps its initial value, unless it is given another here.
  if constexpr (std::derived_from<Result, Analysis>) {
    result.scale_y =
        Summary::parse(result.settings, "the result's settings").get("settings/scale_y", false);
  }
  if constexpr (std::same_as<Result, CrossValidation>) result.model.info.scale_y = result.scale_y;
  if constexpr (std::derived_from<Result, Resampled>) first_releases::summarise(result);
  return result;
}

template Paths read(ByteReader&, Index);
template CrossValidation read(ByteReader&, Index);
template PermutationTest read(ByteReader&, Index);
template Bootstrap read(ByteReader&, Index);
template Scan read(ByteReader&, Index);

}  // namespace first_releases

Index procedure_of(const Summary& settings) {
  return settings.get<Index>("procedure", first_releases::procedure);
}

}  // namespace fastglz::detail
