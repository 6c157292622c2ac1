// What the steps of time-series regression work on. src/series/series_tile.hpp has the sequence.
//
// A series' matrices are too small to share out, so here a team takes a panel of series and each
// member follows its own, with no barriers. Every table has one row per time point, tap or matrix
// entry, and the series side by side: SIMD lanes and neighbouring threads read adjacent values.
#pragma once

#include <cstdint>
#include <type_traits>

#include "kernels/device/team.hpp"

namespace fastglz::detail {

/// The series of one item of a batch.
inline constexpr int series_panel = 64;
/// Rows are padded to a multiple of this, the widest pack. What the padding holds is never used.
inline constexpr int series_multiple = 8;

/// What a member computes with: one series, unless its team has a SIMD vector type for several.
template <class Team, class = void>
struct PackOf {
  using Type = double;
};
template <class Team>
struct PackOf<Team, std::void_t<typename Team::Pack>> {
  using Type = typename Team::Pack;
};

/// The rows of SeriesView::totals.
namespace total {
inline constexpr int energy = 0;           ///< y'y
inline constexpr int residual_energy = 1;  ///< e'e
inline constexpr int flat = 2;             ///< 1 if there is no noise to speak of, else 0.
inline constexpr int gain = 3;             ///< A bound on the norm of W.
inline constexpr int squares = 4;          ///< e'We, and then its minimum over the coefficients.
inline constexpr int pivot = 5;            ///< The smallest pivot of Q'WQ.
inline constexpr int count = 6;
}  // namespace total

/// Q is an orthonormal basis of the design, e a series' residual from ordinary least squares,
/// and W the inverse covariance of its noise.
struct SeriesView {
  Index series = 0;
  int regressors = 0;
  int taps = 0;
  int runs = 0;
  int estimands = 0;            ///< The regressors, and then the contrasts.
  bool autoregressive = false;  ///< W is exact for stationary noise, not a plain convolution.
  bool tabled_pairs = false;    ///< Q'WQ is a sum over `pairs`, not over lags.
  const std::int32_t* run_start = nullptr;  ///< Of each run, and the end.
  Table<const double> basis;                ///< Row j is column j of Q.
  Table<const double> readout;              ///< Row i turns coefficients on Q into estimand i.
  int modelled_lags = 0;                    ///< The columns of `unbias`; 0 for no correction.
  Table<const double> unbias;               ///< See src/series/residual_bias.hpp.
  int f_tests = 0;
  const std::int32_t* test_start = nullptr;  ///< Each F test's first hypothesis, and the end.
  Table<const double> hypotheses;            ///< Like `readout`.

  Table<double> residual;     ///< The series, and then e.
  Table<double> weighted;     ///< The fitted values, and then W e.
  Table<double> lagged;       ///< The sums of e[t] e[t + lag], by lag.
  Table<double> covariance;   ///< The noise's estimated autocovariance, by lag.
  Table<double> filter;       ///< The whitening taps; 1, -phi_1, ..., -phi_q for AR noise.
  Table<double> correlation;  ///< The filter's autocorrelation, by lag.
  Table<double> pairs;  ///< If they are tabled, the products of two taps, as a packed triangle.
  Table<double> gram;   ///< Q'WQ as a packed triangle, and then its factors.
  Table<double> coordinates;  ///< The coefficients on Q.
  Table<double> gradient;     ///< Q'We
  Table<double> shift;        ///< From the ordinary to the generalised coefficients.
  Table<double> variance;     ///< Of each estimand, for whitened noise of variance 1.
  Table<double> directions;   ///< One F test's hypotheses, as `explained_by_last` lays them out.
  Table<double> explained;    ///< The whitened sum of squares that each F test accounts for.
  Table<double> totals;
};

/// Where row `row` of a packed lower triangle starts; also the size of one with `row` rows.
FASTGLZ_HD constexpr Index triangle(Index row) { return row * (row + 1) / 2; }

/// One pack's values in consecutive rows of a table.
template <class Pack>
struct Strand {
  double* data = nullptr;
  Index stride = 0;
  FASTGLZ_HD Pack& operator[](Index row) const {
    return *reinterpret_cast<Pack*>(data + row * stride);
  }
  FASTGLZ_HD Strand from(Index row) const { return {data + row * stride, stride}; }
  /// The rows from `row` back to the first.
  FASTGLZ_HD Strand back_from(Index row) const { return {data + row * stride, -stride}; }
};

/// sum += a[0] * b[0] + ... + a[count - 1] * b[count - 1]
template <class Pack>
FASTGLZ_HD inline void add_products(Strand<Pack> a, Strand<Pack> b, int count, Pack& sum) {
  for (int i = 0; i < count; ++i) sum += a[i] * b[i];
}

/// Picks one pack's strand out of any table.
template <class Pack>
struct Lane {
  Index first = 0;
  FASTGLZ_HD Strand<Pack> operator()(const Table<double>& table) const {
    return {table.data + first, table.stride};
  }
};

/// Makes a step of `Body`, whose `run(view, lane)` follows one pack.
template <class Body>
struct ForEachSeries {
  template <class Team>
  FASTGLZ_HD void operator()(Team& team, const SeriesView& v, Item item) const {
    using Pack = typename PackOf<Team>::Type;
    constexpr Index width = sizeof(Pack) / sizeof(v.totals.data[0]);
    static_assert(series_multiple % width == 0);
    const Index first = item.problem * series_panel;
    const Index count = smaller<Index>(series_panel, v.series - first);
    team.each(static_cast<int>((count + width - 1) / width),
              [&](int i) { Body::run(v, Lane<Pack>{first + i * width}); });
  }
};

}  // namespace fastglz::detail
