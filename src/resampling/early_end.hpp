// When the search of a default grid is over. docs/resampling.md gives the reasons.
#pragma once

#include <optional>
#include <span>

#include "src/resampling/linear_signal.hpp"

namespace fastglz::detail {

/// Whether enough features are penalised alike that they, and no later ones, decide the curve.
bool has_even_penalty(const Study& study);

/// It reads one response and its own curves, and no other, so a permutation test stays exact.
class EarlyEnd {
 public:
  /// The `lambdas` descend. The first of the `curves` is optimised, and one is the deviance. This
  /// search has their cells from `first` on.
  EarlyEnd(const Study& study, const Response& response, const LinearSignal& signal,
           std::span<const double> lambdas, const std::vector<Curve>& curves, Index first);

  /// Says whether to stop at the next point, whose scores are in, and whose models have `nonzeros`
  /// on average.
  bool ends_at_next(double nonzeros);

 private:
  [[nodiscard]] bool has_clearly_risen() const;

  const Response& response_;
  const LinearSignal& signal_;
  std::span<const double> lambdas_;
  const Curve &score_, &deviance_;
  double margin_;      ///< A clear rise, as a share of the lowest deviance.
  double largest_;     ///< The most of that deviance that counts.
  double nearly_all_;  ///< Of the coefficients.
  std::optional<double> least_share_;
  // Cells.
  Index first_;
  Index latest_ = first_ - 1;
  Index lowest_ = first_;  ///< Of the deviances.
  Index best_ = first_;    ///< Of the scores.
};

}  // namespace fastglz::detail
