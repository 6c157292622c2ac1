// Screening: one product with X, at a segment's last dual point, shortlists the units of high
// score.
#pragma once

#include "kernels/path/working_set.hpp"

namespace fastglz::detail {

/// The shortlist reaches down to this share of l1.
inline constexpr float shortlist_share = 0.7F;
/// The strong rule's slope starts high.
inline constexpr float first_slope = 1.2F;

/// sum of a * b / weights
template <class Real>
FASTGLZ_HD Real dual_product(auto& team, const RowData<Real>& rows, Index k, const Real* a,
                             const Real* b) {
  const Real* inverse = rows.inverse_weights[k];
  return team.sum(rows.stride, [&](int i) { return a[i] * b[i] * inverse[i]; });
}

template <class Real>
FASTGLZ_HD bool skips_screening(const FitSettings<Real>& settings, const PathState& state) {
  return sits_out(settings, state, Stage::solved) ||
         (settings.unattended && !state.needs_screening);
}

/// Readies the segment's last dual point for screening:
///   staged = dual,  margin = error * reach * |dual / sqrt(weights)|
///   floor = shortlist_share * l1 - 2 margin
/// `margin` is the most that rounding can move a score, and units above `floor` are listed.
template <class Real>
struct StageDual {
  Shortlists<Real> lists;
  Table<Real> staged;

  FASTGLZ_HD void operator()(auto& team, const FitSettings<Real>& settings,
                             const RowData<Real>& rows, const Scales<Real>& scales,
                             const Segments<Real>& path, Item item) const {
    const Index k = item.problem;
    const PathState& state = path.state[k];
    ScreenState<Real>& seen = lists.state[k];
    if (skips_screening(settings, state)) return;
    const Real* dual = path.duals[dual_of(k, state.end - 1)];
    Real* vector = staged[item.position];
    team.each(rows.stride, [&](int i) { vector[i] = dual[i]; });
    const Real size = std::sqrt(dual_product(team, rows, k, dual, dual));
    team.once([&] {
      seen.list_level = path.slots[k][state.end - 1].l1;
      seen.margin = lists.error * scales.reach_of(k).any * size;
      lists.floor[k] = lists.exhaustive && !settings.null_fit
                           ? -1
                           : shortlist_share * seen.list_level - 2 * seen.margin;
    });
  }
};

/// Screening, given products = X' staged. It lists each unit g whose score is above the floor:
///   score_g = gain_g |products_g / scales_g|
template <class Real>
struct Shortlist {
  Shortlists<Real> lists;
  Table<Real> products;
  float share = 0;
  Real blur = 0;  ///< The most that products in half precision can be short by; 0 for others.

  static bool over_features() { return true; }

  FASTGLZ_HD void operator()(auto& team, const FitSettings<Real>& settings,
                             const Scales<Real>& scales, const Segments<Real>& path,
                             Item item) const {
    const Index k = item.problem;
    if (skips_screening(settings, path.state[k])) return;
    const Real worth = blur > 0 ? lists.state[k].unit : 1;
    if (worth == 0) return team.store(lists.count + k, blurred_list);
    const PenaltyView<Real>& penalty = settings.penalty;
    const Real* product = products[item.position];
    const Real* inverse = scales.inverse_of(k);
    const auto scaled = [&](int j) { return (std::abs(product[j]) + blur) * worth * inverse[j]; };
    if (penalty.start == nullptr) {
      return list(team, penalty, k, [&](int j) { return scaled(j) * penalty.gain[j]; });
    }
    list(team, penalty, k, [&](int unit) {
      Real total = 0;
      for (int at = penalty.start[unit]; at < penalty.start[unit + 1]; ++at) {
        total += squared(scaled(penalty.members[at]));
      }
      return std::sqrt(total) * penalty.gain[unit];
    });
  }

 private:
  FASTGLZ_HD void list(auto& team, const PenaltyView<Real>& penalty, Index k, auto score) const {
    const Real largest = share > 0 ? team.max(penalty.units, score) : 0;
    const Real floor = share > 0 ? larger(lists.floor[k], share * largest) : lists.floor[k];
    const auto listed = [&](int unit) { return score(unit) > floor; };
    std::int32_t* units = lists.units[k];
    Real* scores = lists.scores[k];
    const auto room = static_cast<int>(lists.units.stride);
    const int count = select_within(team, penalty.units, listed, units, room);
    if (count < room) team.each(count, [&](int i) { scores[i] = score(units[i]); });
    team.once([&] {
      lists.floor[k] = floor;
      lists.largest[k] = largest;
      lists.count[k] = count;
    });
  }
};

/// Makes the latest screening the anchor.
template <class Real>
FASTGLZ_HD void move_anchor(auto& team, const Segments<Real>& path, const Shortlists<Real>& lists,
                            Index k) {
  const PathState& state = path.state[k];
  ScreenState<Real>& seen = lists.state[k];
  const Real* dual = path.duals[dual_of(k, state.end - 1)];
  const std::int32_t* units = lists.units[k];
  const Real* scores = lists.scores[k];
  Real* anchor = lists.anchor[k];
  std::int32_t* anchor_units = lists.anchor_units[k];
  Real* anchor_scores = lists.anchor_scores[k];
  copy(team, static_cast<int>(lists.anchor.stride), dual, anchor);
  team.each(lists.count[k], [&](int i) {
    anchor_units[i] = units[i];
    anchor_scores[i] = scores[i];
  });
  team.once([&] {
    seen.anchor_count = lists.count[k];
    seen.anchor_level = seen.list_level;
    seen.anchor_floor = lists.floor[k];
    seen.anchor_margin = seen.margin;
  });
}

/// Starts the path from the null model, which has been fitted and, if need be, screened. It
/// stands for both fits before the first segment, at l1 = the largest score, which is lambda_max's.
template <class Real>
struct BeginPath {
  Shortlists<Real> lists;

  FASTGLZ_HD void operator()(auto& team, const FitSettings<Real>& settings,
                             const WorkingSets<Real>& sets, Segments<Real>& path, Item item) const {
    const Index k = item.problem;
    PathState& state = path.state[k];
    ScreenState<Real>& seen = lists.state[k];
    const Status status = path.slots[k][first_slot].status;
    if (status != Status::converged && status != Status::iteration_limit) {
      return team.once([&] {
        state.status = PathStatus::stopped;
        state.stop_status = status;
        state.verified = first_slot + static_cast<int>(status != Status::numerical_failure);
      });
    }
    for (int slot = 0; slot < first_slot; ++slot) copy_slot(team, sets, path, k, first_slot, slot);
    team.once([&] {
      seen.list_level = settings.screened ? larger(lists.largest[k], tiny<Real>) : 0;
      seen.null_level = settings.screened ? lists.largest[k] + 2 * seen.margin : 0;
      seen.slope = first_slope;
      state.length = smaller(4, settings.longest);
      state.stage = Stage::between;
      Slot<Real> null = path.slots[k][first_slot];
      null.l1 = seen.list_level;
      state.null_loss = null.loss;
      for (int slot = 0; slot < first_slot; ++slot) path.slots[k][slot] = null;
    });
    if (settings.screened) move_anchor(team, path, lists, k);
  }
};

}  // namespace fastglz::detail
