// The interval of a cross-validated score.
#pragma once

#include <vector>

#include "src/resampling/scoring.hpp"

namespace fastglz::detail {

/// By class, the sum of the rows' weights to a power. A proportion y is shared between its two.
std::vector<double> class_totals(const Study& study, const ScoredRows& rows, int power);

/// Makes 95% intervals for the score on new data of the model that is fitted to all rows.
/// docs/resampling.md gives the reasons for each part, and `./dev bench scores` their coverage.
class IntervalMaker {
 public:
  IntervalMaker(const Study& study, const FoldPlan& folds, const std::vector<Rows>& held_out);

  /// That model, as cross-validation saw its point of the grid.
  struct Chosen {
    double score = 0;
    double nonzeros = 0;
  };
  /// `rows` are those of one repeat. Empty if the score or its error is undefined.
  [[nodiscard]] std::vector<double> around(Metric metric, Estimate estimate, Chosen chosen,
                                           ScoredRows rows) const;

 private:
  struct Jackknife {
    double variance = undefined;
    Index groups = 0;
  };
  [[nodiscard]] Jackknife jackknife(Metric metric, ScoredRows& rows) const;
  /// How many tosses of a coin would give a share that is as precise as a bounded metric.
  [[nodiscard]] double tosses(Metric metric, const ScoredRows& rows) const;
  /// The factor by which that model's loss may be lower than the folds', for having more rows.
  [[nodiscard]] double learning(const ScoredRows& rows, double nonzeros) const;

  const Study& study_;
  Index folds_;
  double held_out_share_ = 0;   ///< Of the mean fold.
  std::vector<Index> unit_of_;  ///< By row. Units are independent of each other.
};

}  // namespace fastglz::detail
