// Sweeps that move several coordinates at once, for a team with SIMD lanes.
//
// One coordinate at a time, each waits for the sum before it. Scattered features are nearly
// orthogonal, so a block of them can take their steps together. The curvature along the joint step
// is measured, and a step that would overshoot is shortened. So the model falls whatever the
// features are, and the Hessian's diagonal may be a stale one: it is measured once a segment.
#pragma once

#include <array>

#include "kernels/descent/quadratic_model.hpp"

namespace fastglz::detail {

template <class Team>
concept SweepsBlocks = requires {
  Team::block_width;
}
&&!Coupling<Team>;

/// It reads the loss's gradient from the rows, so the model needs no `descent`.
template <class Team, class Real>
class BlockSweeps {
 public:
  static constexpr int fewest = 16;  ///< Features that are worth it.

  /// `gradient` is by row, with the intercept's step in it. `diagonals` is by position in the
  /// working set, as a share of the total curvature. It is 0 for a feature not yet measured.
  BlockSweeps(Team& team, QuadraticModel<Real>& model, const Real* gradient, Real* diagonals,
              unsigned seed, Workspace<Real> work, Index k)
      : team_(team), m_(model), gradient_(gradient), work_(work), k_(k) {
    measure(diagonals);
    const QuadraticModel<Real> m = model;
    ScatteredOrder order(m.count, seed);
    for (int i = 0; i < blocks_ * width; ++i) {
      const int listed = order.next();
      position_[i] = m.position[listed];
      index_[i] = m.columns.index[listed];
    }
    team.each(blocks_ * width, [&](int i) {
      const int j = position_[i];
      coefficient_[i] = m.coefficient[j];
      threshold_[i] = m.l1(j);
      ridge_[i] = m.l2(j);
      diagonal_[i] = larger(diagonals[j] * m.total_curvature, tiny<Real>);
    });
    team.each(m.columns.rows, [&](int i) { moved_[i] = 0; });
  }

  /// Sweeps until one's energy is `enough`, or `remainder` of the first's; or until the features
  /// prove so alike, or the diagonal so stale, that single steps would do better.
  SweepProgress<Real> run(int most, Real enough, Real remainder) {
    SweepProgress<Real> done{.enough = enough};
    for (; done.sweeps < most && done.energy > done.enough; ++done.sweeps) {
      if (2 * shortened_ > done.sweeps * blocks_) break;
      done.energy = team_.apart([&] { return sweep(); });
      if (done.sweeps == 0) done.enough = larger(enough, done.energy * remainder);
    }
    for (int i = 0; i < m_.count; ++i) m_.coefficient[position_[i]] = coefficient_[i];
    return done;
  }

 private:
  static constexpr int width = Team::block_width;

  /// Returns twice the decrease that the diagonal predicts.
  Real sweep() {
    const QuadraticModel<Real> m = m_;
    const int rows = m.columns.rows;
    const Columns<Real> columns = m.columns.at(index_);
    Real length = 0;
    Real shift = m.shift;
    Real energy = 0;
    for (int first = 0; first < m.count; first += width) {
      std::array<Real, width> slope;
      team_.step_and_dots(columns.from(first), length, moved_, shift, m.curvature, gradient_,
                          m.change, slope.data());
      Real* was = coefficient_ + first;
      const Real* diagonal = diagonal_ + first;
      const Real* ridge = ridge_ + first;
      const Real* threshold = threshold_ + first;
      std::array<Real, width> step;
      std::array<Real, width> own;
      std::array<Real, width> squares;
      team_.each(width, [&](int c) {
        const Real inverse = 1 / (diagonal[c] + ridge[c]);
        const Real now = soft_threshold(diagonal[c] * was[c] - slope[c], threshold[c]) * inverse;
        step[c] = first + c < m.count ? now - was[c] : 0;
        own[c] = diagonal[c] * squared(step[c]);
        squares[c] = ridge[c] * squared(step[c]);
      });
      const int next = first + width < m.count ? first + width : 0;
      const ColumnSums<Real> sums = team_.combine_and_sum(columns.from(first), step.data(),
                                                          m.curvature, moved_, index_ + next);

      const Real mean = sums.first * m.inverse_total;
      const Real squared_term = team_.block_total(squares.data());
      const Real predicted = team_.block_total(own.data()) + squared_term;
      const Real met = sums.second - mean * sums.first + squared_term;
      length = joint_length(predicted, met);
      shortened_ += static_cast<int>(length < 1);
      team_.each(width, [&](int c) { was[c] += length * step[c]; });
      shift -= length * mean;
      energy += predicted;
    }
    const Real* moved = moved_;
    team_.each(rows, [&](int i) { m.change[i] += length * moved[i]; });
    m_.shift = shift;
    return energy;
  }

  void measure(Real* diagonals) {
    constexpr int together = 4;
    std::int32_t* fresh = Workspace<Real>(work_).list(k_);
    const std::int32_t* position = m_.position;
    const int count = team_.select(
        m_.count, [&](int listed) { return diagonals[position[listed]] == 0; }, fresh);
    for (int at = 0; at < count; at += together) {
      std::array<const Real*, together> column;
      std::array<Real, std::size_t{2} * together> sums;
      for (int c = 0; c < together; ++c) column[c] = m_.columns[fresh[smaller(at + c, count - 1)]];
      team_.template moments<together>(m_.columns.rows, column.data(), m_.curvature, sums.data());
      for (int c = 0; c < smaller(together, count - at); ++c) {
        diagonals[position[fresh[at + c]]] =
            m_.centred_curvature(sums[c], sums[together + c]) / m_.total_curvature;
      }
    }
  }

  Team& team_;
  QuadraticModel<Real>& m_;
  const Real* gradient_;
  Workspace<Real> work_;
  Index k_;
  int blocks_ = (m_.count + width - 1) / width;
  int shortened_ = 0;
  Real* moved_ = work_.by_row(k_);
  // In the order of the sweep, and padded to whole blocks.
  std::int32_t* position_ = work_.list(k_);
  std::int32_t* index_ = work_.list(k_);
  Real* coefficient_ = work_.by_feature(k_);
  Real* threshold_ = work_.by_feature(k_);
  Real* ridge_ = work_.by_feature(k_);
  Real* diagonal_ = work_.by_feature(k_);
};

}  // namespace fastglz::detail
