// Teams of one that count what a GPU's would read of X.
#pragma once

#include <cuda_runtime.h>
// The runtime's header has to come first.
#include <cuda_fp16.h>

#include <vector>

#include "kernels/descent/staged_sweep.hpp"
#include "kernels/device/device.hpp"
#include "kernels/host/team.hpp"

namespace counting {

using fastglz::Index;
using fastglz::detail::Columns;
using fastglz::detail::ColumnSums;
using fastglz::detail::Half;

/// Each use of a column counts once, whatever a cache would hold.
inline Index bytes_of_x = 0;

/// The warps of the problems that have work in each round.
inline std::vector<Index> warps_by_round;

template <class Real>
Real dot(int rows, const Real* a, const Real* b) {
  Real total = 0;
#pragma omp simd reduction(+ : total)
  for (int i = 0; i < rows; ++i) total += a[i] * b[i];
  return total;
}

template <bool Moments, class Real>
ColumnSums<Real> step_and_sum(int rows, Real step, const Real* moved, const Real* column,
                              const Real* curvature, Real* change) {
  Real changed = 0;
  Real first = 0;
  Real second = 0;
#pragma omp simd reduction(+ : changed, first, second)
  for (int i = 0; i < rows; ++i) {
    change[i] += step * moved[i];
    changed += column[i] * curvature[i] * change[i];
    first += Moments ? column[i] * curvature[i] : 0;
    second += Moments ? column[i] * curvature[i] * column[i] : 0;
  }
  return {changed, first, second};
}

struct Team : fastglz::detail::SerialTeam {
  static constexpr bool has_step_and_sum = true;
  const void* x = nullptr;

  template <class Real>
  void dots(const Columns<Real>& columns, int count, const Real* vector, Real* out) const {
    if (columns.data == x) bytes_of_x += Index{count} * columns.rows * sizeof(Real);
    for (int j = 0; j < count; ++j) out[j] = dot(columns.rows, columns[j], vector);
  }

  template <class Real>
  void combine(const Columns<Real>& columns, int count, const Real* coefficients, Real* out) const {
    for (int j = 0; j < count; ++j) {
      const Real weight = coefficients[j];
      if (weight == 0) continue;
      if (columns.data == x) bytes_of_x += columns.rows * sizeof(Real);
      const Real* column = columns[j];
#pragma omp simd
      for (int i = 0; i < columns.rows; ++i) out[i] += weight * column[i];
    }
  }

  template <bool Moments, class Real>
  ColumnSums<Real> step_and_sum(int rows, Real step, const Real* moved, const Real* column,
                                const Real* curvature, Real* change) const {
    bytes_of_x += rows * sizeof(Real);
    return counting::step_and_sum<Moments>(rows, step, moved, column, curvature, change);
  }
};

/// It reads the halves from a copy in float, which serves the one X of the process.
class HalfTeam : public Team {
 public:
  bool fp16 = false;

  HalfTeam(const void* exact, std::size_t scratch_bytes, Index entries)
      : Team{{}, exact}, scratch_(scratch_bytes / sizeof(float)), entries_(entries) {}

  float* scratch() { return scratch_.data(); }

  void use_halves(const Half* halves) const {
    for (auto at = std::ssize(widened); at < entries_; ++at)
      widened.push_back(__half2float(__half_raw{halves[at].bits}));
  }

  static void narrow(int n, auto f, Half* out) {
    for (int i = 0; i < n; ++i) out[i] = {__half_raw(__float2half_rn(f(i))).x};
  }

  void dots(const Columns<float>& columns, int count, const float* vector, float* out) const {
    if (!fp16) return Team::dots(columns, count, vector, out);
    bytes_of_x += Index{count} * columns.rows * sizeof(Half);
    for (int j = 0; j < count; ++j) out[j] = dot(columns.rows, rounded(columns[j]), vector);
  }

  void walk(const Columns<float>& columns, int count, const float* curvature, float* change,
            auto propose, auto shorten, float* steps) const {
    constexpr int width = fastglz::detail::staged_width;
    const int rows = columns.rows;
    bytes_of_x += Index{count} * rows * sizeof(Half);
    for (int first = 0; first < count; first += width) {
      const int end = std::min(count, first + width);
      fastglz::detail::Proposal all;
      std::vector<float> move(rows);
      for (int j = first; j < end; ++j) {
        const float* column = rounded(columns[j]);
        const auto own =
            propose(j, counting::step_and_sum<true>(rows, 0.F, column, column, curvature, change));
        all = {0, all.first + own.first, all.predicted + own.predicted, all.ridge + own.ridge};
        steps[j] = own.step;
        for (int i = 0; i < rows; ++i) move[i] += own.step * column[i];
      }
      const float length = shorten(
          all, counting::step_and_sum<true>(rows, 0.F, curvature, move.data(), curvature, change)
                   .second);
      for (int i = 0; i < rows; ++i) change[i] += length * move[i];
      for (int j = first; j < end; ++j) steps[j] *= length;
    }
  }

 private:
  const float* rounded(const float* column) const {
    return widened.data() + (column - static_cast<const float*>(x));
  }

  static inline std::vector<float> widened;
  std::vector<float> scratch_;
  Index entries_;
};

}  // namespace counting
