// The interval of a cross-validated score.
#pragma once

#include <array>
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

  /// `tuned` is the score at the point of that model, and `rows` are those of one repeat.
  [[nodiscard]] std::array<double, 2> around(Metric metric, Estimate estimate, double tuned,
                                             ScoredRows rows) const;

 private:
  struct Jackknife {
    double variance = undefined;
    Index groups = 0;
  };
  [[nodiscard]] Jackknife jackknife(Metric metric, ScoredRows& rows) const;
  /// How many tosses of a coin would give a share that is as precise as a bounded metric.
  [[nodiscard]] double tosses(Metric metric, const ScoredRows& rows) const;

  const Study& study_;
  Index folds_;
  double held_out_share_ = 0;   ///< Of the mean fold.
  std::vector<Index> unit_of_;  ///< By row. Units are independent of each other.
};

}  // namespace fastglz::detail
