// Two maps beside the coefficients. A sparse model keeps one of many correlated features, and may
// use others only to cancel noise.
#pragma once

#include <vector>

#include "src/resampling/baseline.hpp"

namespace fastglz::detail {

/// Each feature's correlation with y, once the covariates are taken out of both. y stands for its
/// weighted residuals under the baseline, and a multinomial y for its class that correlates most.
class MarginalMap {
 public:
  /// If permutations stay within blocks, so do the correlations.
  MarginalMap(const Study& study, const Baseline& baseline, bool within_blocks);

  [[nodiscard]] std::vector<double> correlations(const Response& response,
                                                 const Execution& execution) const;
  /// Adds permutations to the result's maxima and exceedances. `ties` marks those that reproduce
  /// the observed response.
  void extend(PermutationTest& result, const Responses& responses, const std::vector<bool>& ties,
              const Execution& execution) const;

 private:
  struct Null {
    std::vector<double> maxima;      ///< Each response's largest correlation, in size.
    std::vector<Index> exceedances;  ///< For each feature: the responses that reach its level.
  };
  /// The backend counts, and says which features may have the maxima.
  [[nodiscard]] Null null_of(const Responses& responses, const std::vector<double>& levels,
                             const Execution& execution) const;
  void centre(std::vector<double>& column) const;
  /// Leaves a column of length 1 that is orthogonal to the covariates, or else zeros. Returns
  /// what it multiplied by.
  double normalise(std::vector<double>& column) const;
  /// The same for a feature, which is all zeros if it can have no coefficient.
  double read_feature(Index feature, std::vector<double>& column) const;
  /// One for each response and class.
  [[nodiscard]] std::vector<std::vector<double>> residuals(const Responses& responses,
                                                           const Execution& execution) const;
  /// Calls `visit(worker, residual, feature, correlation)` for every pair, and finds the gains.
  void correlate(const std::vector<std::vector<double>>& residuals, int threads, auto visit) const;

  const Study& study_;
  const Baseline& baseline_;
  std::vector<Rows> groups_;  ///< Each is centred on its own.
  std::vector<double> used_;  ///< 1 for a row of positive weight, and otherwise 0.
  std::vector<double> factors_;
  Span span_;
  /// What takes each standardised feature's product with a residual to their correlation.
  mutable std::vector<double> gains_;
};

/// The regression of each feature on the model's linear predictor, given the covariates (Haufe and
/// others, 2014). It has the shape of `coefficients`, and is zero where the predictor is constant.
std::vector<double> activation_patterns(const Study& study, const std::vector<double>& coefficients,
                                        int threads);

}  // namespace fastglz::detail
