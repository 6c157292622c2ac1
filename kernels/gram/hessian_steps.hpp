// Proximal Newton on the rows, for any family: the active-set method solves each quadratic model,
// and the shared steps certify the result.
#pragma once

#include "kernels/gram/active_set.hpp"
#include "kernels/path/advance.hpp"

namespace fastglz::detail {

/// The loss's quadratic model at the assessed point: A = X' R X for the curvature R, with X centred
/// under R to eliminate the intercept. Only the `tracked` features have their descent kept up.
template <class Team, class Real>
struct RowLoss {
  static constexpr bool wants_whole_steps = false;
  Team& team;
  Columns<Real> columns;
  int size;
  const Real* curvature;
  Real inverse_total;
  Real *built_for, *link, *descent, *image, *products;
  Table<Real> weighted;
  std::int32_t* index;
  const std::int32_t* tracked;
  int tracked_count;
  Real mean = 0;
  Real shift = 0;  ///< The intercept's move so far.

  [[nodiscard]] FASTGLZ_HD int rounds_per_factor(int rows) const { return 2 + rows / 10; }
  FASTGLZ_HD Real refresh() {
    copy(team, columns.rows, curvature, built_for);
    return inverse_total;
  }
  FASTGLZ_HD void hessian(const std::int32_t* members, int count, int width, Real inverse,
                          Table<Real> out) {
    hessian_strip<Real>(team, chosen_columns(team, columns, count, members, index), count, width,
                        built_for, inverse, weighted, out, out[0]);
  }
  FASTGLZ_HD Real curvature_along(const Real* move) {
    const Real* weights = curvature;
    Real* change = image;
    team.each(columns.rows, [&](int i) { change[i] = 0; });
    team.combine(columns, size, move, change);
    const Real centre =
        inverse_total * team.sum(columns.rows, [&](int i) { return weights[i] * change[i]; });
    mean = centre;
    return team.sum(columns.rows, [&](int i) { return weights[i] * squared(change[i] - centre); });
  }
  FASTGLZ_HD void advance(Real length) {
    const Real centre = mean;
    team.each(columns.rows, [&](int i) {
      const Real change = length * (image[i] - centre);
      link[i] += change;
      image[i] = curvature[i] * change;
    });
    shift -= length * centre;
    team.dots(chosen_columns(team, columns, tracked_count, tracked, index), tracked_count, image,
              products);
    team.each(tracked_count, [&](int i) { descent[tracked[i]] -= products[i]; });
  }
};

/// Between segments a factor's members are features, as the working set is about to change.
template <class Real>
struct PauseFactor {
  GramView<Real> view;

  FASTGLZ_HD void operator()(auto& team, const WorkingSets<Real>& sets, Item item) const {
    std::int32_t* members = view.members[item.problem];
    const std::int32_t* feature = sets.feature[item.problem];
    team.each(view.state[item.problem].size, [&](int i) { members[i] = feature[members[i]]; });
  }
};

/// Finds the members in the new working set, and removes those that it has lost.
template <class Real>
struct ResumeFactor {
  GramView<Real> view;

  template <class Team>
  FASTGLZ_HD void operator()(Team& team, const WorkingSets<Real>& sets, Workspace<Real> work,
                             Item item) const {
    const Index k = item.problem;
    const int size = sets.size[k];
    const std::int32_t* feature = sets.feature[k];
    std::int32_t* members = view.members[k];
    InverseFactor<Team, Real> factor(team, view.factor[k], members, view.state[k].size, nullptr);
    team.each(factor.size(), [&](int i) {
      int low = 0;
      for (int span = size; span > 1; span -= span / 2)
        low += feature[low + span / 2] <= members[i] ? span / 2 : 0;
      members[i] = size > 0 && feature[low] == members[i] ? low : -1;
    });
    factor.remove_if([&](int i) { return members[i] < 0; }, work.list(k), work.by_feature(k));
    team.once([&] { view.state[k].size = factor.size(); });
  }
};

/// One step of proximal Newton, for the loss's slope e and curvature R:
///   w += argmin_d e' X d + d' X' R X d / 2 + penalty(w + d)
/// A fit that stalls leaves the rest of its path to descent.
template <class Real>
struct NewtonOnSupport {
  static constexpr bool serial = true;
  GramView<Real> view;

  template <class Team>
  FASTGLZ_HD void operator()(Team& team, const FitSettings<Real>& settings,
                             const WorkingSets<Real>& sets, Segments<Real>& path,
                             Iterates<Real>& at, Workspace<Real> work, Item item) const {
    const Index k = item.problem;
    if (at.phase[k] != Phase::solving) return;
    FitState<Real>& state = at.state[k];
    const PenaltyArrays<Real> set = penalty_job(sets, at)[k];
    const Real* curvature = at.curvature[k];
    Real* image = work.by_row(k);
    Real* link = at.link[k];
    if (settings.penalty.has_free) {
      // The dual point has a step of the unpenalised features in it; the model does not.
      const Real* slope = at.slope[k];
      team.each(sets.rows[k], [&](int i) { image[i] = -(slope[i] + state.shift * curvature[i]); });
      team.dots(sets.columns(k), sets.size[k], image, at.descent[k]);
    }
    std::int32_t* tracked = work.list(k);
    const Real near = static_cast<Real>(0.97) * set.level.l1;
    const auto likely = [&](int j) {
      const Real score = std::abs(set.descent[j]) * set.inverse[j];
      return (static_cast<int>(set.coefficient[j] != 0) |
              static_cast<int>(score > near * set.factor[j] * smaller(set.weight[j], Real{1}))) !=
             0;
    };
    const int count = team.select(sets.size[k], likely, tracked);
    RowLoss<Team, Real> loss{team,
                             sets.columns(k),
                             sets.size[k],
                             curvature,
                             settings.intercept ? 1 / state.total_curvature : 0,
                             view.curvature[k],
                             link,
                             at.descent[k],
                             image,
                             at.spare[k],
                             view.strip(view.weighted, item),
                             work.list(k),
                             tracked,
                             count};
    const int tightening = 2 + 8 * state.stalls + state.fit.iterations / 4;
    const Real objective = state.fit.objective();
    const Real budget =
        smaller(settings.tolerance * objective, resolving_gap(path.state[k].null_loss, objective)) /
        static_cast<Real>(tightening);
    const auto most =
        static_cast<int>(clamped<Index>(settings.max_iterations - state.fit.iterations, 1, 12));
    const int rounds = state.stalls >= 4 || state.fit.iterations >= 200
                           ? -1
                           : ActiveSet(team, view, settings, sets, at, work, item, loss)
                                 .solve(state.fit, budget, 1, most);
    const Real shift = state.shift;
    team.each(sets.rows[k], [&](int i) { link[i] += shift; });
    team.once([&] {
      state.fit.intercept += shift + loss.shift;
      state.fit.iterations += rounds;
      if (rounds >= 0) return;
      path.state[k].handed_over = true;
      at.phase[k] = Phase::idle;
    });
  }
};

}  // namespace fastglz::detail
