#include "src/series/spectrum.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <limits>
#include <numbers>

#include "src/base/blas.hpp"
#include "src/base/message.hpp"
#include "src/inference/statistics.hpp"

namespace fastglz::detail {
namespace {

using Complex = std::complex<double>;

/// The `size` roots of unity.
std::vector<Complex> one_turn(Index size) {
  std::vector<Complex> roots(size);
  for (Index i = 0; i < size; ++i)
    roots[i] = std::polar(1.0, 2 * std::numbers::pi * share(i, size));
  return roots;
}

std::vector<Complex> fourier_matrix(Index size) {
  const std::vector<Complex> turn = one_turn(size);
  std::vector<Complex> matrix(size * size);
  for (Index at = 0; at < size * size; ++at) matrix[at] = turn[at / size * (at % size) % size];
  return matrix;
}

/// Writes the frequencies of one run of the basis to `z`. A transform of length a b is b of length
/// a and then a of length b, and each stage is one matrix product.
void transform_run(const Regression& regression, Index run, const std::vector<Complex>& turn,
                   double* z) {
  const Index m = regression.regressors;
  const auto a = static_cast<int>(regression.transform_shape(run)[0]);
  const auto b = static_cast<int>(regression.transform_shape(run)[1]);
  const std::vector<Complex> first = fourier_matrix(a);
  const std::vector<Complex> second = fourier_matrix(b);
  const Complex scale = 1 / std::sqrt(std::sqrt(std::ssize(turn)));
  const Complex zero = 0;
  std::vector<Complex> values, halfway(turn.size());
  for (Index j = 0; j < m; ++j) {
    const double* x = &regression.basis()[j * regression.time_points + regression.run_start[run]];
    values.assign(x, x + regression.run_length(run));
    values.resize(turn.size());
    cblas_zgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, b, a, a, &scale, values.data(), b,
                first.data(), a, &zero, halfway.data(), b);
    for (Index at = 0; at < std::ssize(turn); ++at) halfway[at] *= turn[at / b * (at % b)];
    cblas_zgemm(CblasColMajor, CblasTrans, CblasNoTrans, a, b, b, &scale, halfway.data(), b,
                second.data(), b, &zero, values.data(), a);
    for (Index f = 0; f < std::ssize(turn); ++f) z[f * m + j] = values[f].real() + values[f].imag();
  }
}

/// The mean autocorrelation of an even sample of the filters, each scaled to length 1.
std::vector<double> typical_correlation(const Regression& regression) {
  constexpr Index most_sampled = 256;
  const Index sampled = std::min(regression.series.cols, most_sampled);
  const int taps = static_cast<int>(regression.taps);
  std::vector<double> filter(taps);
  std::vector<double> mean(taps);
  for (Index i = 0; i < sampled; ++i) {
    const Index series = i * regression.series.cols / sampled;
    for (int tap = 0; tap < taps; ++tap) filter[tap] = regression.tap(tap, series);
    const double length = cblas_dnrm2(taps, filter.data(), 1);
    for (double& tap : filter) tap /= length;
    for (int lag = 0; lag < taps; ++lag) {
      mean[lag] +=
          cblas_ddot(taps - lag, filter.data(), 1, &filter[lag], 1) / static_cast<double>(sampled);
    }
  }
  return mean;
}

}  // namespace

Spectrum transform_design(const Regression& regression, Device<double>& device) {
  const Index m = regression.regressors;
  const Index taps = regression.taps;
  const Index frequencies = regression.frequencies();
  require(frequencies < std::numeric_limits<int>::max() - row_multiple, regression.runs(),
          " runs are too many for filters of ", taps, " taps");
  std::vector<double> z(m * frequencies);
  std::vector<double> cosines(frequencies * taps);
  for (Index run = 0, first = 0; run < regression.runs(); ++run) {
    const Index size = regression.transform_shape(run)[0] * regression.transform_shape(run)[1];
    const std::vector<Complex> turn = one_turn(size);
    transform_run(regression, run, turn, &z[first * m]);
    for (Index lag = 0; lag < taps; ++lag) {
      for (Index f = 0; f < size; ++f)
        cosines[lag * frequencies + first + f] = turn[lag * f % size].real();
    }
    first += size;
  }
  // Every lag but 0 counts on both sides.
  std::for_each(cosines.begin() + frequencies, cosines.end(), [](double& value) { value *= 2; });

  // The floor keeps every direction in the template, whatever the sampled filters remove.
  constexpr double least_power = 1e-6;
  std::vector<double> power(frequencies);
  cblas_dgemv(CblasColMajor, CblasNoTrans, static_cast<int>(frequencies), static_cast<int>(taps), 1,
              cosines.data(), static_cast<int>(frequencies), typical_correlation(regression).data(),
              1, 0, power.data(), 1);
  for (double& value : power) value = std::max(value, least_power);
  return {diagonalise(device, z, m, frequencies, std::move(power)), std::move(cosines)};
}

}  // namespace fastglz::detail
