// Positive semidefinite systems that are small enough for one member of a team.
#pragma once

#include "kernels/device/team.hpp"

namespace fastglz::detail {

/// matrix = L L', with L in place of the lower triangle, by rows, and its diagonal inverted. A
/// row that depends on the earlier ones gets zeros.
template <class Real>
FASTGLZ_HD void factorise_small(int size, Real* matrix) {
  for (int i = 0; i < size; ++i) {
    Real* row = matrix + i * size;
    for (int j = 0; j <= i; ++j) {
      const Real* above = matrix + j * size;
      Real rest = row[j];
      for (int m = 0; m < j; ++m) rest -= row[m] * above[m];
      if (j < i) {
        row[j] = rest * above[j];
      } else {
        row[i] = rest > 32 * roundoff<Real> * row[i] + tiny<Real> ? 1 / std::sqrt(rest) : 0;
      }
    }
  }
}

/// x = (L L')^-1 x
template <class Real>
FASTGLZ_HD void solve_small(int size, const Real* factor, Real* x) {
  for (int i = 0; i < size; ++i) {
    x[i] *= factor[i * size + i];
    for (int j = i + 1; j < size; ++j) x[j] -= factor[j * size + i] * x[i];
  }
  for (int i = size - 1; i >= 0; --i) {
    x[i] *= factor[i * size + i];
    for (int j = 0; j < i; ++j) x[j] -= factor[i * size + j] * x[i];
  }
}

}  // namespace fastglz::detail
