// Descent for the usual problem, with X in half precision.
//
// Halves decide where to go: a new lambda's first gradient, and every sweep. The link is then
// formed again from X itself, and so is the gradient wherever it matters to the certificate.
//
// The team adds these to kernels/device/team.hpp:
//   use_halves(halves)    the copy of X that `walk` reads; see kernels/descent/staged_sweep.hpp
//   fp16                  if set, so does `dots`
//   scratch()             `scratch_bytes` of fast memory
#pragma once

#include "kernels/device/device.hpp"
#include "kernels/path/verify.hpp"
#include "kernels/rounds/segment.hpp"

namespace fastglz::detail {

/// The team has a thread for every four rows, and the registers of one multiprocessor.
inline constexpr int most_half_rows = 2048;

/// For features that stand alone and are all penalised and unbounded. A problem that sweeps alone
/// cannot solve is handed over to SolveSegment, for the rest of its path.
struct HalfDescent {
  static constexpr bool on_half_team = true;
  DescentState* descent = nullptr;
  const Half* halves = nullptr;

  static std::size_t scratch_bytes(const TileParts<float>& tile) {
    return sizeof(SweepStage) + sizeof(float) * fast_vectors * tile.rows.stride;
  }

  FASTGLZ_HD void operator()(auto& team, const TileParts<float>& given, Item item) const {
    const TileParts<float> tile =
        simplified(given, team.scratch() + sizeof(SweepStage) / sizeof(float));
    team.use_halves(halves);
    if (tile.path.state[item.problem].handed_over || !open_segment(team, tile, item)) return;
    for (int cycle = 0;; ++cycle) {
      const Index k = opaque(team, item).problem;
      const FitState<float>& state = tile.at.state[k];
      const bool hard = struggles(state) || !(state.fit.l1 > 0);
      team.fp16 = tile.at.phase[k] == Phase::fresh;
      if (!team.fp16 || hard)
        refresh_link(team, tile.rows, tile.sets, tile.at, k, state.fit.intercept);
      if (hard) return team.once([&] { tile.path.state[k].handed_over = true; });
      if (cycle == most_cycles) return;
      assess(team, tile, item);
      if (close_segment(team, tile, opaque(team, item).problem)) return;
      if (tile.at.state[opaque(team, item).problem].progress_needed < 1)
        perform(Descend<float>{{descent}}, team, tile, opaque(team, item));
    }
  }

 private:
  static constexpr std::size_t fast_vectors = 4;

  /// States what is so anyway, and the compiler then leaves out the code for other models.
  static FASTGLZ_HD TileParts<float> simplified(TileParts<float> tile, float* row_scratch) {
    FitSettings<float>& settings = tile.settings;
    settings.custom_loss = settings.by_residual = settings.null_fit = settings.penalty.has_free =
        false;
    settings.monotone = settings.penalised = true;
    settings.penalty.lower = settings.penalty.upper = nullptr;
    tile.sets.start = {};
    tile.sets.lower = tile.sets.upper = tile.at.dual_link = {};
    tile.sets.conditioning = 0;
    // Each assessment makes these anew, and no step here takes more than one scratch vector by row.
    const auto fast = [&](int at) { return Table<float>{row_scratch + at * tile.rows.stride, 0}; };
    tile.at.dual = {fast(0)};
    tile.at.slope = {fast(1)};
    tile.at.curvature = {fast(2)};
    tile.work.by_row = {fast(3)};
    return tile;
  }
};

/// Verify, for the same problems and for wide data.
struct PlainVerify {
  static constexpr bool on_half_team = true;
  Shortlists<float> lists;

  static std::size_t scratch_bytes(const TileParts<float>& /*tile*/) { return 0; }

  FASTGLZ_HD void operator()(auto& team, TileParts<float> tile, Item item) const {
    Verify<float> verify{lists};
    verify.lists.exhaustive = tile.settings.by_residual = false;
    tile.settings.penalty.start = nullptr;
    perform(verify, team, tile, item);
  }
};

}  // namespace fastglz::detail
