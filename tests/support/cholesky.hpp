// A dense Cholesky factor for the oracle.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "tests/support/data.hpp"

namespace fastglz::test {

/// U'U = A, from A's upper triangle. Pivot k is at least floors[k], so A may be singular.
class Cholesky {
 public:
  Cholesky() = default;
  Cholesky(Dense a, const std::vector<double>& floors) : u_(std::move(a)) {
    const Index m = u_.rows;
    for (Index k = 0; k < m; ++k) {
      double* row = &u_(k, 0);
      const bool singular = !(row[k] > floors[k]);
      row[k] = std::sqrt(singular ? floors[k] : row[k]);
      for (Index j = k + 1; j < m; ++j) row[j] = singular ? 0 : row[j] / row[k];
      for (Index i = k + 1; i < m; ++i) add_multiple(&u_(i, i), -row[i], row + i, m - i);
    }
  }

  /// U^-T b, whose squared norm is b' A^-1 b.
  [[nodiscard]] std::vector<double> whitened(std::vector<double> b) const {
    for (Index k = 0; k < u_.rows; ++k) {
      b[k] /= u_(k, k);
      add_multiple(b.data() + k + 1, -b[k], u_.values.data() + k * u_.rows + k + 1,
                   u_.rows - k - 1);
    }
    return b;
  }

  [[nodiscard]] std::vector<double> solve(const std::vector<double>& b) const {
    std::vector<double> x = whitened(b);
    for (Index k = u_.rows; k-- > 0;) {
      for (Index j = k + 1; j < u_.rows; ++j) x[k] -= u_(k, j) * x[j];
      x[k] /= u_(k, k);
    }
    return x;
  }

  static void add_multiple(double* to, double multiple, const double* from, Index count) {
#pragma omp simd
    for (Index j = 0; j < count; ++j) to[j] += multiple * from[j];
  }

 private:
  Dense u_;
};

}  // namespace fastglz::test
