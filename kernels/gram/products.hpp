// Products of columns with columns. A team with `has_gram_products` brings a faster form:
//   cross(columns, count, vectors, width, out)    out[b][j] = column j . vectors[b]
#pragma once

#include "kernels/columns/columns.hpp"

namespace fastglz::detail {

/// A Hessian is formed this many columns at a time.
inline constexpr int strip_width = 12;

/// out[b] = X' R (x_b - means[b]), for `count` columns X whose last `width` are the x_b.
template <class Real, class Team>
FASTGLZ_HD void centred_strip(Team& team, const Columns<Real>& columns, int count, int width,
                              const Real* curvature, const Real* means, Table<Real> scratch,
                              Table<Real> out) {
  for (int b = 0; b < width; ++b) {
    const Real* column = columns[count - width + b];
    const Real mean = means[b];
    Real* weighted = scratch[b];
    team.each(columns.rows, [&](int i) { weighted[i] = curvature[i] * (column[i] - mean); });
  }
  if constexpr (requires { Team::has_gram_products; }) {
    if (width > 1) return team.cross(columns, count, scratch, width, out);
  }
  for (int b = 0; b < width; ++b) team.dots(columns, count, scratch[b], out[b]);
}

/// The last `width` columns of X' R X, for `count` columns X that are centred under the curvature R
/// unless `inverse_total`, which is 1 / sum R, is 0. `means` gets their centres; it may be
/// `out[0]`.
template <class Real>
FASTGLZ_HD void hessian_strip(auto& team, const Columns<Real>& columns, int count, int width,
                              const Real* curvature, Real inverse_total, Table<Real> scratch,
                              Table<Real> out, Real* means) {
  team.dots(columns.from(count - width), width, curvature, means);
  team.each(width, [&](int b) { means[b] *= inverse_total; });
  centred_strip(team, columns, count, width, curvature, means, scratch, out);
}

/// All of X' R X in the same way, and the centres in one more column. `scratch` has a strip by row,
/// and `strip` one by feature.
template <class Real, class Team>
FASTGLZ_HD void whole_hessian(Team& team, const Columns<Real>& columns, int count,
                              const Real* curvature, Real inverse_total, Table<Real> scratch,
                              Table<Real> strip, Table<Real> out) {
  Real* means = out[count];
  team.dots(columns, count, curvature, means);
  team.each(count, [&](int j) { means[j] *= inverse_total; });
  // The host takes a band of rows at a time, which then stays in cache for all the strips.
  int band = columns.rows;
  if constexpr (requires { Team::has_gram_products; })
    band = 768 * larger(1, 640 / (static_cast<int>(sizeof(Real)) * larger(count, 1)));
  for (int row = 0; row < columns.rows; row += band) {
    const Columns<Real> some{columns.data + row, columns.stride, columns.index,
                             smaller(band, columns.rows - row)};
    for (int first = 0; first < count; first += strip_width) {
      const int width = smaller(strip_width, count - first);
      centred_strip(team, some, first + width, width, curvature + row, means + first, scratch,
                    strip);
      for (int b = 0; b < width; ++b) {
        Real* to = out[first + b];
        const Real* part = strip[b];
        team.each(first + width, [&](int j) { to[j] = part[j] + (row > 0 ? to[j] : 0); });
      }
    }
  }
  for (int first = 0; first < count; first += strip_width) {
    team.each(first, [&](int j) {
      for (int b = first; b < smaller(first + strip_width, count); ++b) out[j][b] = out[b][j];
    });
  }
}

}  // namespace fastglz::detail
