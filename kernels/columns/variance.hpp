// The variances of columns under weights d that sum to 1.
#pragma once

#include "kernels/columns/columns.hpp"

namespace fastglz::detail {

/// sum_i d_i (x_i - mean)^2, in double and about an entry of x: exactly 0 if x is constant.
template <class Real>
FASTGLZ_HD Real two_pass_variance(const Real* column, const Real* weights, int rows) {
  int first = 0;
  while (first + 1 < rows && weights[first] == 0) ++first;
  double mean = 0;
  for (int i = first; i < rows; ++i) mean += weights[i] * (double{column[i]} - column[first]);
  double variance = 0;
  for (int i = first; i < rows; ++i) {
    variance += weights[i] * squared(double{column[i]} - column[first] - mean);
  }
  return static_cast<Real>(variance);
}

/// variance_j = second_j - mean_j^2, in place of the means, where second_j = sum_i d_i x_ij^2.
/// A column for which that cancels over two bits is read again.
template <class Real>
FASTGLZ_HD void means_to_variances(auto& team, const Columns<Real>& x, int count,
                                   const Real* weights, int samples, const Real* second,
                                   Real* values) {
  const auto cancels = [&](int j) { return 4 * values[j] < second[j]; };
  const int cancelled = team.sum(count, [&](int j) {
    values[j] = second[j] - squared(values[j]);
    return static_cast<int>(cancels(j));
  });
  team.each(cancelled > 0 ? count : 0, [&](int j) {
    if (cancels(j)) values[j] = two_pass_variance(x[j], weights, samples);
  });
}

/// Whether some column varies too little beside its mean for float to resolve.
template <class Real>
FASTGLZ_HD bool is_lossy(auto& team, int count, const Real* second, const Real* variance) {
  return team.sum(count, [&](int j) {
    return static_cast<int>(variance[j] > 0) &
           static_cast<int>(variance[j] < static_cast<Real>(1e-4) * second[j]);
  }) > 0;
}

}  // namespace fastglz::detail
