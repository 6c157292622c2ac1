// What one step of proximal Newton minimises.
#pragma once

#include "kernels/path/certificate.hpp"

namespace fastglz::detail {

struct DescentState {
  bool slow = false;
  std::int32_t support = 0;   ///< Which of the support factors is this segment's.
  std::int32_t factored = 0;  ///< Its rows.

  // See head_start.hpp.
  std::int32_t earlier_slot = 0;  ///< Whose descent is kept.
  double last_energy = 0;         ///< Of the last sweep, if that was by blocks.
  double enough = 0;              ///< The energy at which the gap has lately met the tolerance.
};

template <class Real>
struct SweepProgress {
  int sweeps = 0;
  Real energy = infinity<Real>;  ///< Twice the last one's decrease.
  Real enough = 0;
};

/// Newton on the support costs about a quarter of a sweep per feature, once per segment.
FASTGLZ_HD inline int sweep_patience(int features) { return larger(8, features / 16); }

/// For the one problem in hand; see class_factors.hpp.
template <class Real>
struct ClassFactorsView {
  int most = 0;  ///< Rows of each factor; 0 if there are none.
  int count = 0;
  // By class.
  std::int32_t* sizes = nullptr;
  Real* inverse_totals = nullptr;  ///< Of the curvature; 0 if its columns are not centred.
  Table<Real> factors, curvature;
  Table<std::int32_t> members;  ///< Positions in the working set.

  Table<Real> weighted, crossed;  ///< A strip each.
  Table<Real> spare;              ///< Four vectors, by row of a factor.
  Table<std::int32_t> lists;      ///< Two, likewise.
  // By position in the working set.
  Real* means = nullptr;
  std::int32_t* places = nullptr;  ///< On the face, or -1.
};

/// Each problem's state, and a factor for each one in hand; see support_newton.hpp.
template <class Real>
struct DescentView {
  DescentState* state = nullptr;
  int most = 0;  ///< Rows of each factor.
  Table<Real> rows = {};
  Table<Real> curvature = {};        ///< The one that it was built for.
  Table<std::int32_t> members = {};  ///< By column: the position in the working set.
  Real* diagonals = nullptr;         ///< Of the one working set in hand; see block_sweep.hpp.
  Real* earlier = nullptr;           ///< Its descent two fits ago; see head_start.hpp.
  ClassFactorsView<Real> classes = {};
};

/// One feature of a sweep, whose column x is centred under the curvature R.
template <class Real>
struct alignas(4 * sizeof(Real)) Coordinate {
  Real was, descent, l1, l2;

  /// soft(h w + descent - x' R (change + shift), l1) / (h + l2), given h = x' R x, `first` = x' R 1
  /// and `changed` = x' R change.
  [[nodiscard]] FASTGLZ_HD Real best(Real diagonal, Real first, Real changed, Real shift) const {
    const Real inverse = 1 / (diagonal + l2);
    return soft_threshold((diagonal * was + descent - shift * first) - changed, l1) * inverse;
  }
};

/// The share t to take of several coordinates' joint step, which lowers the model by at least
/// t * predicted - t^2 * met / 2. `predicted` is its curvature by the diagonal, and `met` in truth.
template <class Real>
FASTGLZ_HD Real joint_length(Real predicted, Real met) {
  if (met > static_cast<Real>(1.6) * predicted) [[unlikely]]
    return predicted / met;
  return 1;
}

/// The loss's quadratic model around the assessed point, over the units likely to move. The
/// intercept is eliminated: each column is centred under the curvature.
template <class Real>
struct QuadraticModel {
  PenaltyArrays<Real> set;
  Columns<Real> columns;  ///< The listed features; or, with groups, the whole working set.
  int count;
  const std::int32_t* position;  ///< Of each listed unit, in the working set.
  const Real* curvature;
  Real total_curvature;
  Real inverse_total;  ///< 0 without an intercept.
  Real l1_share;
  Real *coefficient, *change;
  Real* first_moment;    ///< By listed feature: x' R 1.
  Real* unit_curvature;  ///< By listed feature, the centred x' R x; or a guess for each group.
  Real shift;            ///< The intercept's move, beyond the one the dual point has.

  [[nodiscard]] FASTGLZ_HD Real l1(int j) const {
    return set.level.l1 * set.factor[j] * set.scale[j] *
           (l1_share + (1 - l1_share) * set.weight[j]);
  }
  [[nodiscard]] FASTGLZ_HD Real l2(int j) const {
    return set.level.l2 * set.factor[j] * squared(set.scale[j]);
  }

  [[nodiscard]] FASTGLZ_HD Coordinate<Real> coordinate(int j) const {
    return {coefficient[j], set.descent[j], l1(j), l2(j)};
  }

  /// A column's x' R x once it is centred, from its x' R 1 and x' R x.
  [[nodiscard]] FASTGLZ_HD Real centred_curvature(Real first, Real second) const {
    return larger(second - first * first * inverse_total,
                  larger(16 * roundoff<Real> * second, tiny<Real>));
  }

  /// Where feature j stops if it moves in the sense of `direction`: at zero, if it is `kinked`
  /// there, or at a bound.
  [[nodiscard]] FASTGLZ_HD Real limit(int j, Real direction, bool kinked) const {
    if (kinked && (direction > 0) != (coefficient[j] > 0)) return 0;
    if (set.lower == nullptr) return direction > 0 ? infinity<Real> : -infinity<Real>;
    return (direction > 0 ? set.upper[j] : set.lower[j]) * set.inverse[j];
  }

  /// image = R * (the link's move so far). Its product with a column is that feature's loss of
  /// descent.
  FASTGLZ_HD void weigh_change(auto& team, Real* image) const {
    const auto weighed = weighing(team, curvature, change, -shift);
    team.each(columns.rows, [&](int i) { image[i] = weighed(i); });
  }

  struct Curvature {
    Real mean;    ///< What the intercept gives way by.
    Real energy;  ///< The loss's second derivative.
  };

  /// Leaves the link's move along a direction in `image`, and returns the intercept's.
  FASTGLZ_HD Real follow(auto& team, const Columns<Real>& some, int size, const Real* direction,
                         Real* image) const {
    team.each(some.rows, [&](int i) { image[i] = 0; });
    team.combine(some, size, direction, image);
    if (inverse_total == 0) return 0;
    return inverse_total *
           team.sum(some.rows, [=, weights = curvature](int i) { return weights[i] * image[i]; });
  }

  FASTGLZ_HD Curvature curvature_along(auto& team, const Columns<Real>& some, int size,
                                       const Real* direction, Real* image) const {
    const Real mean = follow(team, some, size, direction, image);
    const auto weighed = weighing(team, curvature, image, mean);
    const Real energy = team.sum(some.rows, [&](int i) { return weighed(i) * (image[i] - mean); });
    return {mean, larger(energy, Real{0})};
  }

  FASTGLZ_HD void advance(auto& team, Real length, const Real* image, const Curvature& along) {
    team.each(columns.rows, [&](int i) { change[i] += length * image[i]; });
    shift -= length * along.mean;
  }
};

/// Visits 0 to count - 1 in a scattered order that differs by seed. Neighbouring features are
/// often nearly equal, and taking them in turn converges many times slower.
class ScatteredOrder {
 public:
  FASTGLZ_HD ScatteredOrder(int count, unsigned seed) : count_(count) {
    const unsigned hash = (seed + 1) * 2654435761U;
    const auto size = static_cast<unsigned>(larger(count, 1));
    at_ = static_cast<int>((hash >> 4) % size);
    stride_ = static_cast<int>(size / 5 + (hash >> 12) % (size * 3 / 5 + 1));
    while (common_divisor(stride_, static_cast<int>(size)) != 1) ++stride_;
  }
  FASTGLZ_HD int next() {
    at_ -= at_ >= count_ - stride_ ? count_ - stride_ : -stride_;
    return at_;
  }
  /// What `next` would give after so many calls.
  [[nodiscard]] FASTGLZ_HD int ahead(int calls) const {
    return static_cast<int>((at_ + Index{calls + 1} * stride_) % count_);
  }

 private:
  static FASTGLZ_HD int common_divisor(int a, int b) {
    while (b != 0) {
      const int rest = a % b;
      a = b;
      b = rest;
    }
    return a;
  }
  int count_;
  int at_ = 0;
  int stride_ = 1;
};

}  // namespace fastglz::detail
