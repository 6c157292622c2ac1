#include "src/inference/statistics.hpp"

#include <algorithm>
#include <utility>

namespace fastglz::detail {
namespace {

/// One feature's coefficients over all resamples, of which only the non-zero ones are stored.
class SparseSample {
 public:
  SparseSample(std::span<double> nonzeros, Index count) : nonzeros_(nonzeros), count_(count) {
    std::sort(nonzeros.begin(), nonzeros.end());
    negatives_ = std::lower_bound(nonzeros.begin(), nonzeros.end(), 0.0) - nonzeros.begin();
  }

  [[nodiscard]] double mean() const {
    return std::accumulate(nonzeros_.begin(), nonzeros_.end(), 0.0) / static_cast<double>(count_);
  }

  [[nodiscard]] double standard_deviation() const {
    if (count_ < 2) return undefined;
    const double centre = mean();
    double squares = static_cast<double>(zeros()) * centre * centre;
    for (const double value : nonzeros_) squares += (value - centre) * (value - centre);
    return std::sqrt(squares / static_cast<double>(count_ - 1));
  }

  /// Interpolates between order statistics, as NumPy and R do by default.
  [[nodiscard]] double quantile(double probability) const {
    const double position = probability * static_cast<double>(count_ - 1);
    const auto below = static_cast<Index>(position);
    return std::lerp(ranked(below), ranked(std::min(below + 1, count_ - 1)),
                     position - static_cast<double>(below));
  }

 private:
  [[nodiscard]] Index zeros() const { return count_ - std::ssize(nonzeros_); }
  [[nodiscard]] double ranked(Index rank) const {
    if (rank < negatives_) return nonzeros_[rank];
    return rank < negatives_ + zeros() ? 0 : nonzeros_[rank - zeros()];
  }

  std::span<const double> nonzeros_;
  Index count_;
  Index negatives_;
};

void summarise_coefficients(Bootstrap& result, Index resamples) {
  // Regroup the coefficients by feature.
  const Index entries = result.links * result.features;
  std::vector<Index> starts(entries + 1);
  for (const std::int32_t feature : result.indices) ++starts[feature + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<Index> ends = starts;
  std::vector<double> grouped(result.values.size());
  for (std::size_t at = 0; at < grouped.size(); ++at) {
    grouped[ends[result.indices[at]]++] = result.values[at];
  }
  for (Index feature = 0; feature < entries; ++feature) {
    const SparseSample sample({grouped.data() + starts[feature], grouped.data() + ends[feature]},
                              resamples);
    result.mean[feature] = sample.mean();
    result.standard_error[feature] = sample.standard_deviation();
    result.lower[feature] = sample.quantile((1 - result.level) / 2);
    result.upper[feature] = sample.quantile((1 + result.level) / 2);
  }
  // A feature is selected if it has a coefficient for any class.
  std::vector<Index> selected(result.features);
  std::vector<Index> last(result.features, -1);
  for (Index resample = 0; resample < resamples; ++resample) {
    for (Index at = result.indptr[resample]; at < result.indptr[resample + 1]; ++at) {
      const Index feature = result.indices[at] % result.features;
      selected[feature] += std::exchange(last[feature], resample) != resample ? 1 : 0;
    }
  }
  for (Index feature = 0; feature < result.features; ++feature) {
    result.selection_frequency[feature] = share(selected[feature], resamples);
  }
}

/// Some features that are taken for noise, and how often they are selected down to some lambda.
struct Noise {
  Index features = 0;
  Index selections = 0;  ///< Over all resamples.
};

/// For each lambda: the features that the penalty can select, but for those of which
/// `exempt(so_far, lambda)`. That is given a feature's highest count down to each lambda.
std::vector<Noise> noise_along_path(const Bootstrap& result, auto exempt) {
  const Index lambdas = std::ssize(result.lambdas);
  std::vector<Noise> all;
  for (const Index ever : result.ever_selected) all.push_back({result.features, ever});
  std::vector<std::int32_t> so_far(lambdas);
  for (Index feature = 0; feature < result.features; ++feature) {
    const auto counts = result.selection_counts.begin() + feature * lambdas;
    std::partial_sum(counts, counts + lambdas, so_far.begin(), std::ranges::max);
    const bool apart = std::ranges::binary_search(result.unselectable, feature);
    for (Index at = 0; at < lambdas; ++at) {
      if (!apart && !exempt(so_far, at)) continue;
      --all[at].features;
      all[at].selections -= so_far[at];
    }
  }
  return all;
}

// If a resample selects a share r of p noise features over some lambdas, the expected number of
// false stable ones is at most p r^2 / (2 threshold - 1) (Meinshausen and Buehlmann). The path is
// used down to the last lambda that keeps this within what the caller allows, either if every
// feature is noise, or if r is that of the unstable features and one stable one. Features that are
// not selected by half that lambda are then left out, as they would hide that the others are noise.
//
// Strong features that enter together break the bound for a while, but are stable by half that
// lambda. Once slower ones break it, noise has entered, and no later lambda is used.
Index usable_lambdas(const Bootstrap& result, Index resamples) {
  const std::vector<double>& lambdas = result.lambdas;
  std::vector<Index> halved;  // The last lambda that is at least half as large, or else the next.
  for (Index at = 0, ahead = 0; at < std::ssize(lambdas); ++at) {
    while (ahead + 1 < std::ssize(lambdas) &&
           (ahead <= at || 2 * lambdas[ahead + 1] >= lambdas[at]))
      ++ahead;
    halved.push_back(ahead);
  }
  const auto idle = [&](const auto& so_far, Index at) { return so_far[halved[at]] == 0; };
  const auto stable = [&](std::int32_t count) {
    return share(count, resamples) >= result.stability_threshold;
  };
  const auto all = noise_along_path(result, [](const auto&... /*feature*/) { return false; });
  const auto active = noise_along_path(result, idle);
  const auto unstable = noise_along_path(
      result, [&](const auto& so_far, Index at) { return idle(so_far, at) || stable(so_far[at]); });
  const auto slow = noise_along_path(result, [&](const auto& so_far, Index at) {
    return idle(so_far, at) || stable(so_far[halved[at]]);
  });
  const auto within_bound = [&](Noise noise, Index features) {
    const double rate = share(noise.selections, std::max<Index>(noise.features, 1) * resamples);
    return static_cast<double>(features) * rate * rate <=
           result.false_selections * (2 * result.stability_threshold - 1);
  };
  Index usable = 0;
  for (Index at = 0; at < std::ssize(lambdas); ++at) {
    if (within_bound(all[at], all[at].features) ||
        within_bound({unstable[at].features + 1, unstable[at].selections + resamples},
                     active[at].features)) {
      usable = at + 1;
    } else if (!within_bound(slow[at], active[at].features)) {
      break;
    }
  }
  return usable;
}

void select_stable_features(Bootstrap& result, Index resamples) {
  const std::vector<Index>& apart = result.unselectable;
  result.stability_lambdas = usable_lambdas(result, resamples);
  for (Index feature = 0; feature < result.features; ++feature) {
    const Index lambdas = std::ranges::binary_search(apart, feature) ? 0 : result.stability_lambdas;
    std::int32_t highest = 0;
    for (Index lambda = 0; lambda < lambdas; ++lambda) {
      highest =
          std::max(highest, result.selection_counts[feature * result.lambdas.size() + lambda]);
    }
    result.stability[feature] = share(highest, resamples);
    if (result.stability[feature] >= result.stability_threshold) {
      result.stable_features.push_back(feature);
    }
  }
}

bool does_as_well(const PermutationTest& result, double score) {
  return as_good(ranking(result), score, result.observed.score);
}

/// For each statistic: the share of the maxima, counting the observed one, that reach its size.
std::vector<double> corrected_by_maximum(const std::vector<double>& statistics,
                                         std::vector<double> maxima) {
  std::ranges::sort(maxima);
  std::vector<double> p_values;
  for (const double statistic : statistics) {
    const auto reached = std::ranges::lower_bound(maxima, tie_floor(std::abs(statistic)));
    p_values.push_back(share(1 + (maxima.end() - reached), 1 + std::ssize(maxima)));
  }
  return p_values;
}

}  // namespace

std::vector<double> step_up(const std::vector<double>& p_values) {
  std::vector<Index> order(p_values.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](Index test) { return p_values[test]; });
  std::vector<double> adjusted(p_values.size());
  double least = 1;
  for (Index rank = std::ssize(order); rank > 0; --rank) {
    least = std::min(least, p_values[order[rank - 1]] * share(std::ssize(order), rank));
    adjusted[order[rank - 1]] = least;
  }
  return adjusted;
}

Index stopping_point(const PermutationTest& result) {
  Index matched = 0;
  for (Index at = 0; result.stop_after > 0 && at < std::ssize(result.null); ++at) {
    if (does_as_well(result, result.null[at]) && ++matched == result.stop_after) return at + 1;
  }
  return 0;
}

bool is_complete(const PermutationTest& result) {
  return result.completed() == result.planned ||
         (result.stopped_at > 0 && result.ranges[0].first == 0 &&
          result.stopped_at <= result.ranges[0].last);
}

void summarise(PermutationTest& result) {
  const auto p_value = [&](Index as_extreme) {
    return share(1 + as_extreme, 1 + result.completed());
  };
  const auto as_well = [&](double score) { return does_as_well(result, score); };
  result.stopped_at = stopping_point(result);
  // Besag and Clifford's p-value, for a test that has stopped.
  result.p_value = result.stopped_at > 0 ? share(result.stop_after, result.stopped_at)
                                         : p_value(std::ranges::count_if(result.null, as_well));
  const auto each_p_value = [&](const std::vector<Index>& counts) {
    std::vector<double> p_values(counts.size());
    std::ranges::transform(counts, p_values.begin(), p_value);
    return p_values;
  };
  result.feature_p_values = each_p_value(result.feature_exceedances);
  result.marginal_raw_p_values = each_p_value(result.marginal_exceedances);
  result.marginal_fdr_p_values = step_up(result.marginal_raw_p_values);
  result.corrected_p_values = corrected_by_maximum(result.feature_statistics, result.null_maxima);
  result.marginal_p_values =
      corrected_by_maximum(result.marginal_correlations, result.marginal_null_maxima);
}

void summarise(Bootstrap& result) {
  for (auto* values : {&result.mean, &result.standard_error, &result.lower, &result.upper}) {
    values->assign(result.links * result.features, undefined);
  }
  result.selection_frequency.assign(result.features, undefined);
  result.stability.assign(result.features, undefined);
  result.stable_features.clear();
  const Index resamples = result.completed();
  if (resamples == 0) return;  // The first checkpoint of a run.
  summarise_coefficients(result, resamples);
  select_stable_features(result, resamples);
}

}  // namespace fastglz::detail
