// A Gaussian path on the Gram matrix of all features. Once that and X' W y are known, the rows play
// no part in solving or in certifying, and there is nothing to screen.
#pragma once

#include "kernels/gram/active_set.hpp"
#include "kernels/path/advance.hpp"

namespace fastglz::detail {

/// G = X' W X, for the working set X and the weights W. With an intercept, X is centred under W.
template <class Real>
struct FormGram {
  GramView<Real> view;

  FASTGLZ_HD void operator()(auto& team, const FitSettings<Real>& settings,
                             const RowData<Real>& rows, const WorkingSets<Real>& sets,
                             Item item) const {
    const Index k = item.problem;
    const int size = sets.size[k];
    const Table<Real> gram = view.matrices[k];
    whole_hessian(team, sets.columns(k), size, rows.weights[k], settings.intercept ? Real{1} : 0,
                  view.strip(view.weighted, item), view.strip(view.crossed, item), gram);
    team.each(size, [&](int j) { gram[size + 1][j] = gram[j][j] + squared(gram[size][j]); });
  }
};

/// w = 0 and moments = X' W y = -X' dual, from the null model's dual point.
template <class Real>
struct BeginOnGram {
  GramView<Real> view;

  FASTGLZ_HD void operator()(auto& team, const WorkingSets<Real>& sets, const Segments<Real>& path,
                             Iterates<Real>& at, Item item) const {
    const Index k = item.problem;
    Real* moments = view.moments[k];
    Real* coefficient = at.coefficient[k];
    team.dots(sets.all.at(sets.feature[k]), sets.size[k], path.duals[dual_of(k, first_slot)],
              moments);
    team.each(sets.size[k], [&](int j) {
      moments[j] = -moments[j];
      coefficient[j] = 0;
    });
    team.once([&] { view.nulls[k] = path.slots[k][0]; });
  }
};

/// loss(w) = the null loss - moments' w + w' G w / 2, so descent = moments - G w.
template <class Team, class Real>
struct GramLoss {
  /// A whole step is the exact difference of two rounded points, so the descent stays theirs.
  static constexpr bool wants_whole_steps = true;
  Team& team;
  Columns<Real> gram;
  int size;
  Real *descent, *image;

  [[nodiscard]] FASTGLZ_HD int rounds_per_factor(int rows) const {
    return 2 + rows * rows / (5 * size + 3 * rows);
  }
  static FASTGLZ_HD Real refresh() { return 0; }
  FASTGLZ_HD void hessian(const std::int32_t* members, int count, int width, Real /*inverse*/,
                          Table<Real> out) {
    for (int b = 0; b < width; ++b) {
      const Real* from = gram[members[count - width + b]];
      Real* to = out[b];
      team.each(count, [&](int i) { to[i] = from[members[i]]; });
    }
  }
  FASTGLZ_HD Real curvature_along(const Real* move) {
    team.each(gram.rows, [&](int j) { image[j] = 0; });
    team.combine(gram, size, move, image);
    return team.sum(size, [&](int j) { return move[j] * image[j]; });
  }
  FASTGLZ_HD void advance(Real length) {
    team.each(size, [&](int j) { descent[j] -= length * image[j]; });
  }
};

/// Solves and certifies a whole segment. What float cannot certify is left to double, and what
/// double cannot, to descent on the rows.
template <class Real>
struct SolveOnGram {
  static constexpr bool serial = true;
  GramView<Real> view;

  template <class Team>
  FASTGLZ_HD void operator()(Team& team, const FitSettings<Real>& settings,
                             const RowData<Real>& rows, const WorkingSets<Real>& sets,
                             Iterates<Real>& at, Segments<Real>& path, Workspace<Real> work,
                             Item item) const {
    const Index k = item.problem;
    const int size = sets.size[k];
    const Table<Real> gram = view.matrices[k];
    GramLoss<Team, Real> loss{
        team,
        {gram.data, gram.stride, nullptr, static_cast<int>(round_up(size, row_multiple))},
        size,
        at.descent[k],
        at.spare[k]};
    // The descent is updated step by step, and starts afresh here so that no error builds up.
    loss.curvature_along(at.coefficient[k]);
    copy(team, size, view.moments[k], at.descent[k]);
    loss.advance(1);
    ActiveSet active(team, view, settings, sets, at, work, item, loss);
    const Real target = working_set_share * settings.tolerance;
    const auto most_rounds = static_cast<int>(smaller<Index>(settings.max_iterations, 60 + size));

    for (int slot = first_slot; slot < path.state[k].end; ++slot) {
      Slot<Real> fit = path.slots[k][slot - 1];
      const Slot<Real> next = path.slots[k][slot];
      fit.l1 = next.l1;
      fit.l2 = next.l2;
      fit.lambda_index = next.lambda_index;
      fit.iterations = 0;
      bool failed = false;
      for (int tries = 0; tries == 0 || (!failed && !(fit.gap <= target)); ++tries) {
        const Real budget = smaller(target * fit.objective(),
                                    resolving_gap(path.state[k].null_loss, fit.objective()));
        const int rounds =
            active.solve(fit, budget / static_cast<Real>(2 << smaller(tries, 3)), smaller(tries, 1),
                         smaller(12, most_rounds - fit.iterations));
        fit.iterations += rounds;
        const Real floor =
            apart(team, [&] { return certify(team, settings, rows, sets, at, item, fit); });
        failed = !(fit.gap <= target) &&
                 (rounds < 0 || fit.iterations >= most_rounds || !(floor < target * Real{0.75}));
      }
      // The fits before it may be all that are wanted.
      if (failed && sizeof(Real) == 4 && slot > first_slot)
        return team.once([&] { path.state[k].end = slot; });
      if (failed) {
        return team.once([&] {
          if (sizeof(Real) == 4) path.state[k].status = PathStatus::needs_double;
          path.state[k].handed_over = sizeof(Real) != 4;
        });
      }
      const Real* w = at.coefficient[k];
      copy(team, size, w, path.coefficients[slot_of(k, slot)]);
      fit.nonzeros = team.sum(size, [&](int j) { return static_cast<int>(w[j] != 0); });
      const bool full = settings.max_features > 0 && fit.nonzeros > settings.max_features;
      fit.status = full ? Status::feature_limit : Status::converged;
      team.once([&] {
        path.slots[k][slot] = fit;
        if (full) path.state[k].end = slot + 1;
      });
    }
  }

 private:
  /// Completes `fit` from w and its descent, with s the scale that makes the dual point feasible:
  ///   loss = the null loss - w' (moments + descent) / 2
  ///   gap = (the penalty's gap + (1 - s)^2 loss) / objective + floor
  /// The floor, which is returned, allows for the rounding of G and the moments.
  FASTGLZ_HD Real certify(auto& team, const FitSettings<Real>& settings, const RowData<Real>& rows,
                          const WorkingSets<Real>& sets, Iterates<Real>& at, Item item,
                          Slot<Real>& fit) const {
    const Index k = item.problem;
    const int size = sets.size[k];
    FitState<Real>& state = at.state[k];
    const Real* w = at.coefficient[k];
    const Real* descent = at.descent[k];
    const Real* moments = view.moments[k];
    const Real* means = view.matrices[k][size];
    const Real* second = view.matrices[k][size + 1];
    const Real null_loss = view.nulls[k].loss;
    const double explained =
        team.sum(size, [&](int j) { return double{w[j]} * (double{moments[j]} + descent[j]); });
    fit.loss = static_cast<Real>(larger(null_loss - explained / 2, 0.0));
    fit.intercept =
        view.nulls[k].intercept - team.sum(size, [&](int j) { return means[j] * w[j]; });
    team.once([&] {
      state.fit = fit;
      at.level[k] = {size, fit.l1, fit.l2, 0};
      at.phase[k] = Phase::fresh;
    });
    ApplyPenalty<Real>{}(team, settings, sets, at, item);
    ScaleDual<Real>{}(team, settings, rows, sets, at, item);
    fit.norm = state.fit.norm;
    fit.square = state.fit.square;

    const Real magnitude =
        2 * null_loss + team.sum(size, [&](int j) { return second[j] * squared(w[j]); });
    const Real error =
        2 * roundoff<Real> * std::sqrt(larger(static_cast<Real>(rows.samples) / 2048, Real{1}));
    // A score's error may also hide a feature that is outside the dual ball.
    const Real* inverse_scale = sets.inverse[k];
    const Real* factor = sets.factor[k];
    const Real score_error = 4 * squared(error) * magnitude * team.max(size, [&](int j) {
      return second[j] * squared(inverse_scale[j] / factor[j]);
    });
    const Real inverse = 1 / larger(fit.objective(), tiny<Real>);
    const Real floor = error * magnitude * inverse + score_error / fit.l1 / fit.l1;
    fit.gap = (state.penalty_gap + squared(1 - state.dual_scale) * fit.loss) * inverse + floor;
    return floor;
  }
};

}  // namespace fastglz::detail
