// Newton's method on the non-zero coefficients, for when coordinate descent crawls: a lasso with
// nearly as many features as samples, or strongly correlated ones.
//
// With the signs fixed the model is a plain quadratic, with Hessian H. Conjugate gradients solve
// it, preconditioned by a square M with M'M = H^-1. M is kept for a whole segment, and follows
// the features that enter and leave.
#pragma once

#include "kernels/descent/quadratic_model.hpp"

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
    team_.once([&] { descent_.state[k_].factored = count_; });
    return passes;
  }

 private:
  [[nodiscard]] FASTGLZ_HD bool in_support(int j) const {
    return m_.coefficient[j] != 0 && bound_reached(m_.set, j) == 0;
  }

  [[nodiscard]] FASTGLZ_HD int support_size() const {
    return team_.sum(size_, [&](int j) { return static_cast<int>(in_support(j)); });
  }

  /// M's rows, as columns.
  [[nodiscard]] FASTGLZ_HD Columns<Real> rows() const {
    return {factor_.data, factor_.stride, nullptr,
            static_cast<int>(round_up(count_, row_multiple))};
  }

  /// Makes the factor's members the support. Returns false if it is empty.
  FASTGLZ_HD bool update_factor() {
    Workspace<Real> work = work_;
    const int size = support_size();
    if (size == 0) return false;
    std::int32_t* found = work.list(k_);
    const auto has_left = [&](int i) { return !in_support(members_[i]); };
    for (int left = team_.select(count_, has_left, found); left > 0; --left)
      remove(found[left - 1]);
    if (count_ == 0) copy(team_, m_.columns.rows, m_.curvature, built_for_);

    std::int32_t* taken = work.list(k_);
    team_.each(size_, [&](int j) { taken[j] = 0; });
    team_.each(count_, [&](int i) { taken[members_[i]] = 1; });
    team_.select(
        size_, [&](int j) { return taken[j] == 0 && in_support(j); }, members_ + count_);
    columns_ = chosen_columns(team_, all_, size, members_, index_);
    while (count_ < size) append();
    return true;
  }

  /// A reflection gathers the member's column of M into the last row, and both are dropped.
  FASTGLZ_HD void remove(int member) {
    const Table<Real> m = factor_;
    const int last = count_ - 1;
    Workspace<Real> work = work_;
    Real* normal = work.by_feature(k_);
    Real* product = work.by_feature(k_);
    const Real norm = std::sqrt(team_.sum(count_, [&](int r) {
      normal[r] = m[r][member];
      return squared(normal[r]);
    }));
    const Real corner = normal[last];
    team_.once([&] { normal[last] += corner < 0 ? -norm : norm; });
    team_.each(rows().rows, [&](int i) { product[i] = 0; });
    team_.combine(rows(), count_, normal, product);
    const Real scale = 1 / larger(norm * (norm + std::abs(corner)), tiny<Real>);
    for (int r = 0; r < last; ++r) {
      Real* row = m[r];
      const Real share = scale * normal[r];
      team_.each(count_, [&](int i) { row[i] -= share * product[i]; });
    }
    team_.each(last, [&](int r) {
      m[r][member] = m[r][last];
      m[r][last] = 0;
    });
    team_.once([&] { members_[member] = members_[last]; });
    count_ = last;
  }

  /// Gram and Schmidt's method under H gives a new member its row of M. Where nearly all of the
  /// member is explained by the others, rounding is left, so the row is taken through it again.
  FASTGLZ_HD void append() {
    const int row = count_;
    const Real* curvature = built_for_;
    const int rows = columns_.rows;
    const Real total = team_.sum(rows, [&](int i) { return curvature[i]; });
    const auto damping = [&](int i) { return m_.l2(members_[i]) + 4 * roundoff<Real> * total; };
    Workspace<Real> work = work_;
    Real* cross = work.by_feature(k_);
    Real* explained = work.by_feature(k_);
    Real* out = factor_[row];
    team_.each(static_cast<int>(factor_.stride), [&](int i) { out[i] = i == row ? 1 : 0; });
    Real pivot = 0;
    for (int pass = 0; pass < 3; ++pass) {
      const int from = pass == 0 ? row : 0;
      team_.each(rows, [&](int i) { image_[i] = 0; });
      team_.combine(columns_.from(from), row + 1 - from, out + from, image_);
      const Real mean =
          m_.inverse_total > 0
              ? team_.sum(rows, [&](int i) { return curvature[i] * image_[i]; }) / total
              : 0;
      const auto weighed = weighing(team_, curvature, image_, mean);
      Real own = team_.sum(rows, [&](int i) {
        const Real centred = image_[i] - mean;
        image_[i] = weighed(i);
        return image_[i] * centred;
      });
      team_.dots(columns_, row, image_, cross);
      own += team_.sum(row + 1 - from, [&](int i) {
        const Real damped = damping(from + i) * out[from + i];
        cross[from + i] = from + i < row ? cross[from + i] + damped : 0;
        return damped * out[from + i];
      });
      const Real least = own / (sizeof(Real) == 4 ? 256 : 65536);
      const Real left = own - precondition(cross, explained);
      // A coupled H is not the one that the earlier rows were built for, so they may explain more
      // than there is. The row then stays as it is.
      const bool stale = Coupling<Team> && left < -own / 16;
      pivot = larger(stale ? own : left, larger(least, tiny<Real>));
      if (stale) break;
      team_.each(row, [&](int i) { out[i] -= explained[i]; });
      if (pivot > least) break;
    }
    const Real inverse = 1 / std::sqrt(pivot);
    team_.each(row + 1, [&](int i) { out[i] *= inverse; });
    ++count_;
  }

  /// out = M'M in. Returns in' out.
  FASTGLZ_HD Real precondition(Real* in, Real* out) {
    team_.each(rows().rows, [&](int i) {
      in[i] = i < count_ ? in[i] : 0;
      out[i] = 0;
    });
    team_.dots(rows(), count_, in, between_);
    team_.combine(rows(), count_, between_, out);
    return team_.sum(count_, [&](int i) { return squared(between_[i]); });
  }

  /// Conjugate gradients, until the energy is `enough` or a coefficient reaches zero or a bound.
  /// Returns whether it is worth no more.
  FASTGLZ_HD bool descend(Real remainder, Real& enough, int& passes) {
    const int count = count_;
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
      size = precondition(residual, solved);
      if (!(size < infinity<Real>)) break;
      if (enough < 0) enough = remainder * size;
      if (!(size > enough)) return true;
      team_.each(count, [&](int i) {
        direction[i] = solved[i] + (step > 0 ? size / before * direction[i] : 0);
      });
      if (!move(count, direction,
                team_.sum(count, [&](int i) { return residual[i] * direction[i]; }))) {
        return false;
      }
    }
    // The curvature has moved too far from the factor's.
    count_ = 0;
    return true;
  }

  /// Goes to the minimum along `direction`. Returns false if a coefficient stopped it short.
  FASTGLZ_HD bool move(int count, const Real* direction, Real fall) {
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
    const Real most_inverse_step = team_.max(count, inverse_step);
    const Real free_length = fall / larger(energy, tiny<Real>);
    const bool stopped = free_length * most_inverse_step >= 1;
    const Real length = stopped ? 1 / most_inverse_step : free_length;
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
  int count_ = descent_.state[k_].factored;
  Table<Real> factor_{descent_.rows[which_ * descent_.most], descent_.rows.stride};
  std::int32_t* members_ = descent_.members[which_];
  Real* built_for_ = descent_.curvature[which_];
  Real* image_ = work_.by_row(k_);
  Real* between_ = work_.by_feature(k_);
  std::int32_t* index_ = work_.list(k_);
  Columns<Real> columns_;
};

}  // namespace fastglz::detail
