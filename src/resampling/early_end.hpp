// When the search of a default grid is over. docs/resampling.md gives the reasons.
#pragma once

#include <span>

#include "src/resampling/study.hpp"

namespace fastglz::detail {

/// It reads one response's own curves and nothing else, so a permutation test stays exact.
class EarlyEnd {
 public:
  /// The `lambdas` descend. `metric` is the one that is optimised.
  EarlyEnd(const Study& study, const Response& response, std::span<const double> lambdas,
           Metric metric);

  /// Given the cross-validated curves as far as they are known, says whether to stop there. Each
  /// call has one point more, whose models have `nonzeros` on average.
  bool ends_at(std::span<const double> deviances, std::span<const double> scores, double nonzeros);

 private:
  std::span<const double> lambdas_;
  Metric metric_;
  double margin_;      ///< A clear rise, as a share of the lowest deviance.
  double largest_;     ///< The most of that deviance that counts.
  double nearly_all_;  ///< Of the coefficients.
  // Places on the grid.
  std::size_t lowest_ = 0;  ///< Of the deviances.
  std::size_t best_ = 0;    ///< Of the scores.
};

}  // namespace fastglz::detail
