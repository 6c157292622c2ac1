// The frequency domain, in which every whitening filter is diagonal.
//
// With L - 1 or more zeros, a run's convolution is circulant, and S'S is symmetric as well. The
// Hartley transform, cos + sin, diagonalises it as the Fourier transform does, but stays real.
// The series themselves are never transformed: only Q'WQ is needed there.
#pragma once

#include <vector>

#include "src/methods/template_newton.hpp"
#include "src/series/regression.hpp"

namespace fastglz::detail {

struct Spectrum {
  /// Of Z diag(typical power) Z', where Z' is the transformed basis, run after run.
  Template shared;
  /// Frequencies x taps, column-major: from a filter's autocorrelation to its power.
  std::vector<double> cosines;
};

Spectrum transform_design(const Regression& regression, Device<double>& device);

}  // namespace fastglz::detail
