// The features' scales under each distinct set of weights in a tile.
#pragma once

#include <vector>

#include "kernels/device/buffer.hpp"
#include "kernels/path/parts.hpp"
#include "src/tile/plan.hpp"

namespace fastglz::detail {

/// Folds crossed with permutations repeat a few sets of weights, from one load to the next too.
template <class Real>
class ScaleSets {
 public:
  ScaleSets(DeviceMemory& device, const Plan& plan, Index most_problems);

  /// Gives each problem a row of `scales`. Returns a problem for each row in turn, which the caller
  /// must measure; or none, if the rows are known from the last load.
  std::vector<std::int32_t> assign(ProblemSpan problems, Scales<Real>& scales);

  /// In device memory.
  [[nodiscard]] const Real* inverse_of(Index k) const { return inverse_.table()[rows_[k]]; }
  /// By problem: Reach::lossy.
  [[nodiscard]] std::vector<bool> lossy() const;

 private:
  [[nodiscard]] bool find_known(ProblemSpan problems);
  std::vector<std::int32_t> number_anew(ProblemSpan problems);

  DeviceMemory& device_;
  Index stride_;
  std::vector<std::vector<double>> known_;  ///< The weights of each row, if there are few.
  std::vector<std::int32_t> rows_;          ///< By problem.
  Buffer<std::int32_t> device_rows_;
  Buffer<Real> inverse_;
  Buffer<Reach<Real>> reach_;
};

}  // namespace fastglz::detail
