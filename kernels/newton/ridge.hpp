// Newton's method for ridge. The working set is the template's basis, so the coefficients are
// the paper's reduced alpha_k, and only LiftRidge leads back to the features.
#pragma once

#include "kernels/newton/newton.hpp"
#include "kernels/path/export.hpp"

namespace fastglz::detail {

/// Makes the basis the working set, with unit scales and factors.
template <class Real>
struct AdoptBasis {
  int rank;

  FASTGLZ_HD void operator()(auto& team, WorkingSets<Real>& sets, Segments<Real>& path,
                             Item item) const {
    const Index k = item.problem;
    team.each(rank, [&](int j) {
      sets.feature[k][j] = j;
      sets.scale[k][j] = sets.inverse[k][j] = sets.factor[k][j] = sets.weight[k][j] = 1;
      path.coefficients[slot_of(k, 0)][j] = path.coefficients[slot_of(k, 1)][j] = 0;
    });
    team.once([&] { sets.size[k] = sets.groups[k] = rank; });
  }
};

/// Poses (Z R Z' + l2) step = -(Z e + l2 a), for the loss's slope e and curvature R.
template <class Real>
struct RidgeSystem {
  NewtonView<Real> newton;

  FASTGLZ_HD void operator()(auto& team, const RowData<Real>& rows, const WorkingSets<Real>& sets,
                             const Iterates<Real>& at, Item item) const {
    const Index k = item.problem;
    const FitState<Real>& state = at.state[k];
    const int size = at.phase[k] == Phase::solving ? sets.size[k] : 0;
    const Real l2 = state.fit.l2;
    const Real* curvature = at.curvature[k];
    const Real* descent = at.descent[k];
    const Real* coefficient = at.coefficient[k];
    Real* model_curvature = newton.curvature[item.position];
    Real* residual = newton.residual[item.position];
    team.each(rows.stride, [&](int i) { model_curvature[i] = size > 0 ? curvature[i] : 0; });
    team.each(newton.rank, [&](int j) { residual[j] = 0; });
    team.each(size, [&](int j) { residual[j] = descent[j] - l2 * coefficient[j]; });
    team.once([&] { newton.scalars[item.position].ridge = l2; });
  }
};

/// a += step and link += Z' step, with the intercept's own Newton step added.
template <class Real>
struct RidgeStep {
  NewtonView<Real> newton;

  FASTGLZ_HD void operator()(auto& team, const FitSettings<Real>& settings,
                             const RowData<Real>& rows, const WorkingSets<Real>& sets,
                             Iterates<Real>& at, Item item) const {
    const Index k = item.problem;
    if (at.phase[k] != Phase::solving) return;
    FitState<Real>& state = at.state[k];
    const Real* solution = newton.solution[item.position];
    const Real* fitted = newton.fitted[item.position];
    const Real shift = state.shift;
    Real* coefficient = at.coefficient[k];
    Real* link = at.link[k];
    team.each(sets.size[k], [&](int j) { coefficient[j] += solution[j]; });
    team.each(rows.samples, [&](int i) { link[i] += fitted[i] + shift; });
    team.once([&] {
      state.fit.intercept += settings.intercept ? shift + solution[newton.rank - 1] : 0;
      state.fit.iterations += 1;
    });
  }
};

/// staged = t = Z' (a / eigenvalues), for the one fit being exported. The coefficients are X' t,
/// times the features' weights.
template <class Real>
struct LiftRidge {
  NewtonView<Real> newton;
  ExportView out;
  Table<Real> staged;

  FASTGLZ_HD void operator()(auto& team, const RowData<Real>& rows, const WorkingSets<Real>& sets,
                             const Segments<Real>& path, Workspace<Real> work, Item item) const {
    const Index k = item.problem;
    const Real* reduced = path.coefficients[slot_of(k, out.fits[out.first[item.position]].slot)];
    const Real* eigenvalues = newton.eigenvalues;
    Real* scaled = work.by_feature(k);
    Real* vector = staged[item.position];
    team.each(sets.size[k], [&](int j) { scaled[j] = reduced[j] / eigenvalues[j]; });
    team.each(rows.stride, [&](int i) { vector[i] = 0; });
    team.combine(sets.columns(k), sets.size[k], scaled, vector);
  }
};

}  // namespace fastglz::detail
