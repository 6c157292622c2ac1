// Proximal quasi-Newton, for tall data on the cpu backend.
//
// A pass over X costs far more than anything in p x p. So the batch shares each pass, and every
// other step is taken on a model of the Hessian. That starts as a multiple of a Gram matrix,
// follows the total curvature, and learns from each gradient by the rule of BFGS. The model
// only proposes points; each is certified on the rows, by the steps that all methods share.
#pragma once

#include <variant>

#include "kernels/gram/gram_steps.hpp"

namespace fastglz::detail {

template <class Real>
struct SecantView {
  GramView<Real> factors;
  const Table<Real>* grams = nullptr;      ///< By problem: that of all features, as from FormGram.
  int links = 1, block = 0, features = 0;  ///< As in CoupledView.
  int stride = 0;                          ///< Of one link's rows.

  // By problem, and by position in its working set.
  Table<Real> hessians;       ///< Each takes as many rows as the set has features.
  Table<Real> point, slope;   ///< The latest that was evaluated, and minus the gradient there.
  Real* curvature = nullptr;  ///< The total one there; 0 before the first.

  // By position in the batch.
  Table<Real> coefficients;  ///< By feature.
  Table<Real> vectors;       ///< By row.
  Table<Real> products;      ///< By feature.

  [[nodiscard]] Table<Real> hessian(Index k, int size) const {
    return {hessians[k * size], hessians.stride};
  }
};

/// The centred Gram matrix of all features under some weights, and then their means.
template <class Real>
struct FormWeightedGram {
  SecantView<Real> view;
  const Real* weights;
  bool centred;
  Table<Real> out;

  void operator()(auto& team, const WorkingSets<Real>& sets, Item /*item*/) const {
    const Columns<Real> columns{sets.all.data, sets.all.stride, nullptr, view.stride};
    whole_hessian(team, columns, view.features, weights, centred ? Real{1} : 0,
                  view.factors.weighted, view.factors.crossed, out);
  }
};

/// Moves to the minimum of the model around the latest point, unless that point is being taken
/// back, and stages the coefficients. A fit that needs many passes leaves its path to the next
/// route.
template <class Real>
struct StepOnModel {
  static constexpr int patience = 60;
  SecantView<Real> view;

  template <class Team>
  void operator()(Team& team, const FitSettings<Real>& settings, const WorkingSets<Real>& sets,
                  Iterates<Real>& at, Segments<Real>& path, Workspace<Real> work, Item item) const {
    const Index k = item.problem;
    const int size = sets.size[k];
    FitState<Real>& state = at.state[k];
    Real* w = at.coefficient[k];
    bool failed = state.backtracks > 12;
    if (is_stepping(view, at, k)) {
      Slot<Real> fit = at.phase[k] == Phase::solving ? state.fit : path.slots[k][state.slot - 1];
      fit.l1 = state.fit.l1;
      fit.l2 = state.fit.l2;
      copy(team, size, view.point[k], w);
      copy(team, size, view.slope[k], at.descent[k]);
      const Table<Real> hessian = view.hessian(k, size);
      GramLoss<Team, Real> loss{
          team,
          {hessian.data, hessian.stride, nullptr, static_cast<int>(round_up(size, row_multiple))},
          size,
          at.descent[k],
          at.spare[k]};
      const Real objective = fit.objective();
      const Real allowed = smaller(settings.tolerance * objective,
                                   resolving_gap(path.state[k].null_loss, objective));
      // A score just above l1 adds far more to the gap than one just below, so it aims below.
      if (fit.l1 * fit.norm > 0)
        fit.l1 *= 1 - smaller(allowed / (4 * fit.l1 * fit.norm), static_cast<Real>(0.01));
      const Real budget = allowed / static_cast<Real>(16 + 16 * state.stalls);
      const int rounds = ActiveSet(team, view.factors, settings, sets, at, work, item, loss)
                             .solve(fit, budget, at.phase[k] == Phase::solving ? 1 : 0, 24);
      failed = rounds < 0 || state.stalls > 8 || ++state.fit.iterations > patience ||
               !(team.sum(size, [&](int j) { return std::abs(w[j]); }) < infinity<Real>);
    }
    if (failed) {
      path.state[k].status = PathStatus::needs_double;
      at.phase[k] = Phase::idle;
    }
    Real* staged = view.coefficients[item.position];
    const std::int32_t* feature = sets.feature[k];
    team.each(view.links * view.block, [&](int j) { staged[j] = 0; });
    team.each(size, [&](int j) { staged[feature[j]] = w[j]; });
  }

  static bool is_stepping(const SecantView<Real>& view, const Iterates<Real>& at, Index k) {
    return view.curvature[k] > 0 && at.state[k].backtracks == 0;
  }
};

/// link = offsets + intercept + X w, given X w. After a step the intercept is the one that keeps
/// the slopes' sum at zero, to first order.
template <class Real>
struct TakeLinks {
  SecantView<Real> view;

  void operator()(auto& team, const FitSettings<Real>& settings, const RowData<Real>& rows,
                  Iterates<Real>& at, Item item) const {
    const Index k = item.problem;
    FitState<Real>& state = at.state[k];
    const Real* fitted = view.vectors[item.position];
    const Real* offsets = rows.offsets[k];
    const Real* curvature = at.curvature[k];
    Real* link = at.link[k];
    if (settings.intercept && StepOnModel<Real>::is_stepping(view, at, k)) {
      const Real moved = team.sum(
          view.stride, [&](int i) { return curvature[i] * (link[i] - (fitted[i] + offsets[i])); });
      state.fit.intercept = state.shift + moved / state.total_curvature;
    }
    for (int c = 0; c < view.links; ++c) {
      const Real intercept = view.links > 1
                                 ? view.coefficients[item.position][c * view.block + view.features]
                                 : state.fit.intercept;
      team.each(view.stride, [&, first = c * view.stride](int i) {
        link[first + i] = fitted[first + i] + (offsets[first + i] + intercept);
      });
    }
  }
};

/// Stages the dual point, or the gradient that it was made of. They differ if there are
/// unpenalised features, whose Newton step is in the dual point.
template <class Real>
struct StageSlopes {
  SecantView<Real> view;
  bool dual = true;

  void operator()(auto& team, const RowData<Real>& rows, const Iterates<Real>& at,
                  Item item) const {
    const Index k = item.problem;
    Real* staged = view.vectors[item.position];
    if (dual) return copy(team, rows.stride, at.dual[k], staged);
    const Real* slope = at.slope[k];
    const Real* curvature = at.curvature[k];
    const Real shift = at.state[k].shift;
    team.each(rows.stride, [&](int i) { staged[i] = slope[i] + shift * curvature[i]; });
  }
};

/// descent = -X' staged, given the products. A class's intercept is a column of ones.
template <class Real>
struct TakeDescent {
  SecantView<Real> view;

  void operator()(auto& team, const WorkingSets<Real>& sets, Iterates<Real>& at, Item item) const {
    Real* products = view.products[item.position];
    for (int c = 0; c < view.links && view.links > 1; ++c) {
      const Real* staged = view.vectors[item.position] + c * view.stride;
      products[c * view.block + view.features] =
          team.sum(view.stride, [&](int i) { return staged[i]; });
    }
    const std::int32_t* feature = sets.feature[item.problem];
    Real* descent = at.descent[item.problem];
    team.each(sets.size[item.problem], [&](int j) { descent[j] = -products[feature[j]]; });
  }
};

/// Makes the assessed point the latest, and teaches the model H the step s that led to it, along
/// which the gradient changed by y:
///   H <- r H - r (H s)(H s)' / s' H s + y y' / s' y,   r = the ratio of the total curvatures
template <class Real>
struct LearnCurvature {
  SecantView<Real> view;

  void operator()(auto& team, const RowData<Real>& rows, const WorkingSets<Real>& sets,
                  const Iterates<Real>& at, Workspace<Real> work, Item item) const {
    const Index k = item.problem;
    const int size = sets.size[k];
    const Real total = at.state[k].total_curvature;
    if (!(at.state[k].fit.loss + total < infinity<Real>)) return;
    if (view.curvature[k] == 0) {
      start(team, rows, sets, at, work, k);
    } else {
      update(team, size, at, work, k, total / view.curvature[k]);
    }
    copy(team, size, at.coefficient[k], view.point[k]);
    copy(team, size, at.descent[k], view.slope[k]);
    view.curvature[k] = total;
  }

 private:
  /// The Hessian if all rows had the mean curvature. A softmax has none along equal moves of all
  /// classes, and gets a little.
  void start(auto& team, const RowData<Real>& rows, const WorkingSets<Real>& sets,
             const Iterates<Real>& at, Workspace<Real> work, Index k) const {
    const int size = sets.size[k];
    const std::int32_t* feature = sets.feature[k];
    Real* share = work.by_feature(k);
    for (int c = 0; c < view.links && view.links > 1; ++c) {
      share[c] = team.sum(view.stride, [&, first = c * view.stride](int i) {
        return at.slope[k][first + i] + rows.weights[k][first + i] * rows.y[k][first + i];
      });
    }
    const Real total = at.state[k].total_curvature;
    const Table<Real> gram = view.grams[k];
    // A class's intercept is a feature too, so there the columns are not centred.
    const auto mean = [&](int j) { return j < view.features ? gram[view.features][j] : 1; };
    const auto moment = [&](int j, int m) {
      return (larger(j, m) < view.features ? gram[j][m] : 0) +
             (view.links > 1 ? mean(j) * mean(m) : 0);
    };
    for (int a = 0; a < size; ++a) {
      const int c = feature[a] / view.block;
      const int j = feature[a] % view.block;
      Real* row = view.hessian(k, size)[a];
      for (int b = 0, d = 0; b < size; ++b) {
        while (feature[b] >= (d + 1) * view.block) ++d;
        const int m = feature[b] - d * view.block;
        const Real between =
            view.links == 1 ? total : share[c] * ((c == d ? 1 : 0) - share[d]) + total / 256;
        row[b] = between * moment(j, m);
      }
    }
  }

  void update(auto& team, int size, const Iterates<Real>& at, Workspace<Real> work, Index k,
              Real ratio) const {
    const Table<Real> hessian = view.hessian(k, size);
    const auto padded = static_cast<int>(round_up(size, row_multiple));
    const Real* w = at.coefficient[k];
    Real* step = work.by_feature(k);
    Real* change = work.by_feature(k);
    Real* image = work.by_feature(k);
    team.each(padded, [&](int j) { image[j] = 0; });
    const Real seen = team.sum(size, [&](int j) {
      step[j] = w[j] - view.point[k][j];
      return step[j] * (change[j] = view.slope[k][j] - at.descent[k][j]);
    });
    team.combine(Columns<Real>{hessian.data, hessian.stride, nullptr, padded}, size, step, image);
    const Real expected = team.sum(size, [&](int j) { return step[j] * image[j]; });
    // A step within the rounding of the gradients teaches nothing.
    const Real noise = squared(256 * roundoff<Real>) * view.curvature[k] *
                       (1 / Real{256} + team.sum(size, [&](int j) { return squared(w[j]); }));
    const bool teaches = expected > noise && 64 * seen > ratio * expected;
    const Real forgotten = teaches ? ratio / expected : 0;
    const Real learnt = teaches ? 1 / seen : 0;
    for (int a = 0; a < size; ++a) {
      Real* row = hessian[a];
      team.each(size, [=, old = forgotten * image[a], fresh = learnt * change[a]](int b) {
        row[b] = ratio * row[b] + (fresh * change[b] - old * image[b]);
      });
    }
  }
};

template <class Real>
using SecantStep = std::variant<FormWeightedGram<Real>, StepOnModel<Real>, TakeLinks<Real>,
                                StageSlopes<Real>, TakeDescent<Real>, LearnCurvature<Real>>;

template <class Real>
struct SecantWork : Work<TileParts<Real>, SecantStep<Real>> {};

}  // namespace fastglz::detail
