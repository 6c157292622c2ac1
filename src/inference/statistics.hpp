// The statistics that follow from a result's resamples.
#pragma once

#include <cmath>
#include <numeric>

#include "fastglz/resampling.hpp"
#include "fastglz/scan.hpp"

namespace fastglz::detail {

using FitCounts = std::array<Index, status_count>;

inline constexpr double undefined = NAN;

inline double share(Index part, Index whole) {
  return static_cast<double>(part) / static_cast<double>(whole);
}

/// How many fits ended with a status other than `converged`.
inline Index flagged_fits(const FitCounts& fits) {
  return std::reduce(fits.begin() + 1, fits.end());
}

/// A score turned so that more is better. An undefined one is the worst.
inline double merit(Metric metric, double score) {
  return std::isnan(score) ? -HUGE_VAL : higher_is_better(metric) ? score : -score;
}

/// How much better `score` is than the baseline's: the share of the deviance or MSE that is gone,
/// or the rise in any other metric.
inline double gain(Metric metric, double score, double baseline) {
  return higher_is_better(metric) ? score - baseline : 1 - score / baseline;
}

/// The least value that ties with `observed`. Equal scores summed in another order differ in
/// their last bits.
inline double tie_floor(double observed) { return observed - 1e-10 * std::abs(observed); }

/// The least false discovery rate at which each test is a discovery (Benjamini and Hochberg).
std::vector<double> step_up(const std::vector<double>& p_values);

/// How many of its permutations it took for `stop_after` to do as well as the data, or else 0.
Index stopping_point(const PermutationTest& result);

/// Whether a result holds all the resamples that its run needs.
inline bool is_complete(const Resampled& result) { return result.completed() == result.planned; }
bool is_complete(const PermutationTest& result);

/// A metric that orders a test's statistics. With covariates they are gains, and more is better.
Metric ranking(const auto& result) { return result.covariates > 0 ? Metric::r2 : result.metric; }

/// Whether a permutation's score counts against the observed one, as an undefined score does.
inline bool as_good(Metric metric, double score, double observed) {
  return std::isnan(score) || merit(metric, score) >= tie_floor(merit(metric, observed));
}

/// A test's statistic as it is compared with those of the other tests, and the metric that orders
/// such values; see Scan::null_levels.
double comparable(const Scan& result, Index test, double statistic);
Metric comparing(const Scan& result);

/// The tests, from the best statistic down, and the first of them.
std::vector<Index> best_tests(const Scan& result);
Index best_test(const Scan& result);

/// Computes the members that follow from the others. Their rows call them derived.
void summarise(PermutationTest& result);
void summarise(Bootstrap& result);
void summarise(Scan& result);

}  // namespace fastglz::detail
