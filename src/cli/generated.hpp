// Made-up data, for the commands that need no files.
#pragma once

#include <cmath>
#include <numbers>
#include <vector>

#include "src/base/random.hpp"

namespace fastglz::cli {

inline double standard_normal(detail::Random& random) {
  const auto uniform = [&] { return (static_cast<double>(random.next() >> 11U) + 1) * 0x1p-53; };
  const double radius = std::sqrt(-2 * std::log(uniform()));
  return radius * std::cos(2 * std::numbers::pi * uniform());
}

inline std::vector<float> white_noise(Index count, std::uint64_t seed) {
  detail::Random random(seed, detail::Purpose::demo, 0);
  std::vector<float> values(count);
  for (float& value : values) value = static_cast<float>(standard_normal(random));
  return values;
}

/// Standard normal values, row by row. Neighbouring features are correlated, as voxels and time
/// points are.
inline std::vector<float> correlated_noise(Index samples, Index features, std::uint64_t seed) {
  detail::Random random(seed, detail::Purpose::demo, 0);
  std::vector<float> x;
  for (Index row = 0; row < samples; ++row) {
    double noise = 0;
    for (Index feature = 0; feature < features; ++feature) {
      noise = 0.6 * noise + 0.8 * standard_normal(random);
      x.push_back(static_cast<float>(noise));
    }
  }
  return x;
}

}  // namespace fastglz::cli
