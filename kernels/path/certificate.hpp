// The duality gap on the working set.
//
// The gap is a sum of Fenchel-Young terms, none negative, so nothing large cancels: one for each
// group, and one for the loss, which is zero if the dual point is the loss's own gradient.
#pragma once

#include "kernels/path/fp16_descent.hpp"
#include "kernels/penalty/builtin_penalty.hpp"

namespace fastglz::detail {

/// Where a custom loss is nearly linear, Newton's step would be unbounded. A tenth of the curvature
/// of the parabola with the same slope and height bounds it, in any units.
template <class Real>
FASTGLZ_HD Real least_curvature(Real value, Real slope, Real mean_loss) {
  return squared(slope) / (20 * larger(std::abs(value) + mean_loss, tiny<Real>));
}

/// Applies the weights to a loss's derivatives, giving the paper's e_k and R_k. Returns the
/// weighted loss.
template <class Real>
FASTGLZ_HD Real apply_weights(auto& team, const LossRows<Real> r, const Real* weights,
                              bool custom) {
  const Real loss = team.sum(r.count, [&](int i) {
    const Real term = weights[i] * r.value[i];
    return weights[i] > 0 ? term : 0;
  });
  if (custom) {
    team.each(r.count, [&](int i) {
      r.curvature[i] = larger(r.curvature[i], least_curvature(r.value[i], r.slope[i], loss));
    });
  }
  team.each(r.count, [&](int i) {
    const Real slope = weights[i] * r.slope[i];
    const Real curvature = larger(weights[i] * r.curvature[i], tiny<Real>);
    r.slope[i] = weights[i] > 0 ? slope : 0;
    r.curvature[i] = weights[i] > 0 ? curvature : 0;
  });
  return loss;
}

/// Evaluates the loss at `link`, and applies the weights. A custom loss has been evaluated already.
template <class Real>
FASTGLZ_HD Real evaluate_loss(auto& team, const FitSettings<Real>& settings,
                              const RowData<Real>& rows, Iterates<Real>& at, Index k,
                              const Real* link) {
  const LossRows<Real> r{rows.count[k], link,        rows.y[k],      rows.constant[k],
                         at.value[k],   at.slope[k], at.curvature[k]};
  if (!settings.custom_loss)
    apart(team, [&] {
      with_family_of_kind<false>(settings.family, [&](auto family) { family.evaluate(team, r); });
    });
  return apply_weights(team, r, rows.weights[k], settings.custom_loss);
}

/// Whether feature j of a working set sits at its upper (+1) or lower (-1) bound, or both (2).
template <class Real>
FASTGLZ_HD int bound_reached(const PenaltyArrays<Real>& set, int j) {
  if (set.lower == nullptr) return 0;
  constexpr Real nearly = 1 - 8 * roundoff<Real>;
  const Real u = set.scale[j] * set.coefficient[j];
  const bool upper = u >= nearly * set.upper[j];
  const bool lower = u <= nearly * set.lower[j];
  return upper && lower ? 2 : static_cast<int>(upper) - static_cast<int>(lower);
}

template <class Real>
FASTGLZ_HD bool is_free(const PenaltyArrays<Real>& set, int j) {
  return (set.factor[j] == 0 || unpenalised(set.level)) && set.inverse[j] > 0;
}

/// Where unpenalised features separate some rows, their loss falls for ever, and only a dual point
/// that is zero there is feasible. So rows of negligible loss and curvature lose their slope, which
/// stops the fit at finite coefficients. `kept` gets the curvature without them. Returns their
/// loss, which is their part of the gap.
template <class Real>
FASTGLZ_HD Real flatten_tails(auto& team, const RowData<Real>& rows, Iterates<Real>& at, Index k,
                              Real least, Real* kept) {
  const Real* weights = rows.weights[k];
  const Real* value = at.value[k];
  Real* slope = at.slope[k];
  Real* curvature = at.curvature[k];
  return team.sum(rows.count[k], [&](int i) {
    const Real loss = weights[i] * value[i];
    const bool flat = weights[i] > 0 && larger(loss, curvature[i]) < least;
    kept[i] = flat ? 0 : curvature[i];
    slope[i] = flat ? 0 : slope[i];
    curvature[i] = flat ? least : curvature[i];
    return flat ? loss : 0;
  });
}

/// The entries of the loss's Hessian times (in - mean), valid until the next such product.
template <class Team, class Real>
FASTGLZ_HD auto weighing(Team& team, const Real* curvature, const Real* in, Real mean) {
  if constexpr (Coupling<Team>) {
    return [product = team.weigh(in)](int i) { return product[i]; };
  } else {
    return [=](int i) { return curvature[i] * (in[i] - mean); };
  }
}

/// Takes the Newton step of the unpenalised features in the dual point alone, by conjugate
/// gradients, which makes it orthogonal to them. Returns whether that could be done.
template <class Real>
FASTGLZ_HD bool orthogonalise_dual(auto& team, const FitSettings<Real>& settings,
                                   const WorkingSets<Real>& sets, Iterates<Real>& at,
                                   Workspace<Real> work, Index k, const Real* curvature, Real total,
                                   Real* change) {
  const PenaltyArrays<Real> set = penalty_job(sets, at)[k];
  const int rows = sets.rows[k];
  std::int32_t* listed = work.list(k);
  const int count = team.select(
      sets.size[k], [&](int j) { return is_free(set, j) && bound_reached(set, j) == 0; }, listed);
  const Columns<Real> free = chosen_columns(team, sets.columns(k), count, listed, work.list(k));
  Real* dual = at.dual[k];
  Real* image = work.by_row(k);
  Real* residual = work.by_feature(k);
  Real* direction = work.by_feature(k);

  const Real noise = squared(4 * roundoff<Real>) * static_cast<Real>(count) *
                     squared(team.sum(rows, [&](int i) { return std::abs(dual[i]); }));

  Real size = 0;
  for (int round = 0; round < 4 * count + 20; ++round) {
    team.dots(free, count, dual, residual);
    const Real before = size;
    size = team.sum(count, [&](int j) { return squared(residual[j]); });
    if (!(size > noise)) break;
    team.each(count, [&](int j) {
      direction[j] = (round == 0 ? 0 : size / before * direction[j]) - residual[j];
    });
    team.each(rows, [&](int i) { image[i] = 0; });
    team.combine(free, count, direction, image);
    const Real mean = settings.intercept
                          ? team.sum(rows, [&](int i) { return curvature[i] * image[i]; }) / total
                          : 0;
    const auto weighed = weighing(team, curvature, image, mean);
    const Real energy = team.sum(rows, [&](int i) { return weighed(i) * (image[i] - mean); });
    if (!(energy > 0)) break;
    const Real length =
        -team.sum(count, [&](int j) { return direction[j] * residual[j]; }) / energy;
    team.each(rows, [&](int i) {
      change[i] += length * (image[i] - mean);
      dual[i] += length * weighed(i);
    });
  }
  return size <= 16 * noise;
}

/// descent = -X' dual on the working set. Returns false if an unpenalised feature wants to leave
/// its bound, as it then has no finite conjugate.
template <class Real>
FASTGLZ_HD bool find_descent(auto& team, const FitSettings<Real>& settings,
                             const WorkingSets<Real>& sets, Iterates<Real>& at, Index k) {
  if (at.shares_products) return true;
  Real* descent = at.descent[k];
  team.dots(sets.columns(k), sets.size[k], at.dual[k], descent);
  team.each(sets.size[k], [&](int j) { descent[j] = -descent[j]; });
  if (!has_free(settings, at.level[k]) || settings.penalty.lower == nullptr) return true;
  const PenaltyArrays<Real> set = penalty_job(sets, at)[k];
  return team.sum(sets.size[k], [&](int j) {
    const int side = is_free(set, j) ? bound_reached(set, j) : 0;
    return static_cast<int>(side != 2 && static_cast<Real>(side) * descent[j] < 0);
  }) == 0;
}

/// Evaluates the loss, and makes a dual point of its gradient: one that sums to zero and is
/// orthogonal to the unpenalised features. ADMM's smooth iterate gives a much tighter one than
/// its sparse iterate, so there the gradient is first carried over to that link, to first order.
///   dual = e + R c,  c = (dual_link - link) + shift + F t,  descent = -X' dual
/// e is the weighted `slope`, R the `curvature`, and F the unpenalised columns. `shift` and t solve
/// 1' dual = 0 and F' dual = 0, and `correction` is max |c|.
template <class Real>
struct FindDual {
  FASTGLZ_HD void operator()(auto& team, const FitSettings<Real>& settings,
                             const RowData<Real>& rows, const WorkingSets<Real>& sets,
                             Iterates<Real>& at, Workspace<Real> work, Item item) const {
    const Index k = item.problem;
    if (!at.due(k)) return;
    FitState<Real>& state = at.state[k];
    const Real loss = evaluate_loss(team, settings, rows, at, k, at.link[k]);
    const bool free = has_free(settings, at.level[k]);
    const Real* slope = at.slope[k];
    const Real* curvature = at.curvature[k];
    Real flat_loss = 0;
    if (free && !settings.custom_loss && loss < infinity<Real>) {
      Real* kept = work.by_row(k);
      flat_loss = flatten_tails(team, rows, at, k,
                                settings.negligible * loss / static_cast<Real>(rows.samples), kept);
      curvature = kept;
    }
    Real* dual = at.dual[k];
    const Real total = team.sum(rows.count[k], [&](int i) { return curvature[i]; });
    Real* change = work.by_row(k);
    const Real* link = at.link[k];
    const Real* dual_link = settings.monotone ? link : at.dual_link[k];
    const Real imbalance = team.sum(rows.count[k], [&](int i) {
      const Real ahead = dual_link[i] - link[i];
      change[i] = curvature[i] > 0 ? ahead : 0;
      return slope[i] + curvature[i] * change[i];
    });
    const Real shift = settings.intercept ? -imbalance / total : 0;
    team.each(rows.count[k], [&](int i) {
      change[i] += shift;
      dual[i] = slope[i] + curvature[i] * change[i];
    });
    const bool feasible = !free || apart(team, [&] {
      return orthogonalise_dual(team, settings, sets, at, work, k, curvature, total, change);
    });
    Real correction =
        feasible ? team.max(rows.count[k],
                            [&](int i) { return curvature[i] > 0 ? std::abs(change[i]) : 0; })
                 : infinity<Real>;

    if constexpr (ReadsFp16<decltype(team)>) {
      find_fp16_descent(team, settings, rows, sets, at, work, k);
    } else {
      if (!find_descent(team, settings, sets, at, k)) correction = infinity<Real>;
    }
    team.once([&] {
      state.fit.loss = loss;
      state.flat_loss = flat_loss;
      state.total_curvature = total;
      state.shift = shift;
      state.correction = correction;
    });
  }
};

/// Runs a task of the built-in penalty on every group of the working set. With g a group's penalty,
/// g* its conjugate and z its `descent`:
///   prox:      trial = argmin g(v) + |v - target|^2 / (2 step)
///   gap:       slack = g(w) + g*(z) - w' z,  shrink = min(1, factor * l1 / (z's dual norm))
///   residual:  slack = max |w - (a proximal gradient step from w)| / step
template <class Real>
struct ApplyPenalty {
  PenaltyTask task = PenaltyTask::gap;

  FASTGLZ_HD void operator()(auto& team, const FitSettings<Real>& settings,
                             const WorkingSets<Real>& sets, Iterates<Real>& at, Item item) const {
    const Index k = item.problem;
    if (task == PenaltyTask::prox ? at.phase[k] != Phase::solving : !at.due(k)) return;
    const PenaltyArrays<Real> set = penalty_job(sets, at)[k];
    const int groups = set.level.groups;
    const SparseGroupNorm h(settings.penalty.l1_share);
    const bool plain = set.start == nullptr && set.lower == nullptr;
    if (plain && task == PenaltyTask::gap) {
      team.each(groups, [=](int g) { apply_penalty<true, false>(h, PenaltyTask::gap, set, g); });
    } else if (plain && task == PenaltyTask::prox) {
      team.each(groups, [=](int g) { apply_penalty<true, false>(h, PenaltyTask::prox, set, g); });
    } else {
      team.each(groups, [&](int g) { apply_penalty(h, task, set, g); });
    }
  }
};

/// Where a custom loss is linear its slope is at the edge of the conjugate's domain, and the least
/// curvature can carry the dual point past it. Returns the scale that brings the point back.
template <class Real>
FASTGLZ_HD Real scale_into_domain(auto& team, const RowData<Real>& rows, const Iterates<Real>& at,
                                  Index k) {
  const FitState<Real>& state = at.state[k];
  const Real* weights = rows.weights[k];
  const Real* value = at.value[k];
  const Real* slope = at.slope[k];
  const Real* curvature = at.curvature[k];
  const Real* dual = at.dual[k];
  const Real beyond = team.max(rows.count[k], [&](int i) {
    const Real least = least_curvature(value[i], slope[i], state.fit.loss);
    const bool linear = curvature[i] * weights[i] < static_cast<Real>(1.01) * least;
    return linear ? dual[i] / slope[i] * (1 + 8 * roundoff<Real>) : 0;
  });
  return 1 / larger(beyond, Real{1});
}

/// Adds up the penalty and its part of the gap. The dual point serves as it is if there is a
/// squared term; otherwise, or if that is tighter, it is scaled into the norm's dual ball:
///   penalty_gap = sum of the groups' `slack`,  dual_scale = 1;  or
///   penalty_gap = penalty(w) - s w' descent + conjugates,  dual_scale = s = the least `shrink`
template <class Real>
struct ScaleDual {
  FASTGLZ_HD void operator()(auto& team, const FitSettings<Real>& settings,
                             const RowData<Real>& rows, const WorkingSets<Real>& sets,
                             Iterates<Real>& at, Item item) const {
    const Index k = item.problem;
    if (!at.due(k)) return;
    FitState<Real>& state = at.state[k];
    const PenaltyArrays<Real> set = penalty_job(sets, at)[k];
    const int groups = set.level.groups;
    const Real norm = team.sum(groups, [&](int g) { return set.norm[g]; });
    const Real square = team.sum(sets.size[k], [&](int j) {
      return set.factor[j] * squared(set.scale[j] * set.coefficient[j]);
    });

    Real scale = 1;
    Real gap = 0;
    if (unpenalised(set.level)) {
      // The dual point is orthogonal to every feature.
    } else if (settings.by_residual) {
      const Real push =
          team.max(sets.size[k], [&](int j) { return std::abs(set.descent[j] * set.inverse[j]); });
      gap = team.max(groups, [&](int g) { return set.slack[g]; }) /
            larger(larger(push, set.level.l1), tiny<Real>);
    } else {
      gap = team.sum(groups, [&](int g) { return set.slack[g]; });
      const Real shrink = 1 - team.max(groups, [&](int g) { return 1 - set.shrink[g]; });
      const Real paired = team.sum(sets.size[k], [&](int j) {
        const Real term = set.coefficient[j] * set.descent[j];
        return set.factor[j] > 0 ? term : 0;
      });
      const Real penalty = set.level.l1 * norm + set.level.l2 / 2 * square;
      const Real scaled_gap =
          penalty - shrink * paired + team.sum(groups, [&](int g) { return set.conjugate[g]; });
      if (!(gap <= scaled_gap + squared(1 - shrink) * state.fit.loss)) {
        gap = scaled_gap;
        scale = shrink;
      }
      const Real inside =
          settings.custom_loss && !settings.null_fit ? scale_into_domain(team, rows, at, k) : 1;
      if (inside < scale) {
        // The gap is convex in the scale, and is at most the penalty at zero.
        gap = (inside * gap + (scale - inside) * penalty) / scale;
        scale = inside;
      }
    }
    if (settings.custom_loss) {
      const Real* weights = rows.weights[k];
      const Real* dual = at.dual[k];
      Real* slope = at.mismatch[k];
      team.each(rows.count[k],
                [&](int i) { slope[i] = weights[i] > 0 ? scale * dual[i] / weights[i] : 0; });
    }
    team.once([&] {
      state.fit.norm = norm;
      state.fit.square = square;
      state.dual_scale = scale;
      state.penalty_gap = gap < 0 ? 0 : gap;
    });
  }
};

/// The loss's part of the gap.
template <class Real>
FASTGLZ_HD Real loss_gap(auto& team, const FitSettings<Real>& settings, const RowData<Real>& rows,
                         const Iterates<Real>& at, Index k) {
  const FitState<Real>& state = at.state[k];
  if (!(state.correction < infinity<Real>)) return infinity<Real>;
  if constexpr (Coupling<decltype(team)>) {
    return CoupledFamily::gap(team.loss(), state.dual_scale, state.correction);
  }
  if (settings.custom_loss && !settings.by_residual && !settings.null_fit) {
    const Real* weights = rows.weights[k];
    const Real* mismatch = at.mismatch[k];
    return std::abs(team.sum(rows.count[k],
                             [&](int i) { return weights[i] > 0 ? weights[i] * mismatch[i] : 0; }));
  }
  DualRows<Real> r{rows.count[k], at.slope[k],      at.curvature[k],
                   at.dual[k],    state.dual_scale, state.correction};
  if (settings.custom_loss) return divergence_bound(team, r, Real{1});
  const auto bound = [&](auto family) { return family.gap(team, r); };
  const Real gap = with_family_of_kind<false>(settings.family, bound);
  // The gap is also convex in the scale, and is the loss at zero. That is the tighter bound where a
  // row is far on the wrong side, and has no curvature.
  const Real chord = (1 - r.scale) * state.fit.loss;
  if (r.scale == 1 || !(gap > chord)) return gap;
  r.scale = 1;
  return smaller(gap, chord + with_family_of_kind<false>(settings.family, bound));
}

/// An assessed point, as far as its rounding depends on it.
template <class Real>
struct RoundedPoint {
  int rows, samples, size;
  const Real *slope, *link, *constant, *weights, *coefficient;
  Real cancelling;  ///< As in FamilyTraits.
  Real objective, total_curvature;
  Real hidden = 0;  ///< What the loss may hide for each unit of the slopes' squared norm.
};

/// What rounding may have hidden, added to every gap: X and its products with the dual point
/// are each good to a rounding of their norms, and the loss to a rounding of the link.
template <class Real>
FASTGLZ_HD Real rounding_at(auto& team, const RoundedPoint<Real> at) {
  const Real slope_square = team.sum(at.rows, [&](int i) { return squared(at.slope[i]); });
  const Real mass = team.sum(at.size, [&](int j) { return std::abs(at.coefficient[j]); });
  // The features' errors are mostly independent, so many of them add up as squares do.
  const Real length =
      std::sqrt(team.sum(at.size, [&](int j) { return squared(at.coefficient[j]); }));
  const Real exposed = clamped(4 * length, mass / 4, mass);
  const Real link_terms = team.sum(at.rows, [&](int i) {
    return std::abs(at.slope[i]) * (std::abs(at.link[i]) + std::abs(at.constant[i])) -
           at.cancelling * at.weights[i] * at.constant[i];
  });
  const Real column_norm = std::sqrt(static_cast<Real>(at.samples)) + 4;
  return at.hidden * slope_square +
         roundoff<Real> *
             (2 * at.objective + link_terms + column_norm * std::sqrt(slope_square) * exposed) +
         at.total_curvature * squared(roundoff<Real> * mass);
}

/// The same for a tile's problem, whose working set may be a basis.
template <class Real>
FASTGLZ_HD Real rounding_allowance(auto& team, const FitSettings<Real>& settings,
                                   const RowData<Real>& rows, const WorkingSets<Real>& sets,
                                   const Iterates<Real>& at, Index k) {
  const FitState<Real>& state = at.state[k];
  const Real objective = state.fit.objective();
  const Real ridge_error = sets.conditioning > 0 ? roundoff<Real> * sets.conditioning *
                                                       state.total_curvature / state.fit.l2
                                                 : 0;
  const Real hidden =
      sets.hidden > 0 ? sets.hidden * static_cast<Real>(rows.samples) / (2 * state.fit.l2) : 0;
  return objective * squared(ridge_error) +
         rounding_at<Real>(team, {rows.count[k], rows.samples, sets.size[k], at.slope[k],
                                  at.link[k], rows.constant[k], rows.weights[k], at.coefficient[k],
                                  static_cast<Real>(settings.traits.cancelling), objective,
                                  state.total_curvature, hidden});
}

}  // namespace fastglz::detail
