// The check over all features.
//
// Screening has listed the units of high score at the segment's last dual point. Its other dual
// points lie close to the plane through that one and the anchor, the one screened before. So a unit
// that is low in both lists is provably low at each of them, and only the few in between, the
// suspects, need an exact product.
#pragma once

#include <array>

#include "kernels/path/screening.hpp"

namespace fastglz::detail {

/// Segments are sized so that the suspects lie within this share below l1.
inline constexpr float aimed_depth = 0.15F;
/// The strong rule's slope may fall by this ratio a segment, and rises by the next after a miss.
inline constexpr float slope_memory = 0.7F;
inline constexpr float slope_after_miss = 1.2F;

/// Completes each slot's gap with the features outside the working set, and accepts the slots up
/// to the first that fails. With z_g = X_g' dual / scales, for each unit g outside the set:
///   gap += max(|z_g| - l1 / gain_g, 0)^2 / (2 l2 factor_g objective)
/// Without a squared term any such excess is infinite.
template <class Real>
struct Verify {
  Shortlists<Real> lists;

  FASTGLZ_HD void operator()(auto& team, const FitSettings<Real>& settings,
                             const RowData<Real>& rows, const Scales<Real>& scales,
                             const WorkingSets<Real>& sets, const Iterates<Real>& at,
                             Segments<Real>& path, Workspace<Real> work, Item item) const {
    const Index k = item.problem;
    PathState& state = path.state[k];
    const ScreenState<Real>& seen = lists.state[k];
    Slot<Real>* slots = path.slots[k];
    if (sits_out(settings, state, Stage::solved)) return;
    if (!state.needs_screening) return accept(team, path, k, state.end);
    if (lists.count[k] >= lists.units.stride) return;

    // The slots that the two lists can speak for, and how far down the lists must be read.
    const Real lowest =
        larger(seen.anchor_floor / seen.anchor_level, lists.floor[k] / seen.list_level);
    Real depth = 1;
    Real anchor_depth = infinity<Real>;
    int covered = lists.exhaustive ? state.end : first_slot;
    Bound bounds[slot_count];  // NOLINT(*-avoid-c-arrays): device code cannot use std::array
    for (; covered < state.end; ++covered) {
      const bool last = covered + 1 == state.end;
      const Bound bound = bounds[covered] =
          last ? Bound{0, 1, seen.margin}
               : apart(team, [&] { return bound_at(team, rows, scales, path, work, k, covered); });
      const Real needed =
          (slots[covered].l1 - bound.slack) /
          larger(bound.a * seen.anchor_level + bound.b * seen.list_level, tiny<Real>);
      if (!last && !(needed > lowest)) break;
      depth = smaller(depth, needed);
      if (!last) anchor_depth = depth;
    }

    // A unit below this share of both lists' levels is below l1 at every slot.
    const List latest{lists.count[k], lists.units[k], lists.scores[k], lists.floor[k]};
    const List anchor{seen.anchor_count, lists.anchor_units[k], lists.anchor_scores[k],
                      seen.anchor_floor};
    const Real high = lists.exhaustive ? 0 : depth * seen.list_level;
    Real* now = lists.suspect_scores[k];
    Real* before = lists.suspect_anchor_scores[k];
    std::int32_t* units = work.list(k);
    for (int side = 0; side < 2; ++side) {
      const bool late = side == 0;
      const int count = apart(team, [&] {
        return suspects(team, sets, work, k, late ? latest : anchor,
                        late ? high : anchor_depth * seen.anchor_level, late ? anchor : latest,
                        units, late ? now : before, late ? before : now);
      });
      if constexpr (requires { team.has_gram_products; } && !Coupling<decltype(team)>) {
        if (lists.exhaustive && settings.penalty.start == nullptr) {
          apart(team, [&] {
            check_together(team, settings, scales, sets, path, k, covered, count, units, bounds);
          });
          break;
        }
      }
      std::int32_t* open = Workspace<Real>(work).list(k);
      for (int slot = first_slot; slot < covered && count > 0; ++slot) {
        const Bound bound = bounds[slot];
        const Real room = lists.exhaustive ? 0 : slots[slot].l1 - bound.slack;
        const Real checked = late ? infinity<Real> : high;
        const auto undecided = [&](int i) {
          return (static_cast<int>(bound.a * before[i] + bound.b * now[i] >= room) &
                  static_cast<int>(now[i] < checked)) != 0;
        };
        const int left = team.select(count, undecided, open);
        team.each(left, [&](int i) { open[i] = units[open[i]]; });
        bounds[slot].excess += violation(team, settings, scales, sets, path, k, slot, left, open);
      }
    }

    int verified = first_slot;
    for (; verified < covered; ++verified) {
      const Slot<Real>& slot = slots[verified];
      const Real excess = bounds[verified].excess;
      const Real gap = smaller(slot.gap + excess / larger(slot.objective(), tiny<Real>), Real{1});
      const bool converged = slot.gap <= settings.tolerance;
      if (!(gap <= (converged ? settings.tolerance : 2 * slot.gap))) break;
      team.once([&] { slots[verified].gap = gap; });
    }
    adapt(team, settings, path, k, verified, covered, depth,
          lowest_entrant(team, sets, at, work, k, anchor));
    if (verified == state.end) move_anchor(team, path, lists, k);
    accept(team, path, k, verified);
  }

 private:
  /// At one slot, a unit's score is at most a * the anchor's + b * the latest + slack.
  struct Bound {
    Real a = 0;
    Real b = 1;
    Real slack = 0;
    Real excess = 0;  ///< What the units that are not in the working set add to the gap.
  };
  /// A unit that is not listed has a score of at most `floor`.
  struct List {
    int count;
    const std::int32_t* units;
    const Real* scores;
    Real floor;
  };

  /// Writes the slot's dual point as a * anchor + b * latest + rest, with a, b >= 0.
  FASTGLZ_HD Bound bound_at(auto& team, const RowData<Real>& rows, const Scales<Real>& scales,
                            const Segments<Real>& path, Workspace<Real> work, Index k,
                            int slot) const {
    const PathState& state = path.state[k];
    const ScreenState<Real>& seen = lists.state[k];
    const Real* anchor = lists.anchor[k];
    const Real* latest = path.duals[dual_of(k, state.end - 1)];
    const Real* dual = path.duals[dual_of(k, slot)];
    const Real* inverse = rows.inverse_weights[k];
    Real* across = work.by_row(k);
    const Real latest_size = larger(dual_product(team, rows, k, latest, latest), tiny<Real>);
    const Real overlap = dual_product(team, rows, k, anchor, latest) / latest_size;
    team.each(rows.stride, [&](int i) { across[i] = anchor[i] - overlap * latest[i]; });
    const Real along = larger(dual_product(team, rows, k, dual, latest) / latest_size, Real{0});
    const Real across_size = larger(dual_product(team, rows, k, across, across), tiny<Real>);
    const Real a = clamped(dual_product(team, rows, k, dual, across) / across_size, Real{0},
                           overlap > 0 ? along / overlap : 1);
    const Real b = larger(along - a * overlap, Real{0});
    const Real rest = std::sqrt(team.sum(rows.stride, [&](int i) {
      return squared(dual[i] - a * anchor[i] - b * latest[i]) * inverse[i];
    }));
    return {a, b,
            scales.reach_of(k).centred * rest + 2 * (a * seen.anchor_margin + b * seen.margin)};
  }

  /// The score of each of `units` in `list`, or its floor.
  FASTGLZ_HD void look_up(auto& team, Workspace<Real> work, Index k, const List& list, int count,
                          const std::int32_t* units, Real* scores) const {
    if (list.count == 0) return team.each(count, [&](int i) { scores[i] = list.floor; });
    std::int32_t* places = work.list(k);
    team.locate(count, units, list.count, list.units, places);
    team.each(count, [&](int i) {
      const int at = smaller(places[i], list.count - 1);
      const Real listed = list.scores[at];
      scores[i] = list.units[at] == units[i] ? listed : list.floor;
    });
  }

  /// The units of `list` at or above `threshold` that are not in the working set, with their scores
  /// there and in the `other`.
  FASTGLZ_HD int suspects(auto& team, const WorkingSets<Real>& sets, Workspace<Real> work, Index k,
                          const List& list, Real threshold, const List& other, std::int32_t* units,
                          Real* scores, Real* other_scores) const {
    std::int32_t* high = work.list(k);
    std::int32_t* high_units = work.list(k);
    const int high_count = team.select(
        list.count, [&](int i) { return list.scores[i] >= threshold; }, high);
    team.each(high_count, [&](int i) { high_units[i] = list.units[high[i]]; });
    const int found = select_absent(team, high_count, high_units, sets.groups[k], sets.unit[k],
                                    work.list(k), units);
    team.each(found, [&](int i) {
      scores[i] = list.scores[high[units[i]]];
      units[i] = high_units[units[i]];
    });
    look_up(team, work, k, other, found, units, other_scores);
    return found;
  }

  /// What a unit that is held at zero adds to a slot's gap, from the norm of its scores.
  static FASTGLZ_HD auto excess_at(const FitSettings<Real>& settings, const Slot<Real>& slot) {
    return [&penalty = settings.penalty, l1 = slot.l1, l2 = settings.by_residual ? 0 : slot.l2](
               int unit, Real norm) {
      const Real gain = penalty.gain[unit];
      if (!(norm * gain > l1)) return Real{0};
      return l2 > 0 ? squared(norm - l1 / gain) / (2 * l2 * penalty.factor[unit]) : infinity<Real>;
    };
  }

  /// Adds that of single features to all slots at once, so that each column is read only once.
  static void check_together(auto& team, const FitSettings<Real>& settings,
                             const Scales<Real>& scales, const WorkingSets<Real>& sets,
                             Segments<Real>& path, Index k, int end, int count,
                             const std::int32_t* units, Bound* bounds) {
    constexpr int chunk = 128;
    std::array<Real, std::size_t{chunk} * longest_segment> storage;
    const Table<Real> products{storage.data(), chunk};
    const Table<Real> duals{path.duals[dual_of(k, first_slot)], path.duals.stride};
    const Real* inverse = scales.inverse_of(k);
    for (int first = 0; first < count; first += chunk) {
      const int size = smaller(chunk, count - first);
      const std::int32_t* some = units + first;
      team.cross(sets.all.at(some), size, duals, end - first_slot, products);
      std::array<Real, chunk> gain;
      team.each(size, [&](int i) { gain[i] = inverse[some[i]] * settings.penalty.gain[some[i]]; });
      for (int slot = first_slot; slot < end; ++slot) {
        const Real* product = products[slot - first_slot];
        const Real near = static_cast<Real>(0.999) * path.slots[k][slot].l1;
        const auto close = [&](int i) {
          return static_cast<int>(std::abs(product[i]) * gain[i] > near);
        };
        if (team.sum(size, close) == 0) continue;
        const auto term = excess_at(settings, path.slots[k][slot]);
        bounds[slot].excess += team.sum(
            size, [&](int i) { return term(some[i], std::abs(product[i]) * inverse[some[i]]); });
      }
    }
  }

  /// The excess of `units` at one slot.
  FASTGLZ_HD Real violation(auto& team, const FitSettings<Real>& settings,
                            const Scales<Real>& scales, const WorkingSets<Real>& sets,
                            const Segments<Real>& path, Index k, int slot, int count,
                            const std::int32_t* units) const {
    const PenaltyView<Real>& penalty = settings.penalty;
    const Real* inverse = scales.inverse_of(k);
    Real* product = lists.products[k];
    const auto term = excess_at(settings, path.slots[k][slot]);
    if (penalty.start == nullptr) {
      cold_dots(team, sets.all.at(units), count, path.duals[dual_of(k, slot)], product);
      return team.sum(
          count, [&](int i) { return term(units[i], std::abs(product[i]) * inverse[units[i]]); });
    }
    Real total = 0;
    for (int i = 0; i < count; ++i) {
      const std::int32_t* members = penalty.members + penalty.start[units[i]];
      const int size = penalty.size(units[i]);
      team.dots(sets.all.at(members), size, path.duals[dual_of(k, slot)], product);
      total += term(units[i], std::sqrt(team.sum(size, [&](int j) {
                      return squared(product[j] * inverse[members[j]]);
                    })));
    }
    return total;
  }

  /// The lowest score at the anchor, as a share of its level, of any unit that is now in use.
  FASTGLZ_HD Real lowest_entrant(auto& team, const WorkingSets<Real>& sets,
                                 const Iterates<Real>& at, Workspace<Real> work, Index k,
                                 const List& anchor) const {
    const ScreenState<Real>& seen = lists.state[k];
    if (seen.anchor_count == 0) return 1;
    const int groups = sets.groups[k];
    const Real* norm = at.norm[k];
    const Real level = seen.anchor_level;
    Real* scores = work.by_feature(k);
    look_up(team, work, k, anchor, groups, sets.unit[k], scores);
    return 1 - team.max(groups, [&](int g) {
      return norm[g] > 0 ? larger(level - scores[g], Real{0}) : 0;
    }) / level;
  }

  /// Sets the strong rule's slope and the next segment's length from how this one went.
  FASTGLZ_HD void adapt(auto& team, const FitSettings<Real>& settings, Segments<Real>& path,
                        Index k, int verified, int covered, Real depth, Real entrant) const {
    PathState& state = path.state[k];
    ScreenState<Real>& seen = lists.state[k];
    const Real distance = std::log(seen.anchor_level / seen.list_level);
    const Real shown = (1 - entrant) / larger(distance, static_cast<Real>(0.02));
    team.once([&] {
      const int length = state.end - first_slot;
      seen.slope = larger(shown, slope_memory * seen.slope);
      if (verified == state.end) {
        // The rest grows with the square of the length.
        const Real room = std::sqrt(aimed_depth / larger(1 - depth, static_cast<Real>(0.01)));
        const int most = larger(length + 2, state.usual_length);
        state.usual_length =
            clamped(static_cast<int>(static_cast<Real>(length) * room + Real{0.5}), 1,
                    smaller(most, state.handed_over ? longest_segment : settings.longest));
        state.length = state.usual_length;
        state.retries = 0;
        return;
      }
      state.retries += 1;
      if (verified < covered) seen.slope *= slope_after_miss;
      state.length = verified < covered ? state.end - verified : (state.end - verified) / 2;
      if (verified == covered) state.usual_length = larger(length / 2, 1);
      // A segment of one needs no anchor, so it always makes progress.
      if (state.length < 1 || state.retries > 2) state.length = 1;
    });
  }

  FASTGLZ_HD void accept(auto& team, Segments<Real>& path, Index k, int verified) const {
    team.once([&] {
      PathState& state = path.state[k];
      state.verified = verified;
      state.stage = Stage::between;
      const Status last = path.slots[k][verified - 1].status;
      if (last == Status::feature_limit || last == Status::numerical_failure) {
        state.status = PathStatus::stopped;
        state.stop_status = last;
        state.verified = verified - 1;
      }
      for (int slot = first_slot; slot < state.verified; ++slot) {
        state.cursor = larger(state.cursor, path.slots[k][slot].lambda_index + 1);
      }
    });
  }
};

}  // namespace fastglz::detail
