// Sweeping a predicted fit before it is assessed.
//
// A prediction seldom meets the tolerance, so assessing it would only say which features to sweep
// and for how long. The fits before it can say both. The point that results is assessed as any
// other.
#pragma once

#include "kernels/descent/block_sweep.hpp"
#include "kernels/path/advance.hpp"

namespace fastglz::detail {

/// Takes in that the last sweep's energy should have been `share` of what it was, and returns
/// that energy, less a margin.
template <class Real>
Real learn_enough(DescentState& state, Real share) {
  const double wanted = 0.5 * state.last_energy * share;
  if (wanted > 0) state.enough = state.enough > 0 ? std::sqrt(state.enough * wanted) : wanted;
  state.last_energy = 0;
  return static_cast<Real>(wanted);
}

/// The features in use, and those whose score would nearly reach l1 if it kept its trend.
template <class Real>
int foreseen_features(auto& team, const PenaltyArrays<Real>& set, int size, Real l1_share,
                      Real* earlier, bool has_trend, std::int32_t* out) {
  const Real near = static_cast<Real>(has_trend ? 0.99 : 0.97) * set.level.l1;
  const Real trend = has_trend ? 1 : 0;
  const auto likely = [&](int j) {
    const Real threshold = near * set.factor[j] * (l1_share + (1 - l1_share) * set.weight[j]);
    const Real score = std::abs(set.descent[j] + trend * (set.descent[j] - earlier[j]));
    return (static_cast<int>(set.coefficient[j] != 0) |
            static_cast<int>(score * set.inverse[j] > threshold)) != 0;
  };
  const int count = team.select(size, likely, out);
  copy(team, size, set.descent, earlier);
  return count;
}

template <class Team, class Real>
void take_head_start(Team& team, const DescentView<Real>& descent,
                     const FitSettings<Real>& settings, const RowData<Real>& rows,
                     const WorkingSets<Real>& sets, const Segments<Real>& path, Iterates<Real>& at,
                     Workspace<Real> work, Index k) {
  FitState<Real>& state = at.state[k];
  DescentState& own = descent.state[k];
  const bool predicted = state.fit.iterations == 0 && state.backtracks == 0;
  if (!predicted || own.last_energy == 0 || own.slow || settings.custom_loss) return;
  if (has_free(settings, at.level[k]) || !(at.level[k].l1 > 0)) return;
  learn_enough(own, working_set_share * settings.tolerance /
                        larger(path.slots[k][state.slot - 1].gap, settings.tolerance / 16));

  const PenaltyArrays<Real> set = penalty_job(sets, at)[k];
  std::int32_t* listed = work.list(k);
  const int count = foreseen_features(team, set, sets.size[k], settings.penalty.l1_share,
                                      descent.earlier, own.earlier_slot == state.slot - 2, listed);
  own.earlier_slot = state.slot - 1;
  if (count < BlockSweeps<Team, Real>::fewest) return;
  Real* link = at.link[k];
  if (!(evaluate_loss(team, settings, rows, at, k, link) < infinity<Real>)) return;

  const int length = sets.rows[k];
  const Real* slope = at.slope[k];
  const Real* curvature = at.curvature[k];
  const Real total = team.sum(length, [&](int i) { return curvature[i]; });
  const Real inverse_total = settings.intercept ? 1 / total : 0;
  Real* change = work.by_row(k);
  const Real imbalance = team.sum(length, [&](int i) {
    change[i] = 0;
    return slope[i];
  });
  QuadraticModel<Real> model{set,
                             chosen_columns(team, sets.columns(k), count, listed, work.list(k)),
                             count,
                             listed,
                             curvature,
                             total,
                             inverse_total,
                             settings.penalty.l1_share,
                             at.coefficient[k],
                             change,
                             nullptr,
                             nullptr,
                             -imbalance * inverse_total};
  const auto seed = static_cast<unsigned>(31 * (state.slot + path.state[k].cursor));
  const SweepProgress<Real> done =
      BlockSweeps<Team, Real>(team, model, slope, descent.diagonals, seed, work, k)
          .run(static_cast<int>(smaller<Index>(settings.max_iterations, sweep_patience(count))),
               static_cast<Real>(own.enough), static_cast<Real>(1e-4));
  team.each(length, [&](int i) { link[i] += change[i] + model.shift; });
  state.fit.intercept += model.shift;
  state.fit.iterations = done.sweeps;
  own.last_energy = done.energy;
  own.slow = done.energy > done.enough && done.sweeps == sweep_patience(count);
}

}  // namespace fastglz::detail
