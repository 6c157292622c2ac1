// How much of a response least squares on all of X explains, beyond chance.
//
// Two features that act through their difference enter a path late, after the noise has raised the
// held-out deviance. Least squares sees them at once, and so tells a search to go on.
#pragma once

#include <mutex>

#include "src/matrix/dense.hpp"
#include "src/resampling/study.hpp"

namespace fastglz::detail {

/// X is factorised when it is first needed. Any thread may ask.
class LinearSignal {
 public:
  explicit LinearSignal(const Study& study) : study_(study) {}

  /// A lower confidence limit for R2, given the covariates. It is 0 unless the rows, or else the
  /// trials, outnumber the features.
  [[nodiscard]] double least_share(const Response& response) const;

 private:
  void factorise() const;

  const Study& study_;
  mutable std::once_flag once_;
  mutable Features<float> x_;
  mutable Dense known_;   ///< Rows x (a constant and the covariates).
  mutable Dense factor_;  ///< Cholesky's, of those and then X. Empty if there is none.
};

}  // namespace fastglz::detail
