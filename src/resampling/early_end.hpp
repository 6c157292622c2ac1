// When the search of a default grid is over. docs/resampling.md gives the reasons.
#pragma once

#include <span>

#include "fastglz/sink.hpp"

namespace fastglz::detail {

/// It reads one response's own curves and nothing else, so a permutation test stays exact.
class EarlyEnd {
 public:
  /// The `lambdas` descend. `metric` is the one that is optimised.
  EarlyEnd(std::span<const double> lambdas, Metric metric, Index rows);

  /// Given the cross-validated curves as far as they are known, says whether to stop there. Each
  /// call has one point more.
  bool ends_at(std::span<const double> deviances, std::span<const double> scores);

 private:
  std::span<const double> lambdas_;
  Metric metric_;
  double margin_;
  // Places on the grid.
  std::size_t lowest_ = 0;   ///< Of the deviances.
  std::size_t best_ = 0;     ///< Of the scores.
  std::size_t doubled_ = 0;  ///< The last lambda that is at least twice the latest.
};

}  // namespace fastglz::detail
