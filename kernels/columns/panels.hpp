// X as the cpu backend's products read it: in panels of `panel_width` features, sample by sample.
//
// Screening reads a copy in 16 bits, whose panels hold each feature's samples in pairs.
// Standardised columns have one length, so one unit serves them all. Integer products are exact,
// and lengths are held low enough that none can overflow.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstring>
#include <vector>

#include "kernels/device/device.hpp"

namespace fastglz::detail {

/// In units: a feature's length, and the largest entry of a vector, which may be twice as long.
inline constexpr double int16_length = 32000;
/// Rounding adds at most half the root of this to each length, so products stay below 2^31.
inline constexpr Index most_int16_samples = 1 << 20;
/// In units: the most that an entry of X is moved, by rounding in float and then to a whole number.
inline constexpr double int16_rounding = 0.51;

inline double int16_unit(Index samples) {
  return std::sqrt(static_cast<double>(samples)) / int16_length;
}

/// The nearest whole number, in a form that vectorises on any target.
template <class Real>
std::int16_t nearest_unit(Real value) {
  return static_cast<std::int16_t>(value + std::copysign(static_cast<Real>(0.5), value));
}

template <class Real>
void pack_int16_panel(const Features<Real>& x, Index first, std::int16_t* panel) {
  const Index width = std::min(panel_width, x.count - first);
  const Index rows = round_up(x.samples, 2);
  const auto per_unit = static_cast<Real>(1 / int16_unit(x.samples));
  if (width < panel_width) std::fill_n(panel, rows * panel_width, 0);
  std::vector<std::int16_t> rounded(rows);
  for (Index j = 0; j < width; ++j) {
    const Real* column = x.data + (first + j) * x.stride;
    for (Index i = 0; i < rows; ++i) rounded[i] = nearest_unit(column[i] * per_unit);
    for (Index i = 0; i < rows; i += 2) {
      std::memcpy(panel + i * panel_width + 2 * j, &rounded[i], 2 * sizeof(std::int16_t));
    }
  }
}

/// |feature . vector| <= unit * (|their product in 16 bits| + error), for every feature.
struct Int16Bound {
  double unit = 0;
  double error = 0;
};

/// With x = q + d and v = r + e in their units, x . v - q . r = d . r + x . e. The first term is at
/// most `int16_rounding` times the 1-norm of r, and the second `int16_length` times the length of
/// e.
template <class Real>
Int16Bound round_vector(const Real* vector, Index samples, std::int16_t* rounded) {
  double largest = 0;
  for (Index i = 0; i < samples; ++i) largest = std::max<double>(largest, std::abs(vector[i]));
  const double inverse = 1 / std::max(largest, tiny<double>);
  double squares = 0;
  for (Index i = 0; i < samples; ++i) squares += squared(vector[i] * inverse);
  if (!(squares > 0)) {
    std::fill_n(rounded, samples, 0);
    return {};
  }
  const double per_unit = inverse * int16_length / std::max(1.0, std::sqrt(squares) / 2);
  double mass = 0;
  double lost = 0;
  for (Index i = 0; i < samples; ++i) {
    rounded[i] = nearest_unit(vector[i] * per_unit);
    mass += std::abs(rounded[i]);
    lost += squared(vector[i] * per_unit - rounded[i]);
  }
  return {int16_unit(samples) / per_unit,
          int16_rounding * mass + 1.001 * int16_length * std::sqrt(lost)};
}

}  // namespace fastglz::detail
