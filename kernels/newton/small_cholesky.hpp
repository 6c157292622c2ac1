// Positive semidefinite systems of a few dozen rows.
#pragma once

#include "kernels/device/team.hpp"

namespace fastglz::detail {

/// `team.each`, for the rows of a small triangle. SIMD lanes would have to gather them.
template <class Team>
FASTGLZ_HD void each_row(Team& team, int n, auto f) {
  if constexpr (requires { Team::has_gram_products; }) {
    for (int i = 0; i < n; ++i) f(i);
  } else {
    team.each(n, f);
  }
}

/// matrix = L L', with L in place of the lower triangle, by rows, and its diagonal inverted. A
/// row that depends on the earlier ones gets zeros.
template <class Real>
FASTGLZ_HD void factorise_small(auto& team, int size, Real* matrix) {
  for (int j = 0; j < size; ++j) {
    const Real* pivot = matrix + j * size;
    each_row(team, size - j, [&](int below) {
      Real* row = matrix + (j + below) * size;
      Real rest = row[j];
      for (int m = 0; m < j; ++m) rest -= row[m] * pivot[m];
      const bool independent = rest > 32 * roundoff<Real> * row[j] + tiny<Real>;
      row[j] = below > 0 ? rest : independent ? 1 / std::sqrt(rest) : 0;
    });
    each_row(team, size - j - 1,
             [&](int below) { matrix[(j + 1 + below) * size + j] *= pivot[j]; });
  }
}

/// x = (L L')^-1 x
template <class Real>
FASTGLZ_HD void solve_small(auto& team, int size, const Real* factor, Real* x) {
  // Each entry is scaled where it is read, and for good only after its sweep.
  const auto scale = [&] { each_row(team, size, [&](int i) { x[i] *= factor[i * size + i]; }); };
  for (int i = 0; i < size; ++i) {
    const Real solved = x[i] * factor[i * size + i];
    each_row(team, size - i - 1,
             [&](int below) { x[i + 1 + below] -= factor[(i + 1 + below) * size + i] * solved; });
  }
  scale();
  for (int i = size - 1; i > 0; --i) {
    const Real solved = x[i] * factor[i * size + i];
    each_row(team, i, [&](int j) { x[j] -= factor[i * size + j] * solved; });
  }
  scale();
}

}  // namespace fastglz::detail
