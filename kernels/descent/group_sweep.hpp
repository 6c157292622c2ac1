// Block descent: one proximal gradient step for each group in turn.
#pragma once

#include "kernels/descent/block_sweep.hpp"

namespace fastglz::detail {

/// `sweep_groups` for groups that each fit in one block, and have no bounds.
template <class Team, class Real>
Real sweep_small_groups(Team& team, QuadraticModel<Real>& model, bool first_pass, unsigned seed,
                        Workspace<Real> work, Index k) {
  constexpr int width = Team::block_width;
  const QuadraticModel<Real> m = model;
  const PenaltyArrays<Real>& set = m.set;
  const SparseGroupNorm h(m.l1_share);
  Real* moved = work.by_row(k);
  Real* none = work.by_row(k);
  team.each(m.columns.rows, [&](int i) { moved[i] = none[i] = 0; });
  ScatteredOrder order(m.count, seed);
  Real length = 0;
  Real shift = m.shift;
  Real energy = 0;
  for (int visited = 0; visited < m.count; ++visited) {
    const int g = m.position[order.next()];
    const int first = set.start[g];
    const int size = smaller(set.start[g + 1] - first, width);
    std::array<std::int32_t, width> index;
    for (int c = 0; c < width; ++c) {
      const int j = first + smaller(c, size - 1);
      index[c] = m.columns.index != nullptr ? m.columns.index[j] : j;
    }
    const Columns<Real> columns = m.columns.at(index.data());
    std::array<Real, width> lost;
    team.step_and_dots(columns, length, moved, shift, m.curvature, none, m.change, lost.data());
    length = 0;

    Real* was = m.coefficient + first;
    const Real factor = set.factor[first];
    Real guess = first_pass ? m.total_curvature : m.unit_curvature[g];
    for (int attempt = 0; attempt < 40 && length == 0; ++attempt) {
      std::array<Real, width> u;
      std::array<Real, width> steps{};
      const Real inverse = 1 / guess;
      for (int c = 0; c < size; ++c) {
        const Real scale = set.scale[first + c];
        const Real kept = set.level.l2 > 0 ? 1 / (1 + inverse * m.l2(first + c)) : 1;
        const Real target = was[c] + inverse * (set.descent[first + c] - lost[c]);
        u[c] = set.inverse[first + c] > 0 ? kept * scale * target : 0;
        steps[c] = kept * inverse * squared(scale) * factor * set.level.l1;
      }
      h.scaled_prox(u.data(), steps.data(),
                    {size, set.weight[first], set.feature + first, nullptr, nullptr});
      std::array<Real, width> step{};
      Real square = 0;
      for (int c = 0; c < size; ++c) {
        step[c] = u[c] * set.inverse[first + c] - was[c];
        square += squared(step[c]);
      }
      if (!(square > 0)) break;
      const ColumnSums<Real> sums =
          team.combine_and_sum(columns, step.data(), m.curvature, moved, index.data());
      const Real mean = sums.first * m.inverse_total;
      const Real met = (sums.second - mean * sums.first) / square;
      if (met <= static_cast<Real>(1.9) * guess) {
        energy += guess * square;
        for (int c = 0; c < size; ++c) was[c] += step[c];
        shift -= mean;
        length = 1;
      }
      guess = larger(met, static_cast<Real>(0.8) * guess);
    }
    m.unit_curvature[g] = guess;
  }
  team.each(m.columns.rows, [&](int i) { m.change[i] += length * moved[i]; });
  model.shift = shift;
  return energy;
}

/// One pass over the model's groups. Each keeps a guess at its curvature, which follows the one
/// that its steps meet; a step lowers the objective if the guess is above half of that.
///   w_g <- prox(w_g + (descent_g - X_g' H (change + shift)) / guess), with the step 1 / guess
/// Returns twice the decrease that the guesses predict.
template <class Real>
FASTGLZ_HD Real sweep_groups(auto& team, QuadraticModel<Real>& m, bool first_pass, unsigned seed,
                             Workspace<Real> work, Index k, bool brisk = false) {
  if constexpr (SweepsBlocks<std::remove_reference_t<decltype(team)>>) {
    const std::int32_t* start = m.set.start;
    const int widest = team.max(m.set.level.groups, [&](int g) { return start[g + 1] - start[g]; });
    if (brisk && m.set.lower == nullptr && widest <= team.block_width)
      return team.apart([&] { return sweep_small_groups(team, m, first_pass, seed, work, k); });
  }
  PenaltyArrays<Real> set = m.set;
  const SparseGroupNorm h(m.l1_share);
  Real* guesses = m.unit_curvature;
  Real* image = work.by_row(k);
  Real* lost = work.by_feature(k);
  Real* step = work.by_feature(k);
  ScatteredOrder order(m.count, seed);
  Real energy = 0;
  for (int visited = 0; visited < m.count; ++visited) {
    const int g = m.position[order.next()];
    const int first = set.start[g];
    const int size = set.start[g + 1] - first;
    const Columns<Real> columns = m.columns.from(first);
    Real* coefficient = m.coefficient + first;
    m.weigh_change(team, image);
    team.dots(columns, size, image, lost);

    Real guess = first_pass ? m.total_curvature : guesses[g];
    for (int attempt = 0; attempt < 40; ++attempt) {
      set.level.step = 1 / guess;
      team.each(size, [&](int j) {
        set.target[first + j] =
            coefficient[j] + set.level.step * (set.descent[first + j] - lost[j]);
      });
      team.once([&] { apply_penalty(h, PenaltyTask::prox, set, g); });
      const Real length = team.sum(size, [&](int j) {
        step[j] = set.trial[first + j] - coefficient[j];
        return squared(step[j]);
      });
      if (!(length > 0)) break;
      const auto along = m.curvature_along(team, columns, size, step, image);
      const Real met = along.energy / length;
      const bool lowers = met <= static_cast<Real>(1.9) * guess;
      if (lowers) {
        energy += guess * length;
        copy(team, size, set.trial + first, coefficient);
        m.advance(team, Real{1}, image, along);
      }
      guess = larger(met, static_cast<Real>(0.8) * guess);
      if (lowers) break;
    }
    team.store(guesses + g, guess);
  }
  team.sync();
  return energy;
}

}  // namespace fastglz::detail
