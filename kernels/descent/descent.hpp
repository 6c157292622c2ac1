// Proximal Newton by coordinate descent, for the built-in penalties.
#pragma once

#include "kernels/descent/face_newton.hpp"
#include "kernels/descent/group_sweep.hpp"
#include "kernels/descent/head_start.hpp"
#include "kernels/descent/staged_sweep.hpp"
#include "kernels/descent/support_newton.hpp"

namespace fastglz::detail {

/// One pass over the model's features, each of which moves to its best value within its bounds.
/// Returns twice the decrease it is sure of.
template <bool First, class Team, class Real>
FASTGLZ_HD Real sweep(Team& team, QuadraticModel<Real>& m, unsigned seed) {
  const PenaltyArrays<Real>& set = m.set;
  const int rows = m.columns.rows;
  Real* firsts = m.first_moment;
  Real* diagonals = m.unit_curvature;
  ScatteredOrder order(m.count, seed);
  const Real* moved = m.curvature;
  Real step = 0;
  Real energy = 0;
  Real shift = m.shift;
  for (int visited = 0; visited < m.count; ++visited) {
    const int listed = order.next();
    const int j = m.position[listed];
    const Real* column = m.columns[listed];
    const Coordinate<Real> own = m.coordinate(j);

    const ColumnSums<Real> sums =
        step_and_sum<First>(team, rows, step, moved, column, m.curvature, m.change);
    const Real first = First ? sums.first : firsts[listed];
    const Real diagonal = First ? m.centred_curvature(first, sums.second) : diagonals[listed];
    Real now = own.best(diagonal, first, sums.change, shift);
    if (set.lower != nullptr) {
      now = clamped(now, set.lower[j] * set.inverse[j], set.upper[j] * set.inverse[j]);
    }
    step = now - own.was;
    moved = column;
    shift -= step * (first * m.inverse_total);
    energy += (diagonal + own.l2) * step * step;
    team.store(m.coefficient + j, now);
    if constexpr (First) {
      team.store(firsts + listed, first);
      team.store(diagonals + listed, diagonal);
    }
  }
  Real* change = m.change;
  team.each(rows, [&](int i) { change[i] += step * moved[i]; });
  m.shift = shift;
  return energy;
}

/// Starts a segment: packed = X[rows of positive weight, working set], if any rows were dropped.
template <class Real>
struct BeginDescent {
  DescentView<Real> descent;

  FASTGLZ_HD void operator()(auto& team, const RowData<Real>& rows, WorkingSets<Real>& sets,
                             Item item) const {
    const Index k = item.problem;
    if (rows.dropped(k)) {
      keep_rows(team, sets.all.at(sets.feature[k]), sets.size[k], rows.inverse_weights[k],
                rows.order[k], rows.count[k], sets.packed.data);
    }
    if (descent.diagonals != nullptr)
      team.each(sets.size[k], [&](int j) { descent.diagonals[j] = descent.earlier[j] = 0; });
    for (int c = 0; descent.classes.most > 0 && c < descent.classes.count; ++c)
      descent.classes.sizes[c] = 0;
    team.once([&] { descent.state[k] = {descent.state[k].slow, static_cast<int>(item.position)}; });
  }
};

template <class Real>
FASTGLZ_HD bool struggles(const FitState<Real>& state) {
  return state.stalls >= 2 || state.fit.iterations >= 100;
}

/// One step of proximal Newton, solved as far as the gap says is worthwhile:
///   (d, s) = argmin e' c + c' H c / 2 + penalty(w + d),  c = X d + s
///   w += d,  intercept += s,  link += c
/// e is the weighted `slope`. H is diag(`curvature`), or the Hessian of a coupled loss.
template <class Real>
struct Descend {
  static constexpr bool serial = true;  ///< Its team meets at every coordinate.
  DescentView<Real> descent;

  template <class Team>
  FASTGLZ_HD void operator()(Team& team, const FitSettings<Real>& settings,
                             const RowData<Real>& data, const WorkingSets<Real>& sets,
                             const Segments<Real>& path, Iterates<Real>& at, Workspace<Real> work,
                             Item item) const {
    const Index k = item.problem;
    if constexpr (SweepsBlocks<Team>) {
      if (at.phase[k] == Phase::fresh)
        return apart(
            team, [&] { take_head_start(team, descent, settings, data, sets, path, at, work, k); });
    }
    if (at.phase[k] != Phase::solving) return;
    FitState<Real>& state = at.state[k];
    const PenaltyArrays<Real> set = penalty_job(sets, at)[k];
    const int rows = sets.rows[k];
    const Real* curvature = at.curvature[k];
    Real* change = work.by_row(k);

    if (has_free(settings, set.level)) {
      // The dual point has a step of the unpenalised features in it; the model does not.
      const Real* slope = at.slope[k];
      team.each(rows, [&](int i) { change[i] = -(slope[i] + state.shift * curvature[i]); });
      team.dots(sets.columns(k), sets.size[k], change, at.descent[k]);
    }
    team.each(rows, [&](int i) { change[i] = 0; });

    const bool has_norms = set.start != nullptr && !unpenalised(set.level);
    bool grouped = has_norms;
    if constexpr (Coupling<Team>) grouped = grouped || team.view().spans_classes;
    std::int32_t* listed = work.list(k);
    const int count =
        grouped ? likely_groups(team, set, listed)
                : likely_features(team, set, sets.size[k], settings.penalty.l1_share, listed);
    QuadraticModel<Real> model{
        set,
        grouped ? sets.columns(k)
                : chosen_columns(team, sets.columns(k), count, listed, work.list(k)),
        count,
        listed,
        curvature,
        state.total_curvature,
        settings.intercept ? 1 / state.total_curvature : 0,
        settings.penalty.l1_share,
        at.coefficient[k],
        change,
        work.by_feature(k),
        work.by_feature(k),
        0};

    const auto seed =
        static_cast<unsigned>(state.fit.iterations + 31 * (state.slot + path.state[k].cursor));
    const Index left = settings.max_iterations - state.fit.iterations;
    const int most = static_cast<int>(clamped<Index>(left, 1, 50));
    const Real remainder = larger(state.progress_needed, static_cast<Real>(1e-4));
    // A sweep's energy says little of the error along nearly collinear features; the gap shows it.
    const bool struggling = struggles(state);
    // Once a path has needed Newton's method, it only gets harder.
    bool slow = descent.state[k].slow;
    const bool by_class = descent.classes.most > 0 && !grouped && !struggling;
    const int patience = struggling ? 1
                         : by_class ? (slow ? 1 : 8)
                         : grouped  ? (slow ? 1 : 4)
                         : slow     ? 2
                                    : sweep_patience(count);
    SweepProgress<Real> done;
    if constexpr (SweepsBlocks<Team>) {
      DescentState& own = descent.state[k];
      const Real wanted = learn_enough(own, state.fit.iterations > 0 ? remainder : 0);
      if (set.start == nullptr && set.lower == nullptr && set.level.l1 > 0 &&
          count >= BlockSweeps<Team, Real>::fewest && !struggling && !slow &&
          state.fit.iterations < 40) {
        Workspace<Real> scratch = work;
        Real* gradient = scratch.by_row(k);
        const Real* slope = at.slope[k];
        team.each(rows, [&](int i) { gradient[i] = slope[i] + state.shift * curvature[i]; });
        done = BlockSweeps<Team, Real>(team, model, gradient, descent.diagonals, seed, scratch, k)
                   .run(smaller(most, patience), wanted, remainder);
        own.last_energy = done.energy > done.enough ? 0 : done.energy;
      }
    }
    int sweeps = done.sweeps;
    Real energy = done.energy;
    Real enough = done.enough;
    for (bool first = true; sweeps < most && (energy > enough || (struggling && sweeps == 1));
         ++sweeps, first = false) {
      if (!ReadsFp16<Team> && sweeps >= patience) {
        slow = true;
        const Columns<Real> all = sets.columns(k);
        const int size = sets.size[k];
        if constexpr (Coupling<Team>) {
          if (!has_norms) team.choose_reference_classes(model, work);
        }
        const int passes = has_norms || by_class ? -1 : apart(team, [&] {
          return SupportNewton<Team, Real>(team, descent, all, size, model, work, k)
              .improve(struggling ? roundoff<Real> : remainder);
        });
        // The groups' expansion is good to about a hundredth, and a sweep costs about four passes.
        sweeps +=
            passes >= 0
                ? passes
                : apart(team, [&] {
                    return FaceNewton<Team, Real>(team, all, size, has_norms, model, work, k,
                                                  by_class ? &descent.classes : nullptr)
                        .improve(struggling
                                     ? roundoff<Real>
                                     : larger(remainder, static_cast<Real>(by_class ? 0.02 : 0.01)),
                                 struggling ? 40 + 4 * rows : 40);
                  }) / 4;
      }
      const unsigned order = seed + static_cast<unsigned>(sweeps);
      if constexpr (Coupling<Team>) {
        energy = team.sweep(model, grouped, sweeps == 0, order, work);
      } else if constexpr (ReadsFp16<Team>) {
        energy = staged_sweep(team, model, order);
      } else {
        energy = apart(team, [&] {
          return grouped ? sweep_groups(team, model, sweeps == 0, order, work, k, !struggling)
                 : first ? sweep<true>(team, model, order)
                         : sweep<false>(team, model, order);
        });
      }
      if (sweeps == 0) enough = energy * remainder;
    }

    const Real shift = state.shift + model.shift;
    Real* link = at.link[k];
    team.each(rows, [&](int i) { link[i] += change[i] + shift; });
    team.once([&] {
      state.fit.intercept += shift;
      state.fit.iterations += smaller(sweeps, most);
      descent.state[k].slow = slow;
    });
  }

 private:
  FASTGLZ_HD int likely_features(auto& team, const PenaltyArrays<Real>& set, int size,
                                 Real l1_share, std::int32_t* out) const {
    const Real near = nearly_l1 * set.level.l1;
    const auto likely = [&](int j) {
      const Real threshold = near * set.factor[j] * (l1_share + (1 - l1_share) * set.weight[j]);
      const Real score = std::abs(set.descent[j]) * set.inverse[j];
      return (static_cast<int>(set.coefficient[j] != 0) | static_cast<int>(score > threshold)) != 0;
    };
    return team.select(size, likely, out);
  }

  /// The groups in use, and those that the last assessment found wanting to be.
  FASTGLZ_HD int likely_groups(auto& team, const PenaltyArrays<Real>& set,
                               std::int32_t* out) const {
    const auto likely = [&](int g) {
      return set.norm[g] > 0 || set.shrink[g] < 1 || set.level.l1 * set.factor[set.start[g]] == 0;
    };
    return team.select(set.level.groups, likely, out);
  }
};

}  // namespace fastglz::detail
