// All that a ridge path does between two products with its kernel.
//
// Each new direction is a Newton step on the template. The point then moves to where the
// linearised residual is least, over a subspace whose products with K are known already. The
// subspace carries over from one lambda to the next, so most lambdas need one direction or none.
#pragma once

#include "kernels/newton/small_cholesky.hpp"
#include "kernels/newton/subspace_view.hpp"

namespace fastglz::detail {

template <class Team, class Real>
class SubspacePath {
 public:
  FASTGLZ_HD SubspacePath(Team& team, const SubspaceView<Real>& view, Index k)
      : team_(team), v_(view), k_(k), n_(view.stride), state_(view.state[k]) {}

  /// Goes on until it needs a product with X or, if it has a kernel, until it has one more fit.
  FASTGLZ_HD void advance(Item item) {
    const bool formed = v_.kernels.data != nullptr;
    state_.fit.valid = false;
    while (state_.pending < PendingProduct::finished) {
      if (formed && state_.pending != PendingProduct::begin) multiply(item);
      use_product(v_.image[item.position]);
      if (!formed || state_.fit.valid) break;
    }
    team_.once([&] { v_.state[k_] = state_; });
  }

 private:
  static constexpr int most_checks = 4;

  [[nodiscard]] FASTGLZ_HD Real* at(int which) const { return v_.vector(k_, which); }
  [[nodiscard]] FASTGLZ_HD Real* scratch(int which) const {
    return v_.scratch[k_ * v_.scratch_step * v_.scratch_count + which];
  }
  [[nodiscard]] FASTGLZ_HD Real* terms(int which) const { return v_.terms_of(k_, which); }
  [[nodiscard]] FASTGLZ_HD int first_term() const {
    return v_.rank + static_cast<int>(v_.intercept);
  }
  // The first scratch vectors are the images of the subspace.
  [[nodiscard]] FASTGLZ_HD Real* residual() const { return scratch(v_.window + 1); }
  [[nodiscard]] FASTGLZ_HD Real* root() const { return scratch(v_.window + 2); }
  [[nodiscard]] FASTGLZ_HD Real* spare() const { return scratch(v_.window + 3); }
  [[nodiscard]] FASTGLZ_HD Real* small() const { return v_.small[k_ * v_.scratch_step]; }
  [[nodiscard]] FASTGLZ_HD Real target() const {
    return static_cast<Real>(v_.l2[state_.cursor] * state_.unit);
  }

  FASTGLZ_HD void improve() {
    apart(team_, [&] { step_in_subspace(); });
  }
  FASTGLZ_HD void evaluate() {
    apart(team_, [&] { evaluate_rows(); });
  }

  /// image = K v + the terms' link, for the pending v and a formed kernel. K_ij is good to some
  /// roundings of sqrt(K_ii K_jj).
  FASTGLZ_HD void multiply(Item item) {
    v_.stage(team_, state_, item);
    const Columns<Real> kernel{v_.kernels[state_.kernel], n_, nullptr, n_};
    const Real* vector = v_.staged[item.position];
    const Real* values = terms(v_.terms_staged);
    Real* image = v_.image[item.position];
    team_.each(n_, [&](int i) { image[i] = 0; });
    team_.combine(kernel, v_.samples, vector, image);
    if (state_.pending == PendingProduct::check) {
      const Real* diagonal = kernel[v_.samples];
      state_.square = team_.sum(n_, [&](int i) { return vector[i] * image[i]; });
      state_.square_error =
          team_.sum(n_, [&](int i) { return diagonal[i] * vector[i] * vector[i]; });
      state_.l1_norm =
          4 * std::sqrt(state_.square_error * team_.max(n_, [&](int i) { return diagonal[i]; })) +
          team_.sum(v_.terms, [&](int t) { return std::abs(values[t]); });
    }
    if (v_.terms > 0) team_.combine(v_.sketch.from(first_term()), v_.terms, values, image);
  }

  FASTGLZ_HD void use_product(const Real* image) {
    bool moved_on = false;
    if (state_.pending == PendingProduct::begin) {
      evaluate();
      state_.l2 =
          v_.traits.quadratic ? target() : larger(target(), total_curvature_ * state_.trace / 16);
    } else if (state_.pending == PendingProduct::direction) {
      copy(team_, n_, image, at(v_.window_fitted + state_.directions % v_.directions));
      ++state_.directions;
      measure();
      improve();
    } else {
      copy(team_, n_, image, at(v_.fitted));
      moved_on = apart(team_, [&] { return certify(); });
    }
    if (state_.pending < PendingProduct::finished) state_.pending = next_product(moved_on);
  }

  FASTGLZ_HD PendingProduct next_product(bool moved_on) {
    for (;;) {
      // The point has not changed since the last level evaluated it.
      moved_on ? lower_level() : evaluate();
      const Real* dual = at(v_.dual);
      const Real* fitted = at(v_.fitted);
      const Real penalty =
          state_.l2 / 2 * team_.sum(n_, [&](int i) { return dual[i] * fitted[i]; });
      const Real estimate = measure() / (loss_ + std::abs(penalty));
      const bool intermediate = state_.l2 > target();
      const Real enough = intermediate ? static_cast<Real>(1e-3)
                                       : v_.tolerance / static_cast<Real>(2 << state_.checks);
      if (estimate <= enough && !intermediate)
        return apart(team_, [&] { return make_feasible(); }) ? PendingProduct::check
                                                             : PendingProduct::needs_double;
      if (moved_on && !(estimate <= enough)) {
        improve();
        moved_on = false;
        continue;
      }
      moved_on = estimate <= enough;
      if (moved_on) continue;
      if (!(estimate < infinity<Real>)) return PendingProduct::needs_double;
      if (state_.directions >= v_.most_directions) return PendingProduct::too_slow;
      if (state_.iterations >= v_.most_iterations) return PendingProduct::needs_double;
      apart(team_, [&] { find_direction(); });
      ++state_.iterations;
      return PendingProduct::direction;
    }
  }

  /// Keeps the last move, and goes to the next lambda, or part of the way if that is far off.
  FASTGLZ_HD void lower_level() {
    const int slot = v_.directions + state_.levels % v_.moves;
    const auto keep = [&](int count, const Real* now, Real* last, Real* move) {
      team_.each(count, [&](int i) {
        move[i] = now[i] - last[i];
        last[i] = now[i];
      });
    };
    keep(n_, at(v_.dual), at(v_.last_dual), at(v_.window_dual + slot));
    keep(v_.terms, terms(v_.terms_now), terms(v_.terms_last), terms(slot));
    keep(n_, at(v_.fitted), at(v_.last_fitted), at(v_.window_fitted + slot));
    ++state_.levels;
    state_.l2 = v_.traits.quadratic || state_.l2 < 5 * target() ? target() : state_.l2 / 3;
    state_.iterations = state_.checks = 0;
  }

  /// The weighted loss and its derivatives. The link is left in `spare`.
  FASTGLZ_HD void evaluate_rows() {
    const Real* weights = at(v_.weights);
    const Real* offsets = at(v_.offsets);
    const Real* fitted = at(v_.fitted);
    const Real intercept = state_.intercept;
    Real* link = spare();
    team_.each(n_, [&](int i) {
      const Real value = offsets[i] + intercept + fitted[i];
      link[i] = weights[i] > 0 ? value : 0;
    });
    const LossRows<Real> r{n_,         link,         at(v_.y),        at(v_.constant),
                           scratch(0), at(v_.slope), at(v_.curvature)};
    with_family_of_kind<false>(v_.family, [&](auto family) { family.evaluate(team_, r); });
    loss_ = team_.sum(n_, [&](int i) { return weights[i] * r.value[i]; });
    total_curvature_ = team_.sum(n_, [&](int i) {
      r.slope[i] *= weights[i];
      r.curvature[i] *= weights[i];
      return r.curvature[i];
    });
  }

  /// residual = R^-1/2 (slope + l2 a), for the curvature R. Returns half its square: about the gap.
  FASTGLZ_HD Real measure() {
    const Real* weights = at(v_.weights);
    const Real* slope = at(v_.slope);
    const Real* curvature = at(v_.curvature);
    const Real* dual = at(v_.dual);
    Real* scaled = residual();
    Real* inverse = root();
    const Real l2 = state_.l2;
    const Real least = static_cast<Real>(1e-3) * team_.sum(n_, [&](int i) { return curvature[i]; });
    return team_.sum(n_, [&](int i) {
      const Real value = 1 / std::sqrt(larger(curvature[i], least * weights[i] + tiny<Real>));
      inverse[i] = weights[i] > 0 ? value : 0;
      scaled[i] = (slope[i] + l2 * dual[i]) * inverse[i];
      return squared(scaled[i]) / 2;
    });
  }

  /// a += V c and intercept += b, for the window V, where c and b minimise
  ///   |residual + R^-1/2 ((R K + l2) V c + R 1 b)|
  FASTGLZ_HD void step_in_subspace() {
    constexpr int window = SubspaceView<Real>::window;
    constexpr int size = window + 1;
    const Real* curvature = at(v_.curvature);
    const Real* inverse = root();
    const Real l2 = state_.l2;
    for (int j = 0; j < window; ++j) {
      const Real* dual = at(v_.window_dual + j);
      const Real* fitted = at(v_.window_fitted + j);
      Real* image = scratch(j);
      team_.each(n_,
                 [&](int i) { image[i] = (curvature[i] * fitted[i] + l2 * dual[i]) * inverse[i]; });
    }
    Real* of_intercept = scratch(window);
    const Real has_intercept = v_.intercept ? 1 : 0;
    team_.each(n_, [&](int i) { of_intercept[i] = has_intercept * curvature[i] * inverse[i]; });

    const Columns<Real> images{scratch(0), v_.scratch.stride, nullptr, n_};
    Real* gram = small();
    Real* step = gram + size * size;
    for (int j = 0; j < size; ++j) team_.dots(images, j + 1, images[j], gram + j * size);
    team_.dots(images, size, residual(), step);
    each_row(team_, size, [&](int j) {
      gram[j * size + j] *= 1 + 256 * roundoff<Real>;
      step[j] = -step[j];
    });
    factorise_small(team_, size, gram);
    solve_small(team_, size, gram, step);

    Real* moved_dual = scratch(0);
    Real* moved = scratch(1);
    team_.each(n_, [&](int i) { moved_dual[i] = moved[i] = 0; });
    const auto columns = [&](int first) {
      return Columns<Real>{at(first), v_.vectors.stride, nullptr, n_};
    };
    team_.combine(columns(v_.window_dual), window, step, moved_dual);
    team_.combine(columns(v_.window_fitted), window, step, moved);

    // The linear model holds for short changes of link, and for longer ones far out in a tail.
    Real* dual = at(v_.dual);
    Real* fitted = at(v_.fitted);
    const Real shift = step[window];
    const Real tail = v_.traits.classes ? static_cast<Real>(0.5) : 0;
    const Real excess = team_.max(v_.traits.quadratic ? 0 : n_, [&](int i) {
      const Real share = std::abs(moved[i] + shift) / (2 + tail * std::abs(fitted[i]));
      return inverse[i] > 0 ? share : 0;
    });
    const Real length = 1 / larger(excess, Real{1});
    team_.each(n_, [&](int i) {
      dual[i] += length * moved_dual[i];
      fitted[i] += length * moved[i];
    });
    Real* values = terms(v_.terms_now);
    for (int j = 0; v_.terms > 0 && j < window; ++j) {
      const Real* move = terms(j);
      const Real share = length * step[j];
      team_.each(v_.terms, [&](int t) { values[t] += share * move[t]; });
    }
    state_.intercept += length * shift;
    team_.sync();  // Every member has read the step before `small` is used again.
  }

  /// Solves (R (S S' + D) + l2) direction = -(slope + l2 a), for the sketch S and the remainder D.
  /// Woodbury's identity leaves I + S' R (R D + l2)^-1 S, whose factor serves for a few iterations.
  FASTGLZ_HD void find_direction() {
    const int size = first_term() + v_.terms;
    const Real* slope = at(v_.slope);
    const Real* curvature = at(v_.curvature);
    const Real* remainder = v_.remainder;
    const Real* dual = at(v_.dual);
    const Real l2 = state_.l2;
    Real* damping = at(v_.damping);
    Real* factor = v_.factor[k_];
    if (state_.iterations % (v_.traits.quadratic ? 1024 : 3) == 0) {
      team_.each(n_,
                 [&](int i) { damping[i] = curvature[i] / (remainder[i] * curvature[i] + l2); });
      weighted_gram(v_.sketch, size, damping, factor);
      each_row(team_, v_.rank, [&](int j) { factor[j * size + j] += 1; });
      factorise_small(team_, size, factor);
    }
    Real* direction = at(v_.window_dual + state_.directions % v_.directions);
    Real* reduced = small();
    team_.each(n_, [&](int i) {
      direction[i] = -(slope[i] + l2 * dual[i]) / (remainder[i] * curvature[i] + l2);
    });
    project_out(v_.sketch, size, factor, damping, direction, reduced);
    copy(team_, v_.terms, reduced + first_term(), terms(state_.directions % v_.directions));
    centre(direction, damping);
  }

  /// along = (L L')^-1 C' vector, and vector -= shape * C along, for columns C and the factor L.
  FASTGLZ_HD void project_out(const Columns<Real>& columns, int count, const Real* factor,
                              const Real* shape, Real* vector, Real* along) {
    Real* work = spare();
    team_.dots(columns, count, vector, along);
    solve_small(team_, count, factor, along);
    team_.each(n_, [&](int i) { work[i] = 0; });
    team_.combine(columns, count, along, work);
    team_.each(n_, [&](int i) { vector[i] -= shape[i] * work[i]; });
  }

  /// The lower triangle of C' diag(weights) C.
  FASTGLZ_HD void weighted_gram(const Columns<Real>& columns, int count, const Real* weights,
                                Real* gram) {
    Real* work = spare();
    for (int j = 0; j < count; ++j) {
      const Real* column = columns[j];
      team_.each(n_, [&](int i) { work[i] = weights[i] * column[i]; });
      team_.dots(columns, j + 1, work, gram + j * count);
    }
  }

  /// As `centre`, but for the terms too. Returns whether they are clearly independent.
  FASTGLZ_HD bool orthogonalise(Real* vector, const Real* shape) {
    const int count = static_cast<int>(v_.intercept) + v_.terms;
    const Columns<Real> free = v_.sketch.from(v_.rank);
    Real* gram = small();
    Real* along = gram + count * count;
    Real* diagonal = along + count;
    weighted_gram(free, count, shape, gram);
    each_row(team_, count, [&](int j) { diagonal[j] = gram[j * count + j]; });
    factorise_small(team_, count, gram);
    project_out(free, count, gram, shape, vector, along);
    constexpr Real most_inflation = sizeof(Real) == 4 ? 1e3 : 1e7;
    return team_.sum(count, [&](int j) {
      const Real inflation = diagonal[j] * squared(gram[j * count + j]);
      return static_cast<int>(!(inflation > 0 && inflation < most_inflation));
    }) == 0;
  }

  /// With an intercept, takes from `vector` the multiple of `shape` that makes it sum to zero.
  FASTGLZ_HD void centre(Real* vector, const Real* shape) {
    if (!v_.intercept) return;
    const Real shift = team_.sum(n_, [&](int i) { return vector[i]; }) /
                       larger(team_.sum(n_, [&](int i) { return shape[i]; }), tiny<Real>);
    team_.each(n_, [&](int i) { vector[i] -= shift * shape[i]; });
  }

  /// The dual point is -l2 a. Far out in a tail, the mean that it implies could leave its range.
  FASTGLZ_HD bool make_feasible() {
    const Real* slope = at(v_.slope);
    const Real* curvature = at(v_.curvature);
    const Real l2 = state_.l2;
    Real* dual = at(v_.dual);
    team_.each(v_.traits.quadratic ? 0 : n_, [&](int i) {
      const Real exact = -slope[i] / l2;
      dual[i] = 2 * std::abs(slope[i] + l2 * dual[i]) > curvature[i] ? exact : dual[i];
    });
    if (v_.terms > 0) return orthogonalise(dual, curvature);
    centre(dual, curvature);
    return true;
  }

  /// gap = ((sqrt(divergence) + sqrt(of_link))^2 + rounding) / objective, from a fresh product. The
  /// divergence is the loss's Fenchel-Young gap at the dual point -l2 a. The penalty has none,
  /// since w was made from a. Returns whether the path goes on from a new fit.
  FASTGLZ_HD bool certify() {
    evaluate();
    const Real* slope = at(v_.slope);
    const Real* curvature = at(v_.curvature);
    const Real* constant = at(v_.constant);
    const Real* dual = at(v_.dual);
    const Real* link = spare();
    const Real l2 = state_.l2;
    Real* point = residual();
    const Real correction = team_.max(n_, [&](int i) {
      point[i] = -l2 * dual[i];
      return std::abs(point[i] - slope[i]) / larger(curvature[i], tiny<Real>);
    });
    // Where the terms separate some rows, the correction tends to 1. The path loop knows that case.
    const DualRows<Real> rows{n_,    slope, curvature,
                              point, 1,     v_.terms > 0 ? 3 * correction / 2 : correction};
    const Real divergence =
        with_family_of_kind<false>(v_.family, [&](auto family) { return family.gap(team_, rows); });
    const Real objective = loss_ + l2 / 2 * state_.square;

    // Each product is good to a few roundings of its factors' norms.
    constexpr Real unit = 4 * roundoff<Real>;
    const Real l1_norm = state_.l1_norm + (v_.traits.quadratic ? 1 : 2);
    const Real of_link = team_.sum(n_, [&](int i) {
      return curvature[i] / 2 *
             squared(unit * (l1_norm + std::abs(link[i]) + std::abs(constant[i])));
    });
    const Real point_square = team_.sum(n_, [&](int i) { return squared(point[i]); });
    const Real rows_count = static_cast<Real>(v_.samples);
    const Real of_coefficients =
        squared(unit) * rows_count * point_square * state_.trace / (2 * l2);
    const Real* values = terms(v_.terms_now);
    const Real unpenalised = static_cast<Real>(v_.intercept) +
                             team_.sum(v_.terms, [&](int t) { return std::abs(values[t]); });
    const Real of_sum = roundoff<Real> * (unpenalised * std::sqrt(rows_count * point_square) +
                                          l2 * state_.square_error);
    const Real* weights = at(v_.weights);
    const Real of_loss = roundoff<Real> * static_cast<Real>(v_.traits.cancelling) *
                         team_.sum(n_, [&](int i) { return weights[i] * std::abs(constant[i]); });
    const Real rounding = of_coefficients + of_sum + of_loss + unit * objective;
    const Real gap = (squared(std::sqrt(divergence) + std::sqrt(of_link)) + rounding) / objective;

    if (!(gap >= 0 && gap <= v_.tolerance && objective < infinity<Real>)) {
      if (++state_.checks > most_checks || !(2 * rounding < v_.tolerance * objective)) {
        state_.pending = PendingProduct::needs_double;
      }
      return false;
    }
    state_.fit = {true, objective, gap, state_.intercept, state_.iterations};
    if (++state_.cursor == v_.lambda_count) state_.pending = PendingProduct::finished;
    return true;
  }

  Team& team_;
  const SubspaceView<Real>& v_;
  Index k_;
  int n_;
  SubspaceState<Real> state_;
  Real loss_ = 0;
  Real total_curvature_ = 0;
};

/// Takes slope(offsets + intercept + K a) + l2 a towards 0, given the pending product in `image`.
template <class Real>
struct AdvanceSubspace {
  SubspaceView<Real> v;

  template <class Team>
  FASTGLZ_HD void operator()(Team& team, Item item) const {
    SubspacePath<Team, Real>(team, v, item.problem).advance(item);
  }
};

}  // namespace fastglz::detail
