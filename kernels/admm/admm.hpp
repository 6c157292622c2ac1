// The per-problem steps of symmetric ADMM. src/methods/admm.cpp has the loop.
//
// With q = mu * l, the smooth step is w = q + Q a, where a solves a ridge problem in the reduced
// space. As Q a = X' t for an n-vector t, the columns of Q are never formed, and outside the
// working set q is known only through its part of the link X w.
//
// The features outside the working set end at zero whatever their step, and only hold the link
// back. So the smooth step scales X X' by a `damping` below 1, which is sound as long as that
// still dominates the working set's own X X'. Each step tests this, and raises it if need be.
#pragma once

#include "kernels/newton/newton.hpp"
#include "kernels/path/certificate.hpp"

namespace fastglz::detail {

/// The symmetric update has no guarantee without a squared term; relaxing it restores one.
inline constexpr float relaxation = 0.9F;

template <class Real>
struct AdmmState {
  Real damping = 0;  ///< The share of X X' that the smooth step uses.
  Real mu_gain = 1;  ///< What mu has been adapted by, along the path.
  Real smooth_intercept = 0;
};

template <class Real>
struct AdmmView {
  Real least_damping = 0;  ///< Where the smooth step would see uncorrelated features.
  AdmmState<Real>* state = nullptr;
  NewtonView<Real> newton;
  Table<Real> smooth_link, pending;
  Table<Real> reduced;                    ///< a
  Table<Real> split, pull;                ///< q and w - q, on the working set.
  Table<Real> earlier, earlier_gradient;  ///< v and the reduced gradient, when mu was last adapted.
};

/// The best mu is near the inverse geometric mean of two curvatures: the working set's, and the
/// one that the smooth step sees.
template <class Real>
FASTGLZ_HD Real automatic_mu(const FitState<Real>& state, Real damping, Real least_damping) {
  const Real curvature = state.total_curvature;
  const Real ridge = smaller(state.fit.l2, 100 * curvature);
  return static_cast<Real>(0.7) /
         std::sqrt((curvature + ridge) * curvature * damping / least_damping);
}

/// At a new lambda, restarts the multipliers from the gradient: q = w + mu * gradient. If the
/// fit then takes long, adapts mu now and again.
template <class Real>
struct AdmmRestart {
  AdmmView<Real> admm;

  FASTGLZ_HD void operator()(auto& team, const RowData<Real>& rows, const WorkingSets<Real>& sets,
                             Iterates<Real>& at, Item item) const {
    const Index k = item.problem;
    const FitState<Real>& state = at.state[k];
    AdmmState<Real>& own = admm.state[k];
    if (at.phase[k] != Phase::solving) return;
    if (state.fit.iterations > 0) return adapt(team, rows, sets, at, k);
    const Real damping = larger(own.damping, admm.least_damping);
    const Real mu = automatic_mu(state, damping, admm.least_damping) * own.mu_gain;
    const Real* coefficient = at.coefficient[k];
    const Real* descent = at.descent[k];
    Real* split = admm.split[k];
    Real* pending = admm.pending[k];
    Real* pull = admm.pull[k];
    team.each(sets.size[k], [&](int j) {
      pull[j] = mu * descent[j];
      split[j] = coefficient[j] - pull[j];
    });
    team.each(sets.rows[k], [&](int i) { pending[i] = 0; });
    copy(team, sets.rows[k], at.link[k], admm.smooth_link[k]);
    team.once([&] {
      at.level[k].step = mu;
      own.damping = damping;
      own.smooth_intercept = state.fit.intercept;
    });
  }

 private:
  /// The iteration contracts |w - w*|^2 / mu + mu |gradient - gradient*|^2, and does so fastest
  /// when the two terms are alike. How far each has lately moved stands in for its error.
  FASTGLZ_HD void adapt(auto& team, const RowData<Real>& rows, const WorkingSets<Real>& sets,
                        Iterates<Real>& at, Index k) const {
    const FitState<Real>& state = at.state[k];
    AdmmState<Real>& own = admm.state[k];
    const int period = 16 * (1 + state.fit.iterations / 256);
    if (state.fit.iterations % period != 1) return;
    const Real mu = at.level[k].step;
    const Real* coefficient = at.coefficient[k];
    Real* earlier = admm.earlier[k];
    Real* earlier_gradient = admm.earlier_gradient[k];
    Real* reduced = admm.reduced[k];
    const Real primal = team.sum(sets.size[k], [&](int j) {
      const Real moved = coefficient[j] - earlier[j];
      earlier[j] = coefficient[j];
      return moved * moved;
    });
    const Real dual = team.sum(admm.newton.rank, [&](int j) {
      const Real gradient = reduced[j] / (mu * own.damping);
      const Real moved = mu * (gradient - earlier_gradient[j]);
      earlier_gradient[j] = gradient;
      return own.damping * moved * moved;
    });
    if (state.fit.iterations == 1 || !(primal > 0 && dual > 0)) return;
    const Real wanted = std::sqrt(std::sqrt(primal / dual));
    const Real gain = clamped(own.mu_gain * clamped(wanted, static_cast<Real>(0.5), Real{2}),
                              static_cast<Real>(1e-3), static_cast<Real>(1e6));
    const Real ratio = gain / own.mu_gain;

    // The gradient that q stands for stays the same.
    const Real* link = at.link[k];
    const Real* smooth_link = admm.smooth_link[k];
    Real* split = admm.split[k];
    Real* pending = admm.pending[k];
    Real* pull = admm.pull[k];
    team.each(sets.size[k], [&](int j) {
      split[j] += (ratio - 1) * (split[j] - coefficient[j]);
      pull[j] *= ratio;
    });
    team.each(admm.newton.rank, [&](int j) { reduced[j] *= ratio; });
    team.each(rows.samples, [&](int i) {
      pending[i] += (ratio - 1) * ((smooth_link[i] - link[i]) + pending[i]);
    });
    team.once([&] {
      at.level[k].step = mu * ratio;
      own.mu_gain = gain;
    });
  }
};

/// The smooth step's quadratic model, around the link eta (`smooth_link`):
///   R = weights * loss''(eta),  gradient = weights * loss'(eta) + R pending
/// `pending` is how far the link has moved since eta.
template <class Real>
struct AdmmLinearise {
  AdmmView<Real> admm;

  FASTGLZ_HD void operator()(auto& team, const FitSettings<Real>& settings,
                             const RowData<Real>& rows, Iterates<Real>& at, Item item) const {
    const Index k = item.problem;
    Real* model_curvature = admm.newton.curvature[item.position];
    Real* gradient = admm.newton.image[item.position];
    if (at.phase[k] != Phase::solving) {
      return team.each(rows.stride, [&](int i) { model_curvature[i] = gradient[i] = 0; });
    }
    evaluate_loss(team, settings, rows, at, k, admm.smooth_link[k]);
    const Real* slope = at.state[k].fit.iterations == 0 ? at.dual[k] : at.slope[k];
    const Real* curvature = at.curvature[k];
    const Real* pending = admm.pending[k];
    team.each(rows.stride, [&](int i) {
      model_curvature[i] = curvature[i];
      gradient[i] = slope[i] + curvature[i] * pending[i];
    });
  }
};

/// Given Z gradient: the Newton system's right-hand side, -(Z gradient + a / mu). A restart
/// chooses the a that makes it zero.
template <class Real>
struct AdmmRightSide {
  AdmmView<Real> admm;

  FASTGLZ_HD void operator()(auto& team, const Iterates<Real>& at, Item item) const {
    const Index k = item.problem;
    if (at.phase[k] != Phase::solving) return;
    const Real mu = at.level[k].step * admm.state[k].damping;
    const bool restart = at.state[k].fit.iterations == 0;
    const Real* penalised = admm.newton.penalised;
    Real* residual = admm.newton.residual[item.position];
    Real* reduced = admm.reduced[k];
    team.each(admm.newton.rank, [&](int j) {
      const Real a = restart ? -mu * penalised[j] * residual[j] : reduced[j];
      reduced[j] = a;
      residual[j] = restart ? 0 : -(residual[j] + a / mu);
    });
    team.once([&] { admm.newton.scalars[item.position].ridge = 1 / mu; });
  }
};

/// Takes the Newton step s, and leaves a / (damping * eigenvalues) to be expanded into t:
///   a += s,  smooth_link + pending += Z' s
/// `smooth_link` follows by at most 1 a step, which is the safeguard for exponential losses.
template <class Real>
struct AdmmSmoothStep {
  AdmmView<Real> admm;

  FASTGLZ_HD void operator()(auto& team, const FitSettings<Real>& settings,
                             const RowData<Real>& rows, const Iterates<Real>& at, Item item) const {
    const Index k = item.problem;
    if (at.phase[k] != Phase::solving) return;
    const Real* solution = admm.newton.solution[item.position];
    const Real* fitted = admm.newton.fitted[item.position];
    const Real* penalised = admm.newton.penalised;
    const Real* eigenvalues = admm.newton.eigenvalues;
    const Real damping = admm.state[k].damping;
    Real* scaled = admm.newton.direction[item.position];
    Real* reduced = admm.reduced[k];
    team.each(admm.newton.rank, [&](int j) {
      reduced[j] += penalised[j] * solution[j];
      scaled[j] = reduced[j] / larger(damping * eigenvalues[j], tiny<Real>);
    });
    const Real reach = settings.traits.quadratic ? infinity<Real> : 1;
    Real* smooth_link = admm.smooth_link[k];
    Real* pending = admm.pending[k];
    team.each(rows.samples, [&](int i) {
      const Real total = pending[i] + fitted[i];
      const Real taken = clamped(total, -reach, reach);
      smooth_link[i] += taken;
      pending[i] = total - taken;
    });
    const Real shift = settings.intercept ? solution[admm.newton.rank - 1] : 0;
    team.once([&] { admm.state[k].smooth_intercept += shift; });
  }
};

/// Given t: on the working set w = q + X' t, and the proximal step's target is 2 w - q.
template <class Real>
struct AdmmReflect {
  AdmmView<Real> admm;

  FASTGLZ_HD void operator()(auto& team, const WorkingSets<Real>& sets, Iterates<Real>& at,
                             Item item) const {
    const Index k = item.problem;
    if (at.phase[k] != Phase::solving) return;
    const int size = sets.size[k];
    const Real* split = admm.split[k];
    Real* pull = admm.pull[k];
    Real* target = at.target[k];
    team.dots(sets.columns(k), size, admm.newton.image[item.position], target);
    const Real moved = team.sum(size, [&](int j) {
      const Real step = target[j] - pull[j];
      pull[j] = target[j];
      target[j] = split[j] + 2 * pull[j];
      return step * step;
    });
    raise_damping(team, item, moved);
  }

 private:
  /// The working set must not have moved further than the smooth step allowed for.
  FASTGLZ_HD void raise_damping(auto& team, Item item, Real moved) const {
    AdmmState<Real>& own = admm.state[item.problem];
    const Real* solution = admm.newton.solution[item.position];
    const Real* penalised = admm.newton.penalised;
    Real* reduced = admm.reduced[item.problem];
    const Real step =
        team.sum(admm.newton.rank, [&](int j) { return penalised[j] * squared(solution[j]); });
    const Real noise = squared(256 * roundoff<Real>) *
                       team.sum(admm.newton.rank, [&](int j) { return squared(reduced[j]); });
    if (!(step > noise)) return;
    const Real excess = static_cast<Real>(1.1) * moved * own.damping / step;
    if (!(excess > 1) || own.damping >= 1) return;
    const Real damping = smaller(excess * own.damping, Real{1});
    const Real ratio = damping / own.damping;
    team.each(admm.newton.rank, [&](int j) { reduced[j] *= ratio; });
    team.once([&] { own.damping = damping; });
  }
};

/// Given the sparse v: q += 2 relaxation (v - w), on the working set and in the link.
template <class Real>
struct AdmmUpdate {
  AdmmView<Real> admm;

  FASTGLZ_HD void operator()(auto& team, const RowData<Real>& rows, const WorkingSets<Real>& sets,
                             Iterates<Real>& at, Item item) const {
    const Index k = item.problem;
    if (at.phase[k] != Phase::solving) return;
    FitState<Real>& state = at.state[k];
    const Real length = 2 * relaxation;
    const Real* trial = at.trial[k];
    const Real* pull = admm.pull[k];
    Real* coefficient = at.coefficient[k];
    Real* split = admm.split[k];
    team.each(sets.size[k], [&](int j) {
      coefficient[j] = trial[j];
      split[j] += length * (trial[j] - (split[j] + pull[j]));
    });
    refresh_link(team, rows, sets, at, k, admm.state[k].smooth_intercept);
    const Real* link = at.link[k];
    const Real* smooth_link = admm.smooth_link[k];
    Real* pending = admm.pending[k];
    Real* dual_link = at.dual_link[k];
    team.each(rows.samples, [&](int i) {
      dual_link[i] = smooth_link[i] + pending[i];
      pending[i] += length * ((link[i] - smooth_link[i]) - pending[i]);
    });
    team.once([&] {
      state.fit.intercept = admm.state[k].smooth_intercept;
      state.fit.iterations += 1;
    });
  }
};

}  // namespace fastglz::detail
