// A Cox model's risk sets and survival curves, on the host.
#pragma once

#include <span>
#include <vector>

#include "kernels/family/coupled.hpp"
#include "src/model/problem.hpp"

namespace fastglz::detail {

/// A Cox model ignores a shift of its links, so its X is centred whether or not `design` has an
/// intercept. Other models get `design` itself.
Design design_for(const Model& model, const Design& design, const Execution& execution);

/// The numbers in each step of Fit::baseline.
inline constexpr Index baseline_width = 3;
/// A baseline is as long as the data, so larger batches keep none.
inline constexpr Index most_problems_with_baselines = 16;

/// Whether a run of these problems keeps its baselines.
bool keeps_baselines(const Problems& problems);

/// Gives times that differ only by rounding the least of their values. Censored ones are negated.
void restore_ties(std::span<double> times);

/// Orders the rows that are fitted or scored, and returns how many there are.
std::int32_t sort_risk_sets(const Problem& problem, const std::vector<Index>& strata,
                            RiskRow* order);
std::int32_t sort_risk_sets(std::span<const double> y, std::span<const double> weights,
                            std::span<const double> test_weights, const std::vector<Index>& strata,
                            RiskRow* order);

/// Fit::baseline, by Breslow's or Efron's estimator. The rows' links are `links` plus `shift`.
std::vector<double> baseline_of(const Problem& problem, const Model& model,
                                std::span<const double> links, double shift);

/// As fastglz::survival.
std::vector<double> survival_curves(std::span<const double> baseline,
                                    const std::vector<double>& links,
                                    const std::vector<double>& times,
                                    const std::vector<Index>& strata);

}  // namespace fastglz::detail
