// The shapes that a fitted model needs of the rows that it is to predict.
#pragma once

#include "fastglz/matrix.hpp"
#include "src/base/message.hpp"

namespace fastglz::detail {

/// A Cox model's relative risk is refused beyond this link.
inline constexpr double largest_log_risk = 700;

inline void require_new_rows(Index features, const MatrixView& x, const MatrixView& offsets,
                             Index links) {
  require(x.cols == features, "X has ", x.cols, " columns, but the model has ", features,
          " features", x.rows == features ? "; X may be transposed: it needs samples in rows" : "");
  require(offsets.absent() || (offsets.rows == x.rows && offsets.cols == links), "offsets is ",
          offsets.rows, " x ", offsets.cols, "; it must be one column",
          links > 1 ? " for each class," : "", " of ", x.rows, " rows");
}

inline void require_new_covariates(Index count, const MatrixView& covariates, Index rows) {
  require(count > 0 || covariates.absent(), "the model was fitted without covariates");
  if (count == 0) return;
  require(!covariates.absent(), "the model was fitted with covariates, so predictions need them");
  require(covariates.rows == rows && covariates.cols == count, "covariates is ", covariates.rows,
          " x ", covariates.cols, "; for this X and this model it must be ", rows, " x ", count);
}

}  // namespace fastglz::detail
