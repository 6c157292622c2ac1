// The model without X, which a permutation test with covariates asks X to improve on.
#pragma once

#include <vector>

#include "src/resampling/grid_search.hpp"

namespace fastglz::detail {

/// What a permutation test optimises.
Metric test_metric(const Study& study);

/// The intercept, the offsets and the covariates, if there are any.
class Baseline {
 public:
  explicit Baseline(const Study& study);

  /// Each response's cross-validated score, on the folds that the study gives it.
  [[nodiscard]] std::vector<double> scores(Metric metric, const Responses& responses,
                                           const Execution& execution) const;

  struct Fitted {
    std::vector<double> links;  ///< With the offsets; n for each class in turn, if multinomial.
    Status status = Status::converged;
  };
  /// Each response fitted to all rows, under its own weights and with no balancing of classes.
  [[nodiscard]] std::vector<Fitted> fit(const Responses& responses,
                                        const Execution& execution) const;
  /// What that fit leaves of each response, for each class in turn; for Cox, martingale residuals.
  /// Without covariates and offsets they are right only up to a constant.
  [[nodiscard]] std::vector<std::vector<double>> residuals(const Responses& responses,
                                                           const Execution& execution) const;

 private:
  Study study_;
  bool adjusts_;  ///< There are covariates or offsets.
};

/// For each row of a Cox response, the hazard that a link of 0 has met by its time (Breslow).
std::vector<double> cumulative_hazards(const Study& study, const Response& response,
                                       const std::vector<double>& links);

}  // namespace fastglz::detail
