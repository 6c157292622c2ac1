// Prediction for callers that apply many fits to one matrix, and check it only once.
#pragma once

#include <vector>

#include "fastglz/fit.hpp"

namespace fastglz::detail {

/// One class's part of a multinomial fit, or the whole of another.
struct LinkOfFit {
  double intercept;
  std::int32_t first;  ///< The index of its feature 0.
  std::span<const std::int32_t> indices;
  std::span<const double> coefficients;
};
LinkOfFit link_of(const Fit& fit, Index c, Index features);

/// One fit, with its `info` left to the caller.
Paths as_paths(const Fit& fit, Index features);
/// Throws InputError if there is none.
std::span<const double> baseline_at(const Paths& paths, Index row);

/// Refuses host matrices that are not finite, or not of the model's shape.
void check_new_data(Index features, const MatrixView& x, const MatrixView& offsets,
                    Index links = 1);

/// The same for covariates, which must be given if and only if the model has any.
void check_new_covariates(Index count, const MatrixView& covariates, Index rows);

/// `predict` for `count` fits of `paths`, one after another, on data that have been checked.
std::vector<double> predict_row(const Paths& paths, Index row, const MatrixView& x, Prediction kind,
                                const MatrixView& offsets, Index count = 1,
                                const MatrixView& covariates = {});

}  // namespace fastglz::detail
