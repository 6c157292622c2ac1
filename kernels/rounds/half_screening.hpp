// Screening on tensor cores, whose scores are raised by the most that they can be short by.
//
// So they are upper bounds, as the cpu backend's are in 16 bits, and Verify scores the features
// near the threshold again from X itself.
#pragma once

#include "kernels/device/device.hpp"
#include "kernels/path/screening.hpp"

namespace fastglz::detail {

/// A dual point is scaled to this length, far above the subnormal halves and below the largest.
inline constexpr float half_length = 0x1p14F;

/// Bounds the error of its product with a standardised feature, whose length is the root of
/// `samples`. As shares of the two lengths' product:
///   2^-10   rounding both factors to the nearest half;
///   2^-14   subnormal halves, which may be taken for zero;
///   2^-22   for each term: twice what float can lose in an addition, however it is rounded.
/// NVIDIA's PTX manual promises at least single precision for the products and for their sum, and
/// leaves the order, the rounding and subnormal inputs unspecified.
FASTGLZ_HD inline float half_blur(int samples) {
  const auto n = static_cast<float>(samples);
  return (0x1p-10F + 0x1p-14F + (n + 32) * 0x1p-22F) * 1.01F * std::sqrt(n) * half_length;
}

/// StageDual, in half precision: staged = dual / unit, with unit = |dual| / half_length.
/// The team has `narrow(n, f, out)`: out[i] = f(i), as a half.
struct StageHalves {
  static constexpr bool on_half_team = true;
  StageDual<float> exact;
  Table<Half> staged;

  static std::size_t scratch_bytes(const TileParts<float>& /*tile*/) { return 0; }

  FASTGLZ_HD void operator()(auto& team, const TileParts<float>& tile, Item item) const {
    if (skips_screening(tile.settings, tile.path.state[item.problem])) return;
    perform(exact, team, tile, item);
    ScreenState<float>& seen = exact.lists.state[item.problem];
    const float* dual = exact.staged[item.position];
    const int rows = tile.rows.stride;
    const float largest =
        larger(team.max(rows, [&](int i) { return std::abs(dual[i]); }), tiny<float>);
    const float unit = largest / half_length *
                       std::sqrt(team.sum(rows, [&](int i) { return squared(dual[i] / largest); }));
    // Raised by much of l1, scores would bring in many features for nothing.
    const float raised =
        half_blur(tile.rows.samples) * unit * tile.scales.reach_of(item.problem).any;
    const bool accurate = unit > tiny<float> && raised < 0.15F * seen.list_level;
    team.narrow(
        rows, [&](int i) { return accurate ? dual[i] / unit : 0; }, staged[item.position]);
    team.store(&seen.unit, accurate ? unit : 0);
  }
};

}  // namespace fastglz::detail
