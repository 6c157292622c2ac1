// Vectorised loops for the host's work on each problem's rows, which cheap fits would wait for.
#pragma once

#include <array>
#include <utility>

#include "fastglz/detail/portable.hpp"

namespace fastglz::detail {

/// f(i) for independent i.
void for_each_index(Index count, auto f) {
#pragma omp simd
  for (Index i = 0; i < count; ++i) f(i);
}

/// The sum of term(i), which may also write element i. The two halves need not wait for each other.
double total_of(Index count, auto term) {
  const Index half = count / 2;
  double first = 0;
  double second = count % 2 == 0 ? 0 : term(count - 1);
#pragma omp simd reduction(+ : first, second)
  for (Index i = 0; i < half; ++i) {
    first += term(i);
    second += term(half + i);
  }
  return first + second;
}

/// The least and the greatest of values[i] where weights[i] is not 0.
inline std::pair<double, double> range_where(Index count, const double* values,
                                             const double* weights) {
  constexpr Index lanes = 4;
  constexpr double none = infinity<double>;
  std::array<double, lanes> least = {none, none, none, none};
  std::array<double, lanes> most = {-none, -none, -none, -none};
  const auto visit = [&](Index i, Index lane) {
    if (weights[i] == 0) return;
    least[lane] = smaller(least[lane], values[i]);
    most[lane] = larger(most[lane], values[i]);
  };
  for (Index i = count % lanes; i < count; i += lanes) {
#pragma GCC unroll 4
    for (Index lane = 0; lane < lanes; ++lane) visit(i + lane, lane);
  }
  for (Index i = 0; i < count % lanes; ++i) visit(i, 0);
  return {smaller(smaller(least[0], least[1]), smaller(least[2], least[3])),
          larger(larger(most[0], most[1]), larger(most[2], most[3]))};
}

}  // namespace fastglz::detail
