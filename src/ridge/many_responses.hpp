// Scoring Gaussian ridge for many responses on the same folds.
//
// Posing each fold of each response would cost more than solving it. So a fold is prepared once,
// and only a few lambdas are fitted, of which the others are mixtures; see lambda_interpolator.hpp.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "src/tile/route.hpp"

namespace fastglz::detail {

/// One response's fits, all certified. Lambdas are in the caller's order.
class FoldFits {
 public:
  virtual ~FoldFits() = default;
  /// The weighted mean square of the held-out rows' errors.
  [[nodiscard]] virtual double error(Index fold, Index lambda) const = 0;
  /// Among the first `features`.
  [[nodiscard]] virtual Index nonzeros(Index fold, Index features) const = 0;
  /// Writes the link of each held-out row, with no offset, at that row's place.
  virtual void predict(Index fold, Index lambda, std::span<double> links) const = 0;
};

/// The functions may be called from several threads, for different responses.
struct RidgeBatch {
  const ProblemSource& folds;  ///< Of any one response.
  const std::vector<double>& lambda_scales;
  /// Gives a response less its offsets.
  std::function<std::vector<double>(Index)> response;
  /// Takes a response's errors, unless it cannot be certified this way. Returns the lambda at which
  /// `take_links` will predict each fold, or -1; or nothing, if that need not be called.
  std::function<std::vector<Index>(Index, const FoldFits&)> take;
  std::function<void(Index, const FoldFits&)> take_links;
  bool reads_all_links;  ///< `take` itself may predict, at any lambda.
  std::size_t room;      ///< Bytes, for what the responses share.
  /// Each fold's one row, if it trains on all the others' and they weigh the same; or else empty.
  std::vector<Index> omitted;

  void take_whole(Index response, const FoldFits& fits) const {
    if (!take(response, fits).empty()) take_links(response, fits);
  }
};

inline Route::Label interpolation_label() {
  return {"ridge-interpolation", Solver::newton,
          "many Gaussian responses share their folds, and only their scores are needed"};
}

/// About how much memory the folds take.
std::size_t interpolation_bytes(const Job& job, const RidgeBatch& batch);
/// Returns how many fits it has certified.
Index score_by_interpolation(const Job& job, Backend backend, Resources& resources,
                             const RidgeBatch& batch);

}  // namespace fastglz::detail
