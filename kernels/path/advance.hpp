// Moving through a segment: predicting each fit, judging each iterate, and recording the result.
#pragma once

#include "kernels/path/certificate.hpp"

namespace fastglz::detail {

/// Fits stop at this share of the tolerance. The rest is for features outside the working set.
inline constexpr float working_set_share = 0.9F;

/// Near lambda_max a gap of `tol` can exceed all that a fit gains over the null model. It then says
/// nothing of the coefficients' direction, which is all that a rank or a sign depends on. So their
/// part of the gap is also brought below this share of the gain, as far as lambda_max is known.
template <class Real>
FASTGLZ_HD Real resolving_gap(double null_loss, Real objective) {
  return larger((static_cast<Real>(null_loss) - objective) / 10,
                static_cast<Real>(1e-9) * objective);
}

/// Where a fit lies along the path. The solution is nearly linear in this: in lambda for the
/// Gaussian family, and in its logarithm for the others.
template <class Real>
FASTGLZ_HD Real path_position(const FitSettings<Real>& settings, const Slot<Real>& slot) {
  const Real level = larger(slot.l1 > 0 ? slot.l1 : slot.l2, tiny<Real>);
  return settings.traits.quadratic && slot.l1 > 0 ? level : std::log(level);
}

/// The predicted fit's link, from the two before it. Only the features that were stopped at zero
/// are read. Rounding would build up along the path, so no fit is certified on such a link.
template <class Real>
FASTGLZ_HD void extrapolate_link(auto& team, const WorkingSets<Real>& sets,
                                 const Segments<Real>& path, Iterates<Real>& at, Index k, int slot,
                                 Real ratio) {
  const Index last = slot_of(k, slot - 1);
  const auto onward = [&](const Vectors<Real>& values, int i) {
    return values[last][i] + ratio * (values[last][i] - values[last - 1][i]);
  };
  team.each(sets.size[k], [&](int j) {
    at.trial[k][j] = at.coefficient[k][j] == 0 ? -onward(path.coefficients, j) : 0;
  });
  team.each(sets.rows[k], [&](int i) { at.link[k][i] = onward(path.links, i); });
  team.combine(sets.columns(k), sets.size[k], at.trial[k], at.link[k]);
}

/// Starts the fit of `slot` on the line through the two fits before it.
template <class Real>
FASTGLZ_HD void predict(auto& team, const FitSettings<Real>& settings, const RowData<Real>& rows,
                        const WorkingSets<Real>& sets, const Segments<Real>& path,
                        Iterates<Real>& at, Index k, int slot) {
  FitState<Real>& state = at.state[k];
  const Slot<Real>& next = path.slots[k][slot];
  const Slot<Real>& last = path.slots[k][slot - 1];
  const Slot<Real>& before = path.slots[k][slot - 2];
  const Real span = path_position(settings, before) - path_position(settings, last);
  const Real ahead = path_position(settings, last) - path_position(settings, next);
  const Real ratio = span > 0 && ahead > 0 ? smaller(ahead / span, Real{2}) : 0;

  const PenaltyArrays<Real> set = penalty_job(sets, at)[k];
  const Real* from = path.coefficients[slot_of(k, slot - 1)];
  const Real* earlier = path.coefficients[slot_of(k, slot - 2)];
  Real* coefficient = at.coefficient[k];
  Real* base = at.base[k];
  const bool stops_at_zero = next.l1 > 0 && (set.start == nullptr || settings.penalty.l1_share > 0);
  team.each(sets.size[k], [&](int j) {
    const Real moved = from[j] + ratio * (from[j] - earlier[j]);
    base[j] = from[j];
    coefficient[j] = from[j] == 0 || (stops_at_zero && (moved > 0) != (from[j] > 0)) ? 0 : moved;
  });
  if (set.lower != nullptr) {
    team.each(sets.size[k], [&](int j) {
      coefficient[j] = set.inverse[j] > 0 ? clamped(coefficient[j], set.lower[j] * set.inverse[j],
                                                    set.upper[j] * set.inverse[j])
                                          : 0;
    });
  }
  const Real intercept = last.intercept + ratio * (last.intercept - before.intercept);
  if constexpr (ReadsFp16<decltype(team)>) {
    extrapolate_link(team, sets, path, at, k, slot, ratio);
  } else {
    refresh_link(team, rows, sets, at, k, intercept);
  }
  if (!settings.monotone) {
    const Real* last_link = path.dual_links[slot_of(k, slot - 1)];
    const Real* earlier_link = path.dual_links[slot_of(k, slot - 2)];
    Real* dual_link = at.dual_link[k];
    team.each(rows.stride, [&](int i) {
      dual_link[i] = last_link[i] + ratio * (last_link[i] - earlier_link[i]);
    });
  }
  team.once([&] {
    state.slot = slot;
    state.fit = next;
    state.fit.intercept = intercept;
    state.base_intercept = last.intercept;
    state.base_objective = settings.null_fit ? infinity<Real> : last.objective_at(next.l1, next.l2);
    state.backtracks = 0;
    state.stalls = 0;
    state.best_gap = infinity<Real>;
    at.level[k] = {sets.groups[k], next.l1, next.l2, at.level[k].step};
    at.phase[k] = Phase::fresh;
  });
}

/// Predicts the segment's first fit from the two before it, w0 and w1, at path positions t0 and t1:
///   w = w1 + min((t - t1) / (t1 - t0), 2) (w1 - w0),  link = offsets + intercept + X w
/// A coefficient stops at a bound, and at zero if the penalty has a kink there.
template <class Real>
struct BeginSegment {
  FASTGLZ_HD void operator()(auto& team, const FitSettings<Real>& settings,
                             const RowData<Real>& rows, const WorkingSets<Real>& sets,
                             const Segments<Real>& path, Iterates<Real>& at, Item item) const {
    predict(team, settings, rows, sets, path, at, item.problem, first_slot);
  }
};

/// Records the fit, accepts it, backtracks or asks for more work, as its gap and objective say.
///   gap = (penalty_gap + loss_gap + rounding_allowance + flat_loss) / objective
/// If the objective has risen since the last good point, `base`, then w <- (w + base) / 2.
template <class Real>
struct CheckConvergence {
  FASTGLZ_HD void operator()(auto& team, const FitSettings<Real>& settings,
                             const RowData<Real>& rows, const WorkingSets<Real>& sets,
                             Iterates<Real>& at, Segments<Real>& path, Item item) const {
    const Index k = item.problem;
    if (!at.due(k)) return;
    FitState<Real>& state = at.state[k];
    const Real objective = state.fit.objective();
    const Real allowance = rounding_allowance(team, settings, rows, sets, at, k);
    const bool finite = objective + allowance < infinity<Real>;
    constexpr bool single = sizeof(Real) == 4;
    Real noise = allowance;
    // In double, steps can gain less than the rounding of the loss's sum over the rows.
    if constexpr (!single)
      noise += roundoff<Real> * std::sqrt(static_cast<Real>(rows.samples)) * objective;
    // The allowance grows with the coefficients, so alone it would excuse a fit that runs away.
    const Real excused = smaller(
        4 * noise, larger(settings.tolerance, static_cast<Real>(1e-5)) * state.base_objective);
    const bool risen = state.base_objective < infinity<Real> &&
                       !(finite && objective <= state.base_objective + excused);
    if (risen && (settings.monotone || state.fit.iterations == 0))
      return backtrack(team, settings, rows, sets, at, k, state.backtracks < 40);

    const Real inverse = 1 / larger(objective, tiny<Real>);
    const Real from_loss = loss_gap(team, settings, rows, at, k) * inverse;
    const Real floor = settings.null_fit ? 0 : (allowance + state.flat_loss) * inverse;
    const Real reducible = settings.by_residual && !settings.null_fit
                               ? larger(state.penalty_gap, std::sqrt(from_loss))
                               : state.penalty_gap * inverse + from_loss;
    const Real gap = finite && reducible + floor < 1 ? reducible + floor : 1;
    const Real target = working_set_share * settings.tolerance;

    const bool exhausted = state.fit.iterations >= settings.max_iterations;
    const bool plain = unpenalised(at.level[k]) && has_free(settings, at.level[k]);
    // A plain GLM is read for its coefficients, and Newton's method soon has all their digits.
    const bool polish = plain && !settings.null_fit && reducible > static_cast<Real>(1e-13) &&
                        state.stalls < 2 && !exhausted;
    const Real unresolved = (state.penalty_gap + squared(1 - state.dual_scale) * state.fit.loss) /
                            larger(resolving_gap(path.state[k].null_loss, objective), tiny<Real>);
    bool refine = unresolved > 1 && !settings.by_residual && !exhausted &&
                  state.stalls < (settings.monotone ? 2 : 12);
    if constexpr (ReadsFp16<decltype(team)>) refine = refine && !team.fp16;
    const bool converged = gap <= target && !polish && !refine;
    const bool narrowed = reducible < static_cast<Real>(0.95) * state.best_gap;
    const bool fell =
        !single && settings.monotone && state.base_objective < infinity<Real> &&
        objective < state.base_objective - larger(4 * allowance, settings.negligible * objective);
    const bool stuck =
        !narrowed && !fell && state.stalls >= (single ? 10 : 50) * (settings.monotone ? 1 : 6);
    const bool rounded_out = reducible < floor && floor > target / 2;
    // ADMM may pass through a point where the loss overflows, but nothing recovers from NaN.
    const bool broken = settings.monotone ? !finite : !(objective <= infinity<Real>);
    const bool hopeless = !(gap <= target) && (stuck || broken || rounded_out);
    if constexpr (ReadsFp16<decltype(team)>) {
      // Nothing ends on an fp16 assessment. The same point gets an exact one.
      if (team.fp16 && (converged || hopeless || exhausted)) {
        return team.once([&] {
          state.progress_needed = 1;
          at.phase[k] = Phase::solving;
        });
      }
    }
    const unsigned degenerate =
        plain && finite && !settings.custom_loss
            ? degeneracy(team, settings, rows, at, path, k, converged || hopeless)
            : 0;

    const bool impatient =
        !converged && !settings.monotone && settings.patience > 0 &&
        (broken || (stuck && !single) || state.fit.iterations >= settings.patience);
    if (impatient || (single && (hopeless || degenerate != 0))) {
      return team.once([&] {
        if (impatient) path.state[k].handed_over = true;
        if (!impatient) path.state[k].status = PathStatus::needs_double;
        at.phase[k] = Phase::idle;
      });
    }
    if (converged || hopeless || exhausted || degenerate == exact_fit) {
      if (risen && !converged) return backtrack(team, settings, rows, sets, at, k, false);
      const Status status = degenerate == exact_fit      ? Status::constant_response
                            : converged || gap <= target ? Status::converged
                            : finite                     ? Status::iteration_limit
                                                         : Status::numerical_failure;
      unsigned causes = degenerate;
      if (hopeless && status == Status::iteration_limit && !settings.null_fit) {
        if (!(state.correction < infinity<Real>)) causes |= collinearity;
        if (floor > target / 2 || drowned(team, sets, at, k)) causes |= rounding;
      }
      if (causes != 0) team.once([&] { path.state[k].causes |= causes; });
      return record(team, settings, rows, sets, at, path, k, degenerate == exact_fit ? 1 : gap,
                    status);
    }

    // The gap is quadratic in the error, except where the dual point had to be scaled.
    Real needed = polish ? 0 : larger(target - floor, target / 4) / reducible;
    if (refine) needed = smaller(needed, 1 / unresolved);
    const bool linear = settings.by_residual || state.dual_scale < 1;
    if (settings.monotone) copy(team, sets.size[k], at.coefficient[k], at.base[k]);
    team.once([&] {
      if (settings.monotone) {
        state.base_objective = smaller(state.base_objective, objective);
        state.base_intercept = state.fit.intercept;
      }
      state.backtracks = 0;
      state.stalls = narrowed || fell ? 0 : state.stalls + 1;
      state.best_gap = narrowed ? reducible : state.best_gap;
      state.progress_needed = needed < 1 ? (linear ? needed * needed : needed) : 0;
      at.phase[k] = Phase::solving;
    });
  }

 private:
  /// Whether a score's rounding alone would keep the dual point from being feasible.
  static FASTGLZ_HD bool drowned(auto& team, const WorkingSets<Real>& sets,
                                 const Iterates<Real>& at, Index k) {
    const Real size = team.sum(sets.rows[k], [&](int i) { return std::abs(at.dual[k][i]); });
    const Real gain = team.max(sets.size[k], [&](int j) {
      return sets.factor[k][j] > 0 ? sets.inverse[k][j] / sets.factor[k][j] : 0;
    });
    const Real l1 = at.level[k].l1;
    const Real excess = (1 - at.state[k].dual_scale) * l1;
    return excess > 0 && 64 * roundoff<Real> * size * gain > excess;
  }

  /// For a fit with no penalty: whether it is exact or, once `finished`, has separated some rows.
  /// Float cannot follow such rows far, so it only suspects them.
  static FASTGLZ_HD unsigned degeneracy(auto& team, const FitSettings<Real>& settings,
                                        const RowData<Real>& rows, const Iterates<Real>& at,
                                        const Segments<Real>& path, Index k, bool finished) {
    if constexpr (Coupling<decltype(team)>) {
      const FitState<Real>& state = at.state[k];
      if (state.fit.loss < path.state[k].units.exact) return exact_fit;
      // Newton's step moves a separated link by 1, however little that gains.
      const bool suspected = sizeof(Real) == 4 && state.correction > static_cast<Real>(0.9) &&
                             team.loss().energy < static_cast<Real>(3e-5) * state.fit.loss;
      return suspected || (finished && state.flat_loss > 0) ? separation : 0U;
    }
    const Real* weights = rows.weights[k];
    const Real* value = at.value[k];
    const Real* curvature = at.curvature[k];
    const Real worst =
        team.max(rows.count[k], [&](int i) { return weights[i] > 0 ? value[i] : 0; });
    if (worst < path.state[k].units.exact) return exact_fit;
    if (!finished || settings.traits.quadratic) return 0;
    const Real least = static_cast<Real>(sizeof(Real) == 4 ? 1e-3 : 1e-6) *
                       larger(at.state[k].fit.loss, at.state[k].total_curvature);
    const int separated = team.sum(rows.count[k], [&](int i) {
      return static_cast<int>(larger(weights[i] * value[i], curvature[i]) < weights[i] * least);
    });
    return separated > 0 ? separation : 0U;
  }

  /// Goes half way back to the last good point, or all the way.
  static FASTGLZ_HD void backtrack(auto& team, const FitSettings<Real>& settings,
                                   const RowData<Real>& rows, const WorkingSets<Real>& sets,
                                   Iterates<Real>& at, Index k, bool half) {
    FitState<Real>& state = at.state[k];
    const Real kept = half ? static_cast<Real>(0.5) : 0;
    const Real* base = at.base[k];
    Real* coefficient = at.coefficient[k];
    const auto between = [&](Real from, Real to) {
      return kept > 0 ? from + kept * (to - from) : from;
    };
    team.each(sets.size[k], [&](int j) { coefficient[j] = between(base[j], coefficient[j]); });
    const Real intercept = between(state.base_intercept, state.fit.intercept);
    refresh_link(team, rows, sets, at, k, intercept);
    if (!settings.monotone) copy(team, rows.stride, at.link[k], at.dual_link[k]);
    team.once([&] {
      state.fit.intercept = intercept;
      state.backtracks += 1;
      if (kept == 0) state.base_objective = infinity<Real>;
      at.phase[k] = Phase::fresh;
    });
  }

  static FASTGLZ_HD void record(auto& team, const FitSettings<Real>& settings,
                                const RowData<Real>& rows, const WorkingSets<Real>& sets,
                                Iterates<Real>& at, Segments<Real>& path, Index k, Real gap,
                                Status status) {
    FitState<Real>& state = at.state[k];
    const int slot = state.slot;
    const Real* coefficient = at.coefficient[k];
    Real* kept = path.coefficients[slot_of(k, slot)];
    int nonzeros = team.sum(sets.size[k], [&](int j) {
      kept[j] = coefficient[j];
      return static_cast<int>(coefficient[j] != 0);
    });
    if (sets.spanned > 0 && nonzeros > 0) nonzeros = sets.spanned;
    if (status != Status::numerical_failure && settings.max_features > 0 &&
        nonzeros > settings.max_features) {
      status = Status::feature_limit;
    }

    if (at.dual_link.data != nullptr) {
      copy(team, rows.stride, settings.monotone ? at.link[k] : at.dual_link[k],
           path.dual_links[slot_of(k, slot)]);
    }
    if (path.links.data != nullptr)
      copy(team, rows.stride, at.link[k], path.links[slot_of(k, slot)]);
    const Real* dual = at.dual[k];
    const Real* weights = rows.weights[k];
    const Real scale = status == Status::numerical_failure ? 0 : state.dual_scale;
    Real* kept_dual = path.duals[dual_of(k, slot)];
    if (rows.dropped(k) && scale > 0) {
      const std::int32_t* row = rows.order[k];
      team.each(rows.stride, [&](int i) { kept_dual[i] = 0; });
      team.each(sets.rows[k], [&](int i) {
        if (weights[i] > 0) kept_dual[row[i]] = scale * dual[i];
      });
    } else {
      team.each(rows.stride, [&](int i) { kept_dual[i] = scale > 0 ? scale * dual[i] : 0; });
    }

    const bool stops = status == Status::feature_limit || status == Status::numerical_failure;
    const bool last = stops || slot + 1 == path.state[k].end;
    team.once([&] {
      state.fit.gap = gap;
      state.fit.status = status;
      state.fit.nonzeros = nonzeros;
      path.slots[k][slot] = state.fit;
      if (last) path.state[k].end = slot + 1;
      at.phase[k] = Phase::idle;
    });
    if (!last) predict(team, settings, rows, sets, path, at, k, slot + 1);
  }
};

}  // namespace fastglz::detail
