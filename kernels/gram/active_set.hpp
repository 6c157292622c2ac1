// An active-set method for a quadratic loss, with Hessian A and gradient -g, under the elastic net:
//   minimise loss(w) + sum_j l1 l1_weight_j |w_j| + l2 ridge_j w_j^2 / 2
//
// With the signs fixed on the support S, the minimum is w + d, where
//   H d = r,   H = A_SS + l2 diag(ridge),   r = g - l1 l1_weight sign - l2 ridge w.
// A factor M'M = H^-1 is kept along the whole path, and follows the features that enter and leave.
// As A and l2 change, it is only a preconditioner for conjugate gradients. It is built afresh once
// the extra rounds have cost as much as that does.
#pragma once

#include "kernels/gram/inverse_factor.hpp"
#include "kernels/gram/products.hpp"
#include "kernels/path/parts.hpp"

namespace fastglz::detail {

template <class Real>
struct FactorState {
  std::int32_t size = 0;
  std::int32_t extra_rounds = 0;  ///< Those that a fresh factor would have saved.
  Real l2 = 0;                    ///< The ridge that it was built for.
  Real inverse_total = 0;  ///< Of the curvature that it was built for; 0 without an intercept.
};

template <class Real>
struct GramView {
  FactorState<Real>* state = nullptr;
  int most = 0;  ///< Rows of a factor.
  Table<Real> factor;
  Table<std::int32_t> members;  ///< By row of the factor: the position in the working set.
  Table<Real> curvature;        ///< The one that the factor was built for.
  Table<Real> moments;          ///< X' W y
  Slot<Real>* nulls = nullptr;
  /// By problem: its Gram matrix, and then two more columns: the features' means and mean squares.
  const Table<Real>* matrices = nullptr;
  /// By position in the batch: `strip_width` vectors each.
  Table<Real> weighted, crossed;
  int strips_apart = 0;  ///< The host runs one problem at a time, so there they share.

  [[nodiscard]] FASTGLZ_HD Table<Real> strip(Table<Real> all, Item item) const {
    return {all[item.position * strips_apart], all.stride};
  }
};

/// `at.descent` is g. `Loss` says whether it `wants_whole_steps`, and has:
///   refresh()                  takes the present A for a new factor; gives its `inverse_total`
///   hessian(members, ...)      the last `width` columns of that A, on `count` members
///   curvature_along(move)      move' A move
///   advance(length)            g -= length A move, for the last such move
///   rounds_per_factor(rows)    what a new factor costs
template <class Team, class Real, class Loss>
class ActiveSet {
 public:
  FASTGLZ_HD ActiveSet(Team& team, const GramView<Real>& view, const FitSettings<Real>& settings,
                       const WorkingSets<Real>& sets, Iterates<Real>& at, Workspace<Real> work,
                       Item item, Loss& loss)
      : team_(team),
        view_(view),
        loss_(loss),
        at_(at),
        work_(work),
        item_(item),
        size_(sets.size[item.problem]) {
    const PenaltyArrays<Real> set = penalty_job(sets, at)[k_];
    const Real share = settings.penalty.l1_share;
    team_.each(size_, [&](int j) {
      const Real radius = set.factor[j] * (share + (1 - share) * set.weight[j]);
      l1_weight_[j] = radius * set.scale[j];
      ridge_[j] = set.factor[j] * squared(set.scale[j]);
      gain_[j] = set.inverse[j] / (radius > 0 ? radius : 1);
    });
    factor_.flag_members(size_, is_member_);
  }

  /// Takes from `least` to `most` rounds, until the gap should be below `budget`. Returns how many,
  /// or -1 if the factor has no room. A round's direction is M'M r + beta * the previous one, with
  /// Fletcher and Reeves's beta while S stays the same.
  FASTGLZ_HD int solve(const Slot<Real>& fit, Real budget, int least, int most) {
    l1_ = fit.l1;
    l2_ = fit.l2;
    // A scaled dual point pays for the largest excess, and a squared term for each one's square.
    const Real linear =
        l1_ * budget /
        (2 * l1_ * fit.norm + l2_ * fit.square + std::sqrt(budget * fit.objective()));
    const Real square = 2 * l2_ * budget;
    const Real slack = larger(linear / 2, std::sqrt(square / 64));
    Real energy_before = 0;
    int round = 0;
    for (; round < most; ++round) {
      const Real worst = measure();
      if (round >= least && (worst <= linear || team_.sum(size_, [&](int j) {
            return squared(excess_[j]);
          }) <= square))
        break;

      bool changed = apart(team_, [&] { return prune(); });
      Real* residuals = spare_;
      team_.each(factor_.size(), [=, all = residual_, members = members_](int i) {
        residuals[i] = all[members[i]];
      });
      const Real energy = factor_.solve(residuals, direction_);
      const int before = factor_.size();
      if (!apart(team_, [&] { return admit(slack); })) return -1;
      changed = changed || factor_.size() > before;
      if (!changed && round > 0) state_.extra_rounds += 1;

      const Real beta = !changed && energy_before > 0 ? energy / energy_before : 0;
      team_.each(factor_.size(), [&](int i) {
        direction_[i] += beta > 0 ? beta * previous_[i] : 0;
        previous_[i] = direction_[i];
      });
      const bool some_left = apart(team_, [&] { return keep_signs(); });
      const bool conjugate = apart(team_, [&] { return step(some_left); });
      energy_before = conjugate && !changed ? energy : 0;
    }
    state_.size = factor_.size();
    team_.once([&] { view_.state[k_] = state_; });
    return round;
  }

 private:
  /// Finds each feature's sign, residual r and excess, and returns the largest excess. That is
  /// gain |r|, or at zero gain max(sign r, 0), where the sign is that of g.
  FASTGLZ_HD Real measure() {
    return team_.max(
        size_, [w = w_, g = g_, l1_weight = l1_weight_, ridge = ridge_, gain = gain_, l1 = l1_,
                l2 = l2_, signs = sign_, residuals = residual_, excess = excess_](int j) {
          const Real own = w[j];
          const Real descent = g[j];
          const Real sign = (own != 0 ? own : descent) > 0 ? Real{1} : Real{-1};
          const Real residual = (descent - sign * l1 * l1_weight[j]) - l2 * ridge[j] * own;
          signs[j] = sign;
          residuals[j] = residual;
          return excess[j] =
                     gain[j] * (own != 0 ? std::abs(residual) : larger(sign * residual, Real{0}));
        });
  }

  FASTGLZ_HD Real dot(int count, const Real* a, const Real* b) const {
    return apart(
        team_, [=, &team = team_] { return team.sum(count, [=](int i) { return a[i] * b[i]; }); });
  }

  /// Drops the members that rest at zero, or all if the factor is stale. Returns whether any went.
  FASTGLZ_HD bool prune() {
    const int size = factor_.size();
    if (size == 0 || state_.extra_rounds > loss_.rounds_per_factor(size)) {
      factor_.clear();
      factor_.flag_members(size_, is_member_);
      state_ = {0, 0, l2_, loss_.refresh()};
      return true;
    }
    const auto rests = [&](int i) { return std::abs(w_[members_[i]]) + excess_[members_[i]] == 0; };
    if (factor_.remove_if(rests, found_, solved_) == 0) return false;
    factor_.flag_members(size_, is_member_);
    return true;
  }

  /// Adds the features in use that the factor lacks, and then those whose excess is over `slack`.
  /// For a feature j with column h of H, the direction d is bordered too:
  ///   d_j = (r_j - h' d) / pivot,   d -= d_j H^-1 h
  FASTGLZ_HD bool admit(Real slack) {
    std::int32_t* entrants = found_;
    const auto absent = [&](int j) { return static_cast<int>(is_member_[j] == 0); };
    int count = team_.select(
        size_, [&](int j) { return (absent(j) & static_cast<int>(w_[j] != 0)) != 0; }, entrants);
    const auto violates = [is_member = is_member_, w = w_, excess = excess_](Real above) {
      return [=](int j) {
        return static_cast<int>(is_member[j] == 0) & static_cast<int>(w[j] == 0) &
               static_cast<int>(excess[j] > above);
      };
    };
    // After a long step of lambda there are many more violators than will stay. The worst go first.
    const int limit = 2 * strip_width + factor_.size() / 4;
    const auto list_violators = [&] {
      return team_.select(
          size_, [test = violates(slack)](int j) { return test(j) != 0; }, entrants + count);
    };
    int violators = list_violators();
    for (int tries = 0; tries < 8 && violators > limit; ++tries) {
      const Real worst = team_.max(violators, [&](int i) { return excess_[entrants[count + i]]; });
      slack += (worst - slack) / 3;
      violators = list_violators();
    }
    count += violators;

    const Table<Real> crossed = view_.strip(view_.crossed, item_);
    for (int first = 0; first < count; first += strip_width) {
      const int width = smaller(strip_width, count - first);
      const int before = factor_.size();
      if (before + width > view_.most) return false;
      copy(team_, width, entrants + first, members_ + before);
      loss_.hessian(members_, before + width, width, state_.inverse_total, crossed);
      for (int b = 0; b < width; ++b) {
        const int j = entrants[first + b];
        const int size = factor_.size();
        Real* column = crossed[b];
        const Real reduced = residual_[j] - dot(size, column, direction_);
        if (w_[j] == 0 && l1_weight_[j] > 0 && !(sign_[j] * reduced > 0)) continue;

        const Real own = larger(column[before + b] + state_.l2 * ridge_[j], tiny<Real>);
        const Real least = 64 * roundoff<Real> * own;
        const Real pivot = larger(own - factor_.solve(column, solved_), least);
        factor_.append(solved_, pivot);
        const Real moved = reduced / pivot;
        team_.each(size, [&](int i) { direction_[i] -= moved * solved_[i]; });
        team_.once([&] {
          direction_[size] = moved;
          members_[size] = j;
          is_member_[j] = 1;
          for (int later = b + 1; later < width; ++later)
            crossed[later][size] = crossed[later][before + b];
        });
        // It depends on the others, so one must leave before any more can enter.
        if (w_[j] == 0 && pivot < 16 * least) return true;
      }
    }
    return true;
  }

  /// The ratio test. It follows d until a coefficient i reaches zero, removes i, and goes on with
  /// what is left of d - d_i H^-1 e_i / (H^-1)_ii. `move_` gets the whole step. Returns whether any
  /// coefficient left.
  FASTGLZ_HD bool keep_signs() {
    Real* target = move_;
    Real* inverse_step = spare_;
    copy(team_, size_, w_, target);
    bool left = false;
    for (;; left = true) {
      const int size = factor_.size();
      const Real most = team_.max(size, [=, members = members_, l1_weight = l1_weight_,
                                         sign = sign_, direction = direction_](int i) {
        const int j = members[i];
        const Real towards = -sign[j] * direction[i];
        const Real rate = towards / larger(sign[j] * target[j], static_cast<Real>(1e-20));
        return inverse_step[i] = l1_weight[j] > 0 ? rate : 0;
      });
      const Real length = most > 1 ? 1 / most : 1;
      team_.each(size, [&](int i) { target[members_[i]] += length * direction_[i]; });
      if (!(most > 1)) break;

      const int first = team_.max(size, [&](int i) { return inverse_step[i] == most ? i : 0; });
      team_.once([&] {
        target[members_[first]] = 0;
        is_member_[members_[first]] = 0;
      });
      Real* old = spare_;
      copy(team_, size, direction_, old);
      const Real share = old[first] / factor_.remove(first, solved_);
      team_.each(size - 1, [&](int i) {
        const Real here = old[i];
        const Real next = old[i + 1];
        direction_[i] = (1 - length) * ((i < first ? here : next) - share * solved_[i]);
      });
    }
    team_.each(size_, [&](int j) { move_[j] = target[j] - w_[j]; });
    return left;
  }

  /// w += t move, with t = r' move / move' H move for the present H, or less if a sign would
  /// change. Returns whether that was to the minimum along the line.
  FASTGLZ_HD bool step(bool some_left) {
    const Real slope = dot(size_, residual_, move_);
    const Real ridge_energy = apart(team_, [&] {
      return team_.sum(
          size_, [ridge = ridge_, move = move_](int j) { return ridge[j] * squared(move[j]); });
    });
    const Real energy = loss_.curvature_along(move_) + l2_ * ridge_energy;
    const Real best = slope > 0 ? slope / larger(energy, tiny<Real>) : 0;
    const Real max_inverse_step =
        team_.max(size_, [l1_weight = l1_weight_, w = w_, move = move_](int j) {
          const bool stops =
              (static_cast<int>(l1_weight[j] > 0) & static_cast<int>(w[j] != 0)) != 0;
          const Real inverse_step = -move[j] / (stops ? w[j] : 1);
          return stops ? inverse_step : 0;
        });
    const bool near = std::abs(best - 1) < static_cast<Real>(0.02);
    const bool whole = some_left ? 3 * best > 2 : Loss::wants_whole_steps && near;
    const Real length = whole ? 1 : best * max_inverse_step > 1 ? 1 / max_inverse_step : best;
    team_.each(size_, [&](int j) {
      const Real moved = w_[j] + length * move_[j];
      const bool arrives =
          l1_weight_[j] > 0 && std::abs(moved) <= 4 * roundoff<Real> * std::abs(w_[j]);
      w_[j] = arrives ? 0 : moved;
    });
    loss_.advance(length);
    if (!(best > static_cast<Real>(0.25) && best < 4)) state_.extra_rounds += 4;
    return !some_left && best > 0 && (length == best || near);
  }

  Team& team_;
  const GramView<Real>& view_;
  Loss& loss_;
  Iterates<Real>& at_;
  Workspace<Real> work_;
  Item item_;
  int size_;
  Index k_ = item_.problem;
  FactorState<Real> state_ = view_.state[k_];
  Real l1_ = 0;
  Real l2_ = 0;

  // By position in the working set.
  Real* w_ = at_.coefficient[k_];
  const Real* g_ = at_.descent[k_];
  Real* move_ = at_.target[k_];
  Real* excess_ = at_.trial[k_];  ///< How far from optimal, on the scale of l1.
  Real* sign_ = at_.slack[k_];
  Real* residual_ = at_.conjugate[k_];
  Real* l1_weight_ = work_.by_feature(k_);
  Real* ridge_ = work_.by_feature(k_);
  Real* gain_ = work_.by_feature(k_);
  std::int32_t* is_member_ = work_.list(k_);

  // By row of the factor.
  std::int32_t* members_ = view_.members[k_];
  Real* direction_ = work_.by_feature(k_);
  Real* previous_ = work_.by_feature(k_);
  Real* solved_ = work_.by_feature(k_);
  InverseFactor<Team, Real> factor_{team_, view_.factor[k_], members_, state_.size,
                                    work_.by_feature(k_)};

  Real* spare_ = work_.by_feature(k_);
  std::int32_t* found_ = work_.list(k_);
};

}  // namespace fastglz::detail
