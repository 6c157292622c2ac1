// A whole segment in one step, so that a GPU decides for itself when each fit has converged.
#pragma once

#include "kernels/descent/descent.hpp"
#include "kernels/path/advance.hpp"

namespace fastglz::detail {

/// A kernel stops after this many assessments, as it cannot be cancelled and a display's watchdog
/// would end it. The next one carries on.
inline constexpr int most_cycles = 96;

/// Predicts the first fit if the segment is new. Returns whether there is anything to solve.
template <class Real>
FASTGLZ_HD bool open_segment(auto& team, const TileParts<Real>& tile, Item item) {
  PathState& state = tile.path.state[item.problem];
  if (!has_path_left(tile.settings, state) || state.wanted > 0 || state.stage == Stage::solved)
    return false;
  if (state.stage == Stage::solving) return true;
  perform(BeginSegment<Real>{}, team, tile, item);
  team.once([&] { state.stage = Stage::solving; });
  return true;
}

/// Returns whether the segment is solved.
template <class Real>
FASTGLZ_HD bool close_segment(auto& team, const TileParts<Real>& tile, Index k) {
  if (tile.at.phase[k] != Phase::idle) return false;
  team.once([&] { tile.path.state[k].stage = Stage::solved; });
  return true;
}

/// The same problem. A team may hide that from the compiler, which would otherwise keep every
/// step's addresses in registers for the whole loop.
FASTGLZ_HD Item opaque(auto& team, Item item) {
  if constexpr (requires { team.hide(item); }) team.hide(item);
  return item;
}

/// Certifies the current point, and decides what the problem does next.
template <class Real>
FASTGLZ_HD void assess(auto& team, const TileParts<Real>& tile, Item item) {
  perform(FindDual<Real>{}, team, tile, opaque(team, item));
  perform(ApplyPenalty<Real>{PenaltyTask::gap}, team, tile, opaque(team, item));
  perform(ScaleDual<Real>{}, team, tile, opaque(team, item));
  perform(CheckConvergence<Real>{}, team, tile, opaque(team, item));
}

/// Descent, for any built-in loss and penalty.
template <class Real>
struct SolveSegment {
  static constexpr bool serial = true;
  DescentView<Real> descent;

  FASTGLZ_HD void operator()(auto& team, const TileParts<Real>& tile, Item item) const {
    if (!open_segment(team, tile, item)) return;
    perform(BeginDescent<Real>{descent}, team, tile, item);
    for (int cycle = 0; cycle < most_cycles; ++cycle) {
      assess(team, tile, item);
      if (close_segment(team, tile, item.problem)) return;
      perform(Descend<Real>{descent}, team, tile, opaque(team, item));
    }
  }
};

}  // namespace fastglz::detail
