#include "src/series/spectrum.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>

#include "src/base/blas.hpp"
#include "src/base/message.hpp"

namespace fastglz::detail {
namespace {

/// One turn of cos + sine_weight * sin, in `size` steps.
std::vector<double> one_turn(Index size, double sine_weight) {
  std::vector<double> values(size);
  for (Index i = 0; i < size; ++i) {
    const double angle = 2 * std::numbers::pi * static_cast<double>(i) / static_cast<double>(size);
    values[i] = std::cos(angle) + sine_weight * std::sin(angle);
  }
  return values;
}

/// out[t] = turn[(frequency * t) mod size], for t below `count`.
void sample_wave(const std::vector<double>& turn, Index frequency, Index count, double* out) {
  const Index size = std::ssize(turn);
  for (Index t = 0, phase = 0; t < count; ++t) {
    out[t] = turn[phase];
    phase += frequency;
    if (phase >= size) phase -= size;
  }
}

/// Writes the `size` frequencies of one run of the basis to `z`, a block of them at a time.
void transform_run(const Regression& regression, Index run, Index size, double* z) {
  constexpr Index block = 64;
  const int m = static_cast<int>(regression.regressors);
  const int length = static_cast<int>(regression.run_length(run));
  const std::vector<double> turn = one_turn(size, 1);
  std::vector<double> waves(block * length);
  for (Index first = 0; first < size; first += block) {
    const Index count = std::min(block, size - first);
    for (Index f = 0; f < count; ++f) sample_wave(turn, first + f, length, &waves[f * length]);
    cblas_dgemm(
        CblasColMajor, CblasTrans, CblasNoTrans, m, static_cast<int>(count), length,
        1 / std::sqrt(static_cast<double>(size)), &regression.basis()[regression.run_start[run]],
        static_cast<int>(regression.time_points), waves.data(), length, 0, z + first * m, m);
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
    const Index size = regression.run_length(run) + taps - 1;
    transform_run(regression, run, size, &z[first * m]);
    const std::vector<double> turn = one_turn(size, 0);
    for (Index lag = 0; lag < taps; ++lag) {
      sample_wave(turn, lag, size, &cosines[lag * frequencies + first]);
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
