// Newton's method on the non-zero coefficients, for when coordinate descent crawls: a lasso with
// nearly as many features as samples, or strongly correlated ones.
//
// With the signs fixed the model is a quadratic on the support S. Its minimum is w + d, where
//   H d = r,   H = X_S' R X_S + diag(l2),   r = descent - l1 sign(w) - l2 w - X_S' R change,
// R is the loss's curvature and X_S is centred under it. Conjugate gradients solve this,
// preconditioned by an inverse factor that is kept for a whole segment.
#pragma once

#include "kernels/descent/quadratic_model.hpp"
#include "kernels/gram/inverse_factor.hpp"

namespace fastglz::detail {

template <class Team, class Real>
class SupportNewton {
 public:
  /// `all` is the working set, of `size` features.
  FASTGLZ_HD SupportNewton(Team& team, const DescentView<Real>& descent, const Columns<Real>& all,
                           int size, QuadraticModel<Real>& model, Workspace<Real> work, Index k)
      : team_(team), descent_(descent), all_(all), size_(size), m_(model), work_(work), k_(k) {}

  /// Cuts the error's energy on the support to `remainder` of what it is. Returns the passes over
  /// the support that this took, or -1 if it is too large for a factor.
  FASTGLZ_HD int improve(Real remainder) {
    const int size = support_size();
    if (size > descent_.most) return -1;
    // Each round drops a feature, and the next sweep would bring back those dropped too early.
    const int rounds = remainder > roundoff<Real> ? 32 : size + 1;
    int passes = 0;
    Real enough = -1;
    for (int round = 0; round < rounds && update_factor(); ++round) {
      if (descend(remainder, enough, passes)) break;
    }
    team_.once([&] { descent_.state[k_].factored = factor_.size(); });
    return passes;
  }

 private:
  [[nodiscard]] FASTGLZ_HD bool in_support(int j) const {
    return m_.coefficient[j] != 0 && bound_reached(m_.set, j) == 0;
  }

  [[nodiscard]] FASTGLZ_HD int support_size() const {
    return team_.sum(size_, [&](int j) { return static_cast<int>(in_support(j)); });
  }

  /// Makes the factor's members the support. Returns false if it is empty.
  FASTGLZ_HD bool update_factor() {
    Workspace<Real> work = work_;
    const int size = support_size();
    if (size == 0) return false;
    std::int32_t* list = work.list(k_);
    factor_.remove_if([&](int i) { return !in_support(members_[i]); }, list, between_);
    if (factor_.size() == 0) copy(team_, m_.columns.rows, m_.curvature, built_for_);

    factor_.flag_members(size_, list);
    team_.select(
        size_, [&](int j) { return list[j] == 0 && in_support(j); }, members_ + factor_.size());
    columns_ = chosen_columns(team_, all_, size, members_, index_);
    while (factor_.size() < size) append();
    return true;
  }

  /// Gram-Schmidt under H for the next member: from v = -e_row, v -= M'M (H v), and the pivot is
  /// v' H v. If the other members explain nearly all of it, v is orthogonalised again.
  FASTGLZ_HD void append() {
    const int row = factor_.size();
    const Real total = team_.sum(columns_.rows, [&](int i) { return built_for_[i]; });
    QuadraticModel<Real> factored = m_;
    factored.curvature = built_for_;
    factored.inverse_total = m_.inverse_total > 0 ? 1 / total : 0;
    const auto damping = [&](int i) { return m_.l2(members_[i]) + 4 * roundoff<Real> * total; };
    Workspace<Real> work = work_;
    Real* cross = work.by_feature(k_);
    Real* explained = work.by_feature(k_);
    Real* v = work.by_feature(k_);
    team_.each(row + 1, [&](int i) { v[i] = i == row ? -1 : 0; });
    Real pivot = 0;
    for (int pass = 0; pass < 3; ++pass) {
      const int from = pass == 0 ? row : 0;
      const Real mean =
          factored.follow(team_, columns_.from(from), row + 1 - from, v + from, image_);
      const auto weighed = weighing(team_, factored.curvature, image_, mean);
      Real own = team_.sum(columns_.rows, [&](int i) {
        const Real centred = image_[i] - mean;
        image_[i] = weighed(i);
        return image_[i] * centred;
      });
      team_.dots(columns_, row, image_, cross);
      own += team_.sum(row + 1 - from, [&](int i) {
        const Real damped = damping(from + i) * v[from + i];
        cross[from + i] = from + i < row ? cross[from + i] + damped : 0;
        return damped * v[from + i];
      });
      const Real least = own / (sizeof(Real) == 4 ? 256 : 65536);
      const Real left = own - factor_.solve(cross, explained);
      // A coupled H is not the one that the earlier rows were built for, so they may explain more
      // than there is. The row then stays as it is.
      const bool stale = Coupling<Team> && left < -own / 16;
      pivot = larger(stale ? own : left, larger(least, tiny<Real>));
      if (stale) break;
      team_.each(row, [&](int i) { v[i] -= explained[i]; });
      if (pivot > least) break;
    }
    factor_.append(v, pivot);
  }

  /// Conjugate gradients on H d = r, until the energy r' M'M r is `enough` or a coefficient reaches
  /// zero or a bound. Returns false in the second case.
  FASTGLZ_HD bool descend(Real remainder, Real& enough, int& passes) {
    const int count = factor_.size();
    Workspace<Real> work = work_;
    Real* residual = work.by_feature(k_);
    Real* solved = work.by_feature(k_);
    Real* direction = work.by_feature(k_);
    Real size = 0;
    for (int step = 0; step < 12; ++step, ++passes) {
      m_.weigh_change(team_, image_);
      team_.dots(columns_, count, image_, residual);
      team_.each(count, [&](int i) {
        const int j = members_[i];
        const Real w = m_.coefficient[j];
        residual[i] =
            m_.set.descent[j] - (w > 0 ? m_.l1(j) : -m_.l1(j)) - m_.l2(j) * w - residual[i];
      });
      const Real before = size;
      size = factor_.solve(residual, solved);
      if (!(size < infinity<Real>)) break;
      if (enough < 0) enough = remainder * size;
      if (!(size > enough)) return true;
      team_.each(count, [&](int i) {
        direction[i] = solved[i] + (step > 0 ? size / before * direction[i] : 0);
      });
      const Real slope = team_.sum(count, [&](int i) { return residual[i] * direction[i]; });
      if (!move(count, direction, slope)) return false;
    }
    // The curvature has moved too far from the factor's.
    factor_.clear();
    return true;
  }

  /// w += t d for the `direction` d, with t = slope / d' H d and slope = r' d. Returns false if the
  /// ratio test shortened t, as a coefficient reached zero or a bound.
  FASTGLZ_HD bool move(int count, const Real* direction, Real slope) {
    // Along a direction of no curvature, rounding would otherwise decide the length.
    const Real unresolved = 4 * roundoff<Real> * m_.total_curvature;
    const auto along = m_.curvature_along(team_, columns_, count, direction, image_);
    const Real energy = along.energy + team_.sum(count, [&](int i) {
      return (m_.l2(members_[i]) + unresolved) * squared(direction[i]);
    });

    const auto limit = [&](int i) {
      return m_.limit(members_[i], direction[i], m_.l1(members_[i]) > 0);
    };
    const auto inverse_step = [&](int i) {
      return std::abs(direction[i] / (limit(i) - m_.coefficient[members_[i]]));
    };
    const Real max_inverse_step = team_.max(count, inverse_step);
    const Real best = slope / larger(energy, tiny<Real>);
    const bool stopped = best * max_inverse_step >= 1;
    const Real length = stopped ? 1 / max_inverse_step : best;
    team_.each(count, [&](int i) {
      const bool arrives = length * inverse_step(i) >= 1 - 4 * roundoff<Real>;
      Real& w = m_.coefficient[members_[i]];
      w = arrives ? limit(i) : w + length * direction[i];
    });
    m_.advance(team_, length, image_, along);
    return !stopped;
  }

  Team& team_;
  const DescentView<Real>& descent_;
  Columns<Real> all_;
  int size_;
  QuadraticModel<Real>& m_;
  Workspace<Real> work_;
  Index k_;
  Index which_ = descent_.state[k_].support;
  std::int32_t* members_ = descent_.members[which_];
  Real* built_for_ = descent_.curvature[which_];
  Real* image_ = work_.by_row(k_);
  Real* between_ = work_.by_feature(k_);
  std::int32_t* index_ = work_.list(k_);
  InverseFactor<Team, Real> factor_{team_, descent_.rows[which_], members_,
                                    descent_.state[k_].factored, between_};
  Columns<Real> columns_;
};

}  // namespace fastglz::detail
