#include "src/series/residual_bias.hpp"

#include <algorithm>

#include "src/base/blas.hpp"

namespace fastglz::detail {
namespace {

/// S x for each of the m columns of x, where S has ones on the two diagonals `lag` from the main
/// one, within runs. At lag 0 it is the identity.
std::vector<double> neighbour_sums(const Regression& regression, const std::vector<double>& x,
                                   Index lag) {
  if (lag == 0) return x;
  std::vector<double> sums(x.size());
  for (Index column = 0; column < std::ssize(x); column += regression.time_points) {
    for (Index run = 0; run < regression.runs(); ++run) {
      const Index end = column + regression.run_start[run + 1];
      for (Index t = column + regression.run_start[run]; t + lag < end; ++t) {
        sums[t] += x[t + lag];
        sums[t + lag] += x[t];
      }
    }
  }
  return sums;
}

/// tr(R S_i R S_j) for i up to q and j below `lags`, row by row, where R = I - QQ'. It is the
/// expectation of e'S_i e for each unit of autocovariance at lag j.
std::vector<double> expected_sums(const Regression& regression, Index lags) {
  const int n = static_cast<int>(regression.time_points);
  const int m = static_cast<int>(regression.regressors);
  const std::vector<double>& basis = regression.basis();
  std::vector<double> expected(regression.taps * lags);
  std::vector<double> inner(regression.regressors * m);
  for (Index i = 0; i < regression.taps; ++i) {
    // R S R = S + Q V' + V Q', with V = Q (Q'SQ) / 2 - S Q.
    std::vector<double> v = neighbour_sums(regression, basis, i);
    cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, m, m, n, 1.0, basis.data(), n, v.data(), n,
                0.0, inner.data(), m);
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, n, m, m, 0.5, basis.data(), n,
                inner.data(), m, -1.0, v.data(), n);
    for (Index j = 0; j < lags; ++j) {
      expected[i * lags + j] =
          2 * cblas_ddot(n * m, v.data(), 1, neighbour_sums(regression, basis, j).data(), 1);
    }
    for (Index run = 0; run < regression.runs(); ++run) {
      expected[i * lags + i] +=
          static_cast<double>((i == 0 ? 1 : 2) * (regression.run_length(run) - i));
    }
  }
  return expected;
}

}  // namespace

std::vector<double> unbiasing_matrix(const Regression& regression) {
  const Index taps = regression.taps;
  const Index freedom = regression.time_points - regression.regressors;
  if (regression.noise != Noise::estimated_ar || taps == 1) return {};
  const Index lags = taps + further_lags;
  std::vector<double> system = expected_sums(regression, lags);

  // e'S_i e counts each product twice, except at lag 0.
  std::vector<double> matrix(system.size());
  for (Index i = 0; i < taps; ++i) {
    matrix[i * lags + i] = static_cast<double>((i == 0 ? 1 : 2) * freedom);
    for (Index j = taps; j < lags; ++j) matrix[i * lags + j] = -system[i * lags + j];
  }
  // The first q + 1 columns are a Gram matrix, so elimination needs no pivoting.
  const int width = static_cast<int>(lags);
  for (Index i = 0; i < taps; ++i) {
    const double pivot = system[i * lags + i];
    if (!(pivot > 0.05 * static_cast<double>(freedom))) return {};
    for (std::vector<double>* side : {&matrix, &system}) {
      cblas_dscal(width, 1 / pivot, &(*side)[i * lags], 1);
    }
    for (Index row = 0; row < taps; ++row) {
      if (row == i) continue;
      const double factor = -system[row * lags + i];
      for (std::vector<double>* side : {&matrix, &system}) {
        cblas_daxpy(width, factor, &(*side)[i * lags], 1, &(*side)[row * lags], 1);
      }
    }
  }
  return matrix;
}

}  // namespace fastglz::detail
