// Descent for the usual problem, with one warp and with X in half precision.
//
// Halves decide where to go: a new lambda's first gradient, and every sweep. The link is then
// formed again from X itself, and so is the gradient wherever it matters to the certificate.
//
// The team adds these to kernels/device/team.hpp:
//   use_halves(exact, halves)    `step_and_sum` reads `halves` in place of `exact`
//   fp16                         if set, so does `dots`
//   row_scratch()                `scratch_bytes` of fast memory
#pragma once

#include "kernels/device/device.hpp"
#include "kernels/path/verify.hpp"
#include "kernels/rounds/segment.hpp"

namespace fastglz::detail {

/// One warp would be too few for more, and its scratch would crowd out other warps.
inline constexpr int most_warp_rows = 2048;

/// For features that stand alone and are all penalised and unbounded. A problem that sweeps alone
/// cannot solve is handed over to SolveSegment, for the rest of its path.
struct WarpDescent {
  static constexpr bool one_warp = true;
  DescentState* descent = nullptr;
  const Half* halves = nullptr;

  static std::size_t scratch_bytes(const TileParts<float>& tile) {
    return sizeof(float) * tile.work.by_row.count * tile.rows.stride;
  }

  FASTGLZ_HD void operator()(auto& team, const TileParts<float>& given, Item item) const {
    const TileParts<float> tile = simplified(given, team.row_scratch());
    team.use_halves(tile.sets.all.data, halves);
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
    tile.work.by_row = {{row_scratch, tile.rows.stride}};
    return tile;
  }
};

/// Verify, for the same problems and for wide data.
struct WarpVerify {
  static constexpr bool one_warp = true;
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
