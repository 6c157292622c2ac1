// The per-problem steps of the simultaneous Newton solver. src/methods/template_newton.hpp has the
// loop.
#pragma once

#include <variant>

#include "kernels/device/team.hpp"

namespace fastglz::detail {

template <class Real>
struct NewtonScalars {
  Real ridge = 0;     ///< Set by the caller.
  Real multiple = 0;  ///< The template's curvature is this multiple of its shape.
  Real length = 0;    ///< The last step length.
  Real size = 0;      ///< residual' * inverse template * residual
  Real first_size = 0;
  std::int32_t iterations = 0;
};

/// System k is (Z diag(curvature[k]) Z' + ridge[k] * diag(penalised)) solution[k] = residual[k].
/// Z' is the basis, in which Z diag(shape) Z' is the diagonal matrix of eigenvalues.
/// Every table is indexed by position in the batch.
template <class Real>
struct NewtonView {
  int samples = 0;
  int rank = 0;
  bool stationary = false;  ///< The paper's iteration, in place of conjugate gradients.
  Real enough = 0;          ///< A system stops once its `remaining` is down to this.
  const Real* eigenvalues = nullptr;
  const Real* penalised = nullptr;  ///< 1, or 0 for an intercept.
  const Real* shape = nullptr;

  NewtonScalars<Real>* scalars = nullptr;
  Real* remaining = nullptr;  ///< size / first_size: how much of the error's energy is left.
  Table<Real> curvature;      ///< The paper's R_k. Set by the caller.
  Table<Real> residual;       ///< Set by the caller to the right-hand side.
  Table<Real> solution;
  Table<Real> fitted;     ///< Z' solution
  Table<Real> direction;  ///< Rank-sized scratch.
  Table<Real> product;    ///< Rank-sized scratch.
  Table<Real> image;      ///< Sample-sized scratch.

  /// Entry j of the inverse template. An unpenalised direction of no curvature is left alone.
  [[nodiscard]] FASTGLZ_HD Real inverse(Real multiple, Real ridge, int j) const {
    const Real entry = multiple * eigenvalues[j] + ridge * penalised[j];
    return entry > tiny<Real> ? 1 / entry : 0;
  }
};

/// solution = 0 and direction = M^-1 residual, for the template M = multiple * eigenvalues + ridge.
/// The multiple is the largest of R_k / shape for the stationary iteration, which converges when M
/// dominates the system, and the mean for conjugate gradients.
struct NewtonStart {
  template <class Team, class Real>
  FASTGLZ_HD void operator()(Team& team, const NewtonView<Real>& v, Item item) const {
    const Index k = item.position;
    const Real* curvature = v.curvature[k];
    const Real* residual = v.residual[k];
    Real* solution = v.solution[k];
    Real* direction = v.direction[k];
    Real* fitted = v.fitted[k];
    const auto ratio = [&](int i) { return curvature[i] / larger(v.shape[i], tiny<Real>); };
    const Real multiple = v.stationary ? team.max(v.samples, ratio)
                                       : team.sum(v.samples, ratio) / static_cast<Real>(v.samples);
    const Real ridge = v.scalars[k].ridge;
    team.each(v.samples, [&](int i) { fitted[i] = 0; });
    const Real size = team.sum(v.rank, [&](int j) {
      solution[j] = 0;
      direction[j] = v.inverse(multiple, ridge, j) * residual[j];
      return direction[j] * residual[j];
    });
    team.once([&] {
      v.scalars[k] = {ridge, multiple, 0, size, size, 0};
      v.remaining[k] = size > 0 ? 1 : 0;
    });
  }
};

/// Given image = Z' direction: solution += length * direction, and image *= R_k. The length is
/// size / (image' R_k image + ridge |direction|^2), or 1 for the stationary iteration.
struct NewtonAdvance {
  template <class Team, class Real>
  FASTGLZ_HD void operator()(Team& team, const NewtonView<Real>& v, Item item) const {
    const Index k = item.position;
    const Real* curvature = v.curvature[k];
    const Real* direction = v.direction[k];
    Real* image = v.image[k];
    Real* solution = v.solution[k];
    Real* fitted = v.fitted[k];
    Real length = 1;
    if (!v.stationary) {
      const Real energy =
          team.sum(v.samples, [&](int i) { return curvature[i] * squared(image[i]); }) +
          v.scalars[k].ridge *
              team.sum(v.rank, [&](int j) { return v.penalised[j] * squared(direction[j]); });
      length = energy > tiny<Real> ? v.scalars[k].size / energy : 0;
    }
    team.each(v.rank, [&](int j) { solution[j] += length * direction[j]; });
    team.each(v.samples, [&](int i) {
      fitted[i] += length * image[i];
      image[i] *= curvature[i];
    });
    team.once([&] { v.scalars[k].length = length; });
  }
};

/// Given product = Z image: residual -= length * (product + ridge * direction), and then
/// direction = M^-1 residual + beta * direction. Beta is size / the last size; 0 if stationary.
struct NewtonTurn {
  template <class Team, class Real>
  FASTGLZ_HD void operator()(Team& team, const NewtonView<Real>& v, Item item) const {
    const Index k = item.position;
    const NewtonScalars<Real> was = v.scalars[k];
    if (was.size == 0) return;
    Real* product = v.product[k];
    Real* residual = v.residual[k];
    Real* direction = v.direction[k];
    const Real size = team.sum(v.rank, [&](int j) {
      residual[j] -= was.length * (product[j] + was.ridge * v.penalised[j] * direction[j]);
      product[j] = v.inverse(was.multiple, was.ridge, j) * residual[j];
      return product[j] * residual[j];
    });
    // Past the rounding level, further steps would only amplify noise.
    const bool exact = !(size > was.first_size * squared(roundoff<Real>));
    const bool solved = exact || size / was.first_size <= v.enough;
    const Real beta = v.stationary || solved ? 0 : size / was.size;
    team.each(v.rank, [&](int j) { direction[j] = solved ? 0 : product[j] + beta * direction[j]; });
    team.once([&] {
      v.scalars[k].size = solved ? 0 : size;
      v.scalars[k].iterations = was.iterations + 1;
      v.remaining[k] = exact ? 0 : size / was.first_size;
    });
  }
};

using NewtonStep = std::variant<NewtonStart, NewtonAdvance, NewtonTurn>;

template <class Real>
struct NewtonWork : Work<NewtonView<Real>, NewtonStep> {};

}  // namespace fastglz::detail
