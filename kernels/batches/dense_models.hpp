// The steps behind DevicePaths: making its coefficients dense, and predicting from them.
#pragma once

#include "kernels/family/family.hpp"

namespace fastglz::detail {

/// A team takes one row of a CSR matrix. With `summaries` they say where it goes.
struct ScatterRows {
  const Index* indptr = nullptr;
  const std::int32_t* indices = nullptr;
  const double* values = nullptr;
  Table<double> dense;
  const FitSummary* summaries = nullptr;
  Index lambdas = 0;

  FASTGLZ_HD void operator()(auto& team, Item item) const {
    const Index from = item.position;
    double* to = dense[summaries != nullptr
                           ? summaries[from].problem * lambdas + summaries[from].lambda_index
                           : from];
    const Index first = indptr[from];
    team.each(static_cast<int>(indptr[from + 1] - first),
              [&](int at) { to[indices[first + at]] = values[first + at]; });
  }
};

/// A team copies one row of a matrix with any strides, and flags it unless it is all finite.
struct ReadRows {
  MatrixView matrix;
  Table<double> out;
  std::uint8_t* flags = nullptr;

  FASTGLZ_HD void operator()(auto& team, Item item) const {
    const Index row = item.position;
    const int faults = team.sum(static_cast<int>(matrix.cols), [&](int col) {
      const Index at = row * matrix.row_stride + col * matrix.col_stride;
      const double value = out[row][col] = matrix.scalar == Scalar::float32
                                               ? static_cast<const float*>(matrix.data)[at]
                                               : static_cast<const double*>(matrix.data)[at];
      return static_cast<int>(!(std::abs(value) < infinity<double>));
    });
    if (faults > 0) team.store(flags + row, std::uint8_t{1});
  }
};

/// Given X w, a team finishes one sample's predictions by every fit. It flags the sample if a link
/// is not below `largest_link` in size.
struct FinishPredictions {
  Family family = Family::gaussian;
  bool means = false;
  int fits = 0, links = 1, covariate_count = 0;
  double largest_link = 0;
  const double* intercepts = nullptr;
  Table<const double> slopes;               ///< By fit and link.
  Table<const double> offsets, covariates;  ///< By sample. The offsets may be null.
  Table<double> out;
  std::uint8_t* flags = nullptr;

  FASTGLZ_HD void operator()(auto& team, Item item) const {
    const Index row = item.position;
    const int faults = team.sum(fits, [&](int fit) {
      const Index first = Index{fit} * links;
      double* own = out[row] + first;
      double top = -infinity<double>;
      int wild = 0;
      for (int c = 0; c < links; ++c) {
        own[c] += intercepts[first + c] + (offsets.data != nullptr ? offsets[row][c] : 0);
        for (int q = 0; q < covariate_count; ++q)
          own[c] += slopes[first + c][q] * covariates[row][q];
        wild += static_cast<int>(!(std::abs(own[c]) < largest_link));
        top = larger(top, own[c]);
      }
      if (!means) return wild;
      double total = 0;
      for (int c = 0; c < links; ++c)
        total += own[c] = links > 1 ? std::exp(own[c] - top) : mean_response(family, own[c]);
      for (int c = 0; c < links && links > 1; ++c) own[c] /= total;
      return wild;
    });
    if (faults > 0) team.store(flags + row, std::uint8_t{1});
  }
};

}  // namespace fastglz::detail
