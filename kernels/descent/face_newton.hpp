// Newton's method without a factor, for when sweeps crawl over groups or over a very large support.
//
// On a face, where the signs and the groups in use are fixed, the penalty is smooth, and a group's
// Hessian is a diagonal less one outer product. Conjugate gradients solve the Newton system. Their
// preconditioner is that Hessian, with a multiple of the identity standing in for the loss; or
// else the factors of a coupled loss.
#pragma once

#include "kernels/descent/class_factors.hpp"

namespace fastglz::detail {

/// out[i] = the total of `values` over i's group
template <class Team, class Real>
FASTGLZ_HD void group_totals(Team& team, int groups, const std::int32_t* begin, const Real* values,
                             Real* out) {
  if constexpr (requires { Team::block_width; }) {
    team.group_totals(groups, begin, values, out);
  } else {
    team.each(groups, [&](int g) {
      Real total = 0;
      for (int i = begin[g]; i < begin[g + 1]; ++i) total += values[i];
      for (int i = begin[g]; i < begin[g + 1]; ++i) out[i] = total;
    });
  }
}

/// Whether the team can have ClassFactors.
template <class Team>
concept FactorsClasses = Coupling<Team> && requires {
  Team::has_gram_products;
};

template <class Team, class Real>
class FaceNewton {
 public:
  /// `all` is the working set, of `size` features. Unless `grouped`, each feature stands alone.
  /// `classes` may be null.
  FASTGLZ_HD FaceNewton(Team& team, const Columns<Real>& all, int size, bool grouped,
                        QuadraticModel<Real>& model, Workspace<Real> work, Index k,
                        const ClassFactorsView<Real>* classes)
      : team_(team),
        all_(all),
        size_(size),
        grouped_(grouped),
        m_(model),
        work_(work),
        k_(k),
        classes_(classes) {}

  /// Takes one step, solved to `remainder` of its energy in at most `most` passes over the
  /// features, and another whenever a coefficient stops it short. Returns the passes that this
  /// took.
  FASTGLZ_HD int improve(Real remainder, int most) {
    int passes = 0;
    // With factors a step is good enough that the next sweep mends what it has cut short.
    for (int round = 0; round < (classes_ != nullptr ? 1 : 16); ++round) {
      expand_penalty();
      if (count_ == 0) break;
      passes += solve(remainder, most);
      if (move()) break;
    }
    return passes;
  }

 private:
  [[nodiscard]] FASTGLZ_HD Real l1_weight(int j) const {
    return grouped_ ? m_.set.level.l1 * m_.set.factor[j] * m_.set.scale[j] * m_.l1_share : m_.l1(j);
  }
  [[nodiscard]] FASTGLZ_HD Real norm_weight(int j) const {
    return m_.set.level.l1 * m_.set.factor[j] * m_.set.weight[j] * (1 - m_.l1_share);
  }
  [[nodiscard]] FASTGLZ_HD bool on_face(int j) const {
    return m_.set.inverse[j] > 0 && (m_.coefficient[j] != 0 || l1_weight(j) == 0) &&
           bound_reached(m_.set, j) == 0;
  }

  /// Lists the features on the face. The gradient of the smooth part of their penalty is
  /// diagonal * w, and its Hessian is the diagonal less each group's outer * outer'.
  FASTGLZ_HD void expand_penalty() {
    const PenaltyArrays<Real>& set = m_.set;
    const auto square = [&](int g) {
      Real total = 0;
      for (int j = set.start[g]; j < set.start[g + 1]; ++j) {
        total += squared(set.scale[j] * m_.coefficient[j]);
      }
      return total;
    };
    const auto face_size = [&](int g) {
      int size = 0;
      for (int j = set.start[used_[g]]; j < set.start[used_[g] + 1]; ++j)
        size += static_cast<int>(on_face(j));
      return size;
    };
    if (grouped_) {
      groups_ = team_.select(
          set.level.groups, [&](int g) { return square(g) > tiny<Real>; }, used_);
      count_ = team_.scan(groups_, face_size, begin_);
      team_.each(groups_, [&](int g) {
        const Real norm = std::sqrt(square(used_[g]));
        const Real curvature = norm_weight(set.start[used_[g]]) / norm;
        const Real root = std::sqrt(curvature) / norm;
        for (int i = begin_[g], j = set.start[used_[g]]; i < begin_[g + 1]; ++j) {
          if (!on_face(j)) continue;
          members_[i] = j;
          diagonal_[i] = curvature * squared(set.scale[j]) + m_.l2(j);
          outer_[i++] = root * squared(set.scale[j]) * m_.coefficient[j];
        }
      });
    } else {
      count_ = team_.select(
          size_, [&](int j) { return on_face(j); }, members_);
      team_.each(count_, [&](int i) { diagonal_[i] = m_.l2(members_[i]); });
    }
    columns_ = chosen_columns(team_, all_, count_, members_, index_);
  }

  /// Leaves the Newton step in `step_`. Returns the passes taken.
  FASTGLZ_HD int solve(Real remainder, int most) {
    Workspace<Real> work = work_;
    Real* residual = work.by_feature(k_);
    Real* direction = work.by_feature(k_);
    Real* product = work.by_feature(k_);
    m_.weigh_change(team_, image_);
    team_.dots(columns_, count_, image_, residual);
    team_.each(count_, [&](int i) {
      const int j = members_[i];
      const Real w = m_.coefficient[j];
      residual[i] = downhill_[i] = m_.set.descent[j] - diagonal_[i] * w -
                                   (w > 0 ? l1_weight(j) : -l1_weight(j)) - residual[i];
      step_[i] = direction[i] = 0;
    });
    prepare_preconditioner();
    Real size = precondition(residual, product);
    const Real enough = remainder * size;
    Real carried = 0;
    int passes = 0;
    for (; passes < most && size > enough; ++passes) {
      team_.each(count_, [&](int i) { direction[i] = product[i] + carried * direction[i]; });
      const Real energy = apply_hessian(direction, product);
      if (!(energy > 0)) break;
      const Real length = size / energy;
      team_.each(count_, [&](int i) {
        step_[i] += length * direction[i];
        residual[i] -= length * product[i];
      });
      const Real next = precondition(residual, product);
      carried = next / size;
      size = next;
    }
    return passes;
  }

  /// out = H in. Returns in' out.
  FASTGLZ_HD Real apply_hessian(const Real* in, Real* out) {
    const Real mean = m_.follow(team_, columns_, count_, in, image_);
    const auto weighed = weighing(team_, m_.curvature, image_, mean);
    team_.each(columns_.rows, [&](int i) { image_[i] = weighed(i); });
    team_.dots(columns_, count_, image_, out);
    if (grouped_) {
      const Real* along = by_group([&](int i) { return outer_[i] * in[i]; });
      team_.each(count_, [&](int i) { out[i] -= along[i] * outer_[i]; });
    }
    // Along a direction of no curvature, rounding would otherwise decide the length.
    const Real unresolved = 4 * roundoff<Real> * m_.total_curvature;
    return team_.sum(
        count_, [&](int i) { return in[i] * (out[i] += (diagonal_[i] + unresolved) * in[i]); });
  }

  /// For each member, its group's total of `term`. The penalty's scratch holds them.
  FASTGLZ_HD const Real* by_group(auto term) {
    Real* terms = m_.set.target;
    team_.each(count_, [&](int i) { terms[i] = term(i); });
    group_totals(team_, groups_, begin_, terms, m_.set.trial);
    return m_.set.trial;
  }

  [[nodiscard]] FASTGLZ_HD Real inverse_diagonal(int i) const {
    return 1 / (m_.total_curvature / 2 + diagonal_[i]);
  }

  ClassFactors<Team, Real> factors() { return {team_, *classes_, m_, all_, size_}; }

  /// By Sherman and Morrison's formula, a group's block inverts to a diagonal + lift * lift'.
  FASTGLZ_HD void prepare_preconditioner() {
    if constexpr (FactorsClasses<Team>) {
      if (classes_ != nullptr && !team_.apart([&] { return factors().follow(members_, count_); }))
        classes_ = nullptr;
    }
    if (!grouped_) return;
    const Real* lost = by_group([&](int i) { return inverse_diagonal(i) * squared(outer_[i]); });
    team_.each(count_, [&](int i) {
      lift_[i] =
          inverse_diagonal(i) * outer_[i] / std::sqrt(larger(1 - lost[i], 64 * roundoff<Real>));
    });
  }

  /// Returns in' out.
  FASTGLZ_HD Real precondition(const Real* in, Real* out) {
    if constexpr (FactorsClasses<Team>) {
      if (classes_ != nullptr) {
        team_.apart([&] { factors().solve(members_, count_, in, out); });
        return team_.sum(count_, [&](int i) { return in[i] * out[i]; });
      }
    }
    team_.each(count_, [&](int i) { out[i] = inverse_diagonal(i) * in[i]; });
    if (grouped_) {
      const Real* along = by_group([&](int i) { return lift_[i] * in[i]; });
      team_.each(count_, [&](int i) { out[i] += along[i] * lift_[i]; });
    }
    return team_.sum(count_, [&](int i) { return in[i] * out[i]; });
  }

  /// How far the penalty rises above its tangent after `move`. Nothing large cancels.
  FASTGLZ_HD Real penalty_above_tangent(const Real* move) {
    const PenaltyArrays<Real>& set = m_.set;
    const Real ridge =
        team_.sum(count_, [&](int i) { return m_.l2(members_[i]) * squared(move[i]); });
    return ridge / 2 + team_.sum(groups_, [&](int g) {
      if (begin_[g] == begin_[g + 1]) return Real{0};
      Real square = 0;
      Real cross = 0;
      Real moved = 0;
      for (int i = begin_[g]; i < begin_[g + 1]; ++i) {
        const Real u = set.scale[members_[i]] * m_.coefficient[members_[i]];
        const Real step = set.scale[members_[i]] * move[i];
        square += u * u;
        cross += u * step;
        moved += step * step;
      }
      const Real along = cross / std::sqrt(square);
      const Real across = larger(moved - along * along, Real{0});
      const Real tangent = std::sqrt(square) + along;
      const Real norm = std::sqrt(tangent * tangent + across);
      const Real above = tangent > 0 ? across / (norm + tangent) : norm - tangent;
      return norm_weight(members_[begin_[g]]) * above;
    });
  }

  /// For each member, the share of its group's norm that the step takes away, to first order.
  FASTGLZ_HD void find_shrinkage(Real* shrinkage) {
    team_.each(count_, [&](int i) { shrinkage[i] = 0; });
    team_.each(groups_, [&](int g) {
      Real square = tiny<Real>;
      Real cross = 0;
      for (int i = begin_[g]; i < begin_[g + 1]; ++i) {
        square += outer_[i] * m_.coefficient[members_[i]];
        cross += outer_[i] * step_[i];
      }
      for (int i = begin_[g]; i < begin_[g + 1]; ++i) shrinkage[i] = -cross / square;
    });
  }

  /// Shortens the step until it lowers the model, with each coefficient stopping at its limit and
  /// each group at zero. Returns false if the whole step would have left the face.
  FASTGLZ_HD bool move() {
    Workspace<Real> work = work_;
    Real* move = work.by_feature(k_);
    Real* shrinkage = work.by_feature(k_);
    find_shrinkage(shrinkage);
    const auto room = [&](int i) {
      return m_.limit(members_[i], step_[i], l1_weight(members_[i]) > 0) -
             m_.coefficient[members_[i]];
    };
    const Real inverse_step = team_.max(count_, [&](int i) {
      return larger(step_[i] != 0 ? std::abs(step_[i] / room(i)) : 0, shrinkage[i]);
    });
    constexpr Real nearly = 1 - 4 * roundoff<Real>;
    Real share = 1;
    for (int attempt = 0; attempt < 24; ++attempt) {
      const Real fall = team_.sum(count_, [&](int i) {
        move[i] = share * shrinkage[i] >= nearly ? -m_.coefficient[members_[i]]
                  : std::abs(share * step_[i]) >= nearly * std::abs(room(i)) ? room(i)
                                                                             : share * step_[i];
        return downhill_[i] * move[i];
      });
      const auto curvature = m_.curvature_along(team_, columns_, count_, move, image_);
      if (curvature.energy / 2 + penalty_above_tangent(move) <= static_cast<Real>(0.8) * fall) {
        team_.each(count_, [&](int i) { m_.coefficient[members_[i]] += move[i]; });
        m_.advance(team_, Real{1}, image_, curvature);
        return !(inverse_step > 1);
      }
      share = share * inverse_step > static_cast<Real>(1.001)
                  ? (attempt < 3 ? larger(share / 4, 1 / inverse_step) : 1 / inverse_step)
                  : share / 2;
    }
    return true;
  }

  Team& team_;
  Columns<Real> all_;
  int size_;
  bool grouped_;
  QuadraticModel<Real>& m_;
  Workspace<Real> work_;
  Index k_;
  const ClassFactorsView<Real>* classes_;
  std::int32_t* used_ = work_.list(k_);
  std::int32_t* begin_ = work_.list(k_);
  std::int32_t* members_ = work_.list(k_);
  std::int32_t* index_ = work_.list(k_);
  Real* image_ = work_.by_row(k_);
  Real* diagonal_ = work_.by_feature(k_);
  Real* outer_ = work_.by_feature(k_);
  Real* downhill_ = work_.by_feature(k_);  ///< Minus the model's gradient.
  Real* step_ = work_.by_feature(k_);
  Real* lift_ = m_.set.spare;
  int groups_ = 0;
  int count_ = 0;
  Columns<Real> columns_;
};

}  // namespace fastglz::detail
