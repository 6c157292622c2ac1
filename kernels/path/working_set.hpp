// Planning a segment, and choosing the features it is solved on.
#pragma once

#include "kernels/path/shortlists.hpp"

namespace fastglz::detail {

/// Where lambda falls faster than this ratio, unreported fits in between keep the start warm.
inline constexpr float steepest_step = 0.75F;
/// A segment ends before l1 has fallen by this ratio.
inline constexpr float steepest_segment = 0.6F;

/// Which of `keys` are not in `in`; both ascend. `places` receives where each key would go.
template <class Team>
FASTGLZ_HD int select_absent(Team& team, int count, const std::int32_t* keys, int size,
                             const std::int32_t* in, std::int32_t* places, std::int32_t* out) {
  team.locate(count, keys, size, in, places);
  if (size == 0) {
    team.each(count, [&](int i) { out[i] = i; });
    return count;
  }
  return team.select(
      count, [&](int i) { return in[smaller(places[i], size - 1)] != keys[i]; }, out);
}

/// Rebuilds the working set from its groups that pass `keep` and the units in `added`, carrying
/// the last two fits over. If they do not fit, it only says how much room they need.
template <class Real, class Keep>
FASTGLZ_HD void rebuild_working_set(auto& team, const FitSettings<Real>& settings,
                                    const Scales<Real>& scales, WorkingSets<Real>& sets,
                                    Segments<Real>& path, Workspace<Real> work, Index k, Keep keep,
                                    int added_count, const std::int32_t* added) {
  PathState& state = path.state[k];
  const PenaltyView<Real>& penalty = settings.penalty;
  std::int32_t* start = sets.start[k];
  std::int32_t* unit = sets.unit[k];
  std::int32_t* kept = work.list(k);
  std::int32_t* kept_units = work.list(k);
  std::int32_t* places = work.list(k);
  std::int32_t* fresh = work.list(k);
  std::int32_t* fresh_units = work.list(k);

  const int kept_count = team.select(sets.groups[k], keep, kept);
  team.each(kept_count, [&](int g) { kept_units[g] = unit[kept[g]]; });
  if (start != nullptr) team.each(kept_count, [&](int g) { kept[g] = start[kept[g]]; });
  const int fresh_count =
      select_absent(team, added_count, added, kept_count, kept_units, places, fresh);
  team.each(fresh_count, [&](int g) {
    fresh_units[g] = added[fresh[g]];
    fresh[g] = g + places[fresh[g]];
  });
  const int groups = kept_count + fresh_count;
  const int size = start == nullptr ? groups : team.sum(kept_count, [&](int g) {
    return penalty.size(kept_units[g]);
  }) + team.sum(fresh_count, [&](int g) { return penalty.size(fresh_units[g]); });
  if (size > sets.capacity) return team.once([&] { state.wanted = size; });

  // Merge. `origin` is where each group's features were, or -1.
  std::int32_t* origin = work.list(k);
  team.locate(kept_count, kept_units, fresh_count, fresh_units, places);
  team.each(kept_count, [&](int g) {
    unit[g + places[g]] = kept_units[g];
    origin[g + places[g]] = kept[g];
  });
  team.each(fresh_count, [&](int g) {
    unit[fresh[g]] = fresh_units[g];
    origin[fresh[g]] = -1;
  });

  std::int32_t* feature = sets.feature[k];
  std::int32_t* unit_of = start != nullptr ? work.list(k) : unit;
  if (start != nullptr) {
    const std::int32_t* group_origin = origin;
    origin = work.list(k);
    team.scan(
        groups, [&](int g) { return penalty.size(unit[g]); }, start);
    team.each(groups, [&](int g) {
      for (int j = 0; j < start[g + 1] - start[g]; ++j) {
        feature[start[g] + j] = penalty.member(unit[g], j);
        origin[start[g] + j] = group_origin[g] < 0 ? -1 : group_origin[g] + j;
        unit_of[start[g] + j] = unit[g];
      }
    });
  }

  Real* moved = work.by_feature(k);
  for (int slot = 0; slot < first_slot; ++slot) {
    Real* coefficients = path.coefficients[slot_of(k, slot)];
    team.each(size, [&](int j) {
      const Real was = coefficients[larger(origin[j], 0)];
      moved[j] = origin[j] < 0 ? 0 : was;
    });
    team.each(size, [&](int j) { coefficients[j] = moved[j]; });
  }
  const Real* inverse_scale = scales.inverse_of(k);
  Real* inverse = sets.inverse[k];
  Real* scale = sets.scale[k];
  Real* factor = sets.factor[k];
  Real* weight = sets.weight[k];
  team.each(size, [&](int j) {
    inverse[j] = inverse_scale[feature[j]];
    scale[j] = 1 / (inverse[j] > 0 ? inverse[j] : 1);
    factor[j] = penalty.factor[unit_of[j]];
    weight[j] = penalty.weight[unit_of[j]];
  });
  if (penalty.lower != nullptr) {
    Real* lower = sets.lower[k];
    Real* upper = sets.upper[k];
    team.each(size, [&](int j) {
      const double to_u = scales.spread[feature[j]] / state.units.y_scale * scale[j];
      lower[j] = inverse[j] > 0 ? static_cast<Real>(penalty.lower[feature[j]] * to_u) : 0;
      upper[j] = inverse[j] > 0 ? static_cast<Real>(penalty.upper[feature[j]] * to_u) : 0;
    });
  }
  team.once([&] {
    sets.size[k] = size;
    state.wanted = 0;
    sets.groups[k] = groups;
  });
}

/// set <- the union of the set and `units`, for every problem. The caller has made room.
template <class Real>
struct Include {
  int count = 0;
  const std::int32_t* units = nullptr;

  FASTGLZ_HD void operator()(auto& team, const FitSettings<Real>& settings,
                             const Scales<Real>& scales, WorkingSets<Real>& sets,
                             Segments<Real>& path, Workspace<Real> work, Item item) const {
    rebuild_working_set(
        team, settings, scales, sets, path, work, item.problem, [](int /*g*/) { return true; },
        count, units);
  }
};

/// Makes the last two verified fits the start of the next segment.
template <class Real>
FASTGLZ_HD void keep_verified(auto& team, const WorkingSets<Real>& sets, Segments<Real>& path,
                              Index k) {
  PathState& state = path.state[k];
  const int shift = state.verified - first_slot;
  if (shift == 0) return;
  for (int slot = 0; slot < first_slot; ++slot) copy_slot(team, sets, path, k, slot + shift, slot);
  team.once([&] {
    for (int slot = 0; slot < first_slot; ++slot) path.slots[k][slot] = path.slots[k][slot + shift];
    state.verified = first_slot;
  });
}

/// Fills the slots with the next lambdas. Those above the null model's largest score make a
/// segment of their own, as they need no screening.
template <class Real>
FASTGLZ_HD void plan_lambdas(const FitSettings<Real>& settings, Segments<Real>& path, Index k,
                             Real null_level) {
  PathState& state = path.state[k];
  Slot<Real>* slots = path.slots[k];
  const auto l1_at = [&](Index at) { return static_cast<Real>(settings.l1[at] * state.units.l1); };
  const auto is_null = [&](Index at) { return settings.screened && l1_at(at) > null_level; };
  const bool null_segment = is_null(state.cursor);
  const int length = settings.screened && !null_segment ? state.length : settings.longest;
  const Real from = smaller(slots[first_slot - 1].l1, null_level);

  Real level = from;
  Index at = state.cursor;
  int end = first_slot;
  while (end < first_slot + length && at < settings.lambda_count && is_null(at) == null_segment) {
    Slot<Real> next;
    next.lambda_index = at;
    next.l1 = l1_at(at);
    next.l2 = static_cast<Real>(settings.l2[at] * state.units.l2);
    if (settings.screened && next.l1 < static_cast<Real>(0.9) * steepest_step * level) {
      next.lambda_index = -1;
      next.l2 *= steepest_step * level / next.l1;
      next.l1 = steepest_step * level;
    }
    if (settings.screened && end > first_slot && next.l1 < steepest_segment * from) break;
    level = smaller(level, next.l1);
    at += static_cast<Index>(next.lambda_index >= 0);
    slots[end++] = next;
  }
  state.end = end;
  state.needs_screening = settings.screened && !null_segment;
}

/// Plans the next segment and its working set. The strong rule admits the features whose score
/// could reach l1 by the segment's end; its slope is the one this path has lately shown. The set
/// is the units in use, and those with
///   score >= level (nearly_l1 - slope log(level / last l1)) - 2 margin
/// where `level` is the l1 at which the scores were taken.
template <class Real>
struct PlanSegment {
  Shortlists<Real> lists;

  FASTGLZ_HD void operator()(auto& team, const FitSettings<Real>& settings,
                             const Scales<Real>& scales, WorkingSets<Real>& sets,
                             Segments<Real>& path, Workspace<Real> work, Item item) const {
    const Index k = item.problem;
    PathState& state = path.state[k];
    const ScreenState<Real>& seen = lists.state[k];
    if (sits_out(settings, state, Stage::between)) return;
    keep_verified(team, sets, path, k);
    team.once([&] { plan_lambdas(settings, path, k, seen.null_level); });
    if (!state.needs_screening) return;

    const Real* scores = lists.scores[k];
    const std::int32_t* units = lists.units[k];
    const Real* gain = settings.penalty.gain;
    std::int32_t* added = work.list(k);
    const int ample = larger(settings.ample_set, 2 * path.slots[k][first_slot - 1].nonzeros);
    // Only a faulty device keeps missing what Verify finds. In the end it takes the whole list.
    const Real share = nearly_l1 - static_cast<Real>(larger(state.retries - 8, 0)) / 20;
    int count = 0;
    for (int end = state.end;; --end) {
      const Real distance = larger(std::log(seen.list_level / path.slots[k][end - 1].l1), Real{0});
      const Real threshold = seen.list_level * (share - seen.slope * distance) - 2 * seen.margin;
      count = team.select(
          lists.count[k],
          [&](int i) { return scores[i] >= threshold && (threshold > 0 || gain[units[i]] > 0); },
          added);
      if (settings.ample_set == 0 || count <= ample || end == first_slot + 1) break;
      team.once([&] { state.end = end - 1; });
    }
    team.each(count, [&](int i) { added[i] = units[added[i]]; });

    const std::int32_t* start = sets.start[k];
    const Real* factor = sets.factor[k];
    const Real* earlier = path.coefficients[slot_of(k, 0)];
    const Real* last = path.coefficients[slot_of(k, 1)];
    const bool retry = state.retries > 0;
    const auto in_use = [&](int j) {
      return static_cast<int>(factor[j] == 0) | static_cast<int>(last[j] != 0) |
             static_cast<int>(earlier[j] != 0);
    };
    const auto keep = [&](int g) {
      if (retry || start == nullptr) return retry || in_use(g) != 0;
      int used = 0;
      for (int j = start[g]; j < start[g + 1] && used == 0; ++j) used = in_use(j);
      return used != 0;
    };
    rebuild_working_set(team, settings, scales, sets, path, work, k, keep, count, added);
  }
};

}  // namespace fastglz::detail
