// Products of columns with columns. A team with `has_gram_products` brings a faster form:
//   cross(columns, count, vectors, width, out)    out[b][j] = column j . vectors[b]
#pragma once

#include "kernels/columns/columns.hpp"

namespace fastglz::detail {

/// A Hessian is formed this many columns at a time.
inline constexpr int strip_width = 12;

/// The last `width` columns of X' R X, for `count` columns X that are centred under the curvature R
/// unless `inverse_total`, which is 1 / sum R, is 0. `means` may be null.
template <class Real, class Team>
FASTGLZ_HD void hessian_strip(Team& team, const Columns<Real>& columns, int count, int width,
                              const Real* curvature, Real inverse_total, Table<Real> scratch,
                              Table<Real> out, Real* means) {
  team.dots(columns.from(count - width), width, curvature, out[0]);
  for (int b = 0; b < width; ++b) {
    const Real* column = columns[count - width + b];
    const Real mean = inverse_total * out[0][b];
    Real* weighted = scratch[b];
    team.each(columns.rows, [&](int i) { weighted[i] = curvature[i] * (column[i] - mean); });
    if (means != nullptr) team.store(means + b, mean);
  }
  if constexpr (requires { Team::has_gram_products; }) {
    if (width > 1) return team.cross(columns, count, scratch, width, out);
  }
  for (int b = 0; b < width; ++b) team.dots(columns, count, scratch[b], out[b]);
}

}  // namespace fastglz::detail
