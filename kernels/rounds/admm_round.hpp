// ADMM's steps, joined wherever no matrix product lies between them.
#pragma once

#include "kernels/admm/admm.hpp"
#include "kernels/rounds/segment.hpp"

namespace fastglz::detail {

/// A problem that has just moved on is assessed again, or it would sit out the next products.
template <class Real>
struct AdmmAssess {
  FASTGLZ_HD void operator()(auto& team, const TileParts<Real>& tile, Item item) const {
    for (int pass = 0; pass < 2; ++pass) {
      assess(team, tile, item);
      if (tile.at.phase[item.problem] != Phase::fresh) return;
    }
  }
};

/// The end of one iteration, the start of the next, or both. The end is v = prox(2w - q) and
/// q += 2 gamma (v - w); the start linearises the loss at w.
template <class Real>
struct AdmmTurn {
  AdmmView<Real> admm;
  bool ends = false;
  bool starts = false;

  FASTGLZ_HD void operator()(auto& team, const TileParts<Real>& tile, Item item) const {
    if (ends) {
      perform(AdmmReflect<Real>{admm}, team, tile, item);
      perform(ApplyPenalty<Real>{PenaltyTask::prox}, team, tile, item);
      perform(AdmmUpdate<Real>{admm}, team, tile, item);
    }
    if (starts) {
      perform(AdmmRestart<Real>{admm}, team, tile, item);
      perform(AdmmLinearise<Real>{admm}, team, tile, item);
    }
  }
};

/// What lies between two products of the smooth step, w = argmin loss(w) + |w - q|^2 / 2 mu.
template <class Real>
struct AdmmCorrect {
  enum class Part { start, advance, turn, finish };
  AdmmView<Real> admm;
  Part part = Part::start;

  FASTGLZ_HD void operator()(auto& team, const TileParts<Real>& tile, Item item) const {
    if (part == Part::turn) return NewtonTurn{}(team, admm.newton, item);
    if (part == Part::start) {
      perform(AdmmRightSide<Real>{admm}, team, tile, item);
      return NewtonStart{}(team, admm.newton, item);
    }
    NewtonAdvance{}(team, admm.newton, item);
    if (part == Part::finish) perform(AdmmSmoothStep<Real>{admm}, team, tile, item);
  }
};

}  // namespace fastglz::detail
