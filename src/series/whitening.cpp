#include "src/series/whitening.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "kernels/series/steps.hpp"
#include "src/base/blas.hpp"

namespace fastglz::detail {

// Levinson's recursion, run backwards. Each order divides by 1 - reflection^2, which is near zero
// for roots near the unit circle: hence the extra digits.
bool ArPredictors::derive(std::span<const double> filter) {
  filters_.resize(triangle(std::ssize(filter)));
  current_.assign(filter.begin(), filter.end());
  long double precision = 1;
  for (Index order = std::ssize(filter) - 1;; --order) {
    const long double gain = std::sqrt(precision);
    for (Index i = 0; i <= order; ++i) {
      filters_[triangle(order) + i] = static_cast<double>(gain * current_[i]);
    }
    if (order == 0) return true;
    const long double reflection = current_[order];
    const long double kept = (1 - reflection) * (1 + reflection);
    // Coefficients such as 0.7 and 0.3 have a unit root, even if rounding puts it just inside.
    if (!(kept > 64 * roundoff<double>)) return false;
    precision *= kept;
    for (Index i = 1, j = order - 1; i <= j; ++i, --j) {
      const long double low = current_[i];
      const long double high = current_[j];
      current_[i] = (low - reflection * high) / kept;
      current_[j] = (high - reflection * low) / kept;
    }
  }
}

std::span<const double> ArPredictors::at(Index t) const {
  return std::span(filters_).subspan(triangle(t), t + 1);
}

SeriesFit fit_by_whitening(const Regression& regression, Index series,
                           std::span<const double> filter) {
  const Index n = regression.time_points;
  const int m = static_cast<int>(regression.regressors);
  const Index order = regression.taps - 1;
  const bool autoregressive = regression.autoregressive();
  SeriesFit fit{std::vector<double>(regression.estimands),
                std::vector<double>(regression.estimands), std::numeric_limits<double>::quiet_NaN(),
                std::vector<double>(regression.f_tests())};
  ArPredictors predictors;
  if (autoregressive && !predictors.derive(filter)) return fit;

  // A plain convolution runs on past the end of each run.
  const Index overhang = autoregressive ? 0 : order;
  const int rows = static_cast<int>(n + regression.runs() * overhang);
  std::vector<double> y(n);
  for (Index t = 0; t < n; ++t) y[t] = regression.series(t, series);
  std::vector<double> white;
  white.reserve(Index{rows} * (m + 1));
  for (Index j = 0; j <= m; ++j) {
    for (Index run = 0; run < regression.runs(); ++run) {
      const double* x = (j < m ? &regression.basis()[j * n] : y.data()) + regression.run_start[run];
      const Index length = regression.run_length(run);
      for (Index t = 0; t < length + overhang; ++t) {
        const auto taps = autoregressive ? predictors.at(std::min(t, order)) : filter;
        double sum = 0;
        for (Index i = std::max<Index>(t - length + 1, 0); i <= std::min(t, order); ++i) {
          sum += taps[i] * x[t - i];
        }
        white.push_back(sum);
      }
    }
  }

  // With the series as a last column, the triangular factor holds the whole answer.
  std::vector<double> work(m + 1);
  if (LAPACKE_dgeqrf(LAPACK_COL_MAJOR, rows, m + 1, white.data(), rows, work.data()) != 0) {
    return fit;
  }
  const double* projection = &white[Index{m} * rows];
  // Returns the estimate, and leaves in `direction` a vector whose squares sum to its variance.
  const auto estimate = [&](const double* row, double* direction) {
    std::copy_n(row, m, direction);
    cblas_dtrsv(CblasColMajor, CblasUpper, CblasTrans, CblasNonUnit, m, white.data(), rows,
                direction, 1);
    return cblas_ddot(m, direction, 1, projection, 1);
  };
  for (Index estimand = 0; estimand < regression.estimands; ++estimand) {
    fit.values[estimand] = estimate(&regression.readout()[estimand * m], work.data());
    fit.variances[estimand] = cblas_ddot(m, work.data(), 1, work.data(), 1);
  }
  for (Index test = 0; test < regression.f_tests(); ++test) {
    work.resize(regression.rank(test) * (m + 2));
    for (Index k = 0; k < regression.rank(test); ++k) {
      double* own = &work[k * (m + 2)];
      own[m] = estimate(&regression.hypotheses()[(regression.test_start[test] + k) * m], own);
      explained_by_last(
          Strand<double>{work.data(), 1}, k, m, [](int /*i*/) { return 1.0; }, fit.explained[test]);
    }
  }
  fit.squares = squared(projection[m]);
  return fit;
}

}  // namespace fastglz::detail
