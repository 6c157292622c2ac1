// The per-series steps of time-series regression. Nothing here branches on a series' values.
#pragma once

#include <variant>

#include "kernels/series/estimate_ar.hpp"
#include "kernels/series/view.hpp"

namespace fastglz::detail {

/// e = y - Q Q'y. A series is flat if it is constant within each run, or e is only rounding.
struct SubtractFit {
  template <class Pack>
  FASTGLZ_HD static void run(const SeriesView& v, Lane<Pack> lane) {
    constexpr double rounding = 1e-13;
    const auto e = lane(v.residual);
    const auto fitted = lane(v.weighted);
    const Pack zero{};
    Pack energy{};
    Pack left{};
    Pack variation{};
    for (int run = 0; run < v.runs; ++run) {
      const Pack first = e[v.run_start[run]];
      for (int t = v.run_start[run]; t < v.run_start[run + 1]; ++t) {
        const Pack y = e[t];
        const Pack difference = y - fitted[t];
        e[t] = difference;
        energy += y * y;
        left += difference * difference;
        variation += (y - first) * (y - first);
      }
    }
    const Pack noise = variation < left ? variation : left;
    const auto totals = lane(v.totals);
    totals[total::energy] = energy;
    totals[total::residual_energy] = left;
    totals[total::flat] = noise <= rounding * rounding * energy ? zero + 1 : zero;
  }
};

/// The products of taps that weight the design's lagged cross-products in Q'WQ.
struct CorrelateFilter {
  template <class Pack>
  FASTGLZ_HD static void run(const SeriesView& v, Lane<Pack> lane) {
    const auto a = lane(v.filter);
    Pack gain{};
    for (int lag = 0; lag < v.taps; ++lag) {
      Pack sum{};
      add_products(a, a.from(lag), v.taps - lag, sum);
      lane(v.correlation)[lag] = sum;
      gain += (lag == 0 ? 1.0 : 2.0) * (sum < 0 ? -sum : sum);
    }
    lane(v.totals)[total::gain] = gain;
    if (!v.tabled_pairs) return;
    for (int j = 0; j < v.taps; ++j) {
      for (int i = 0; i <= j; ++i) lane(v.pairs)[triangle(j) + i] = a[i] * a[j];
    }
  }
};

/// W e and e'We. For a filter S, W = S'S is the Toeplitz matrix of the taps' autocorrelation.
/// Stationary AR noise differs from that in a q x q block at each end of a run.
struct WeighResidual {
  template <class Pack>
  FASTGLZ_HD static void run(const SeriesView& v, Lane<Pack> lane) {
    const auto r = lane(v.correlation);
    const int order = v.taps - 1;
    Pack squares{};
    for (int run = 0; run < v.runs; ++run) {
      const int length = v.run_start[run + 1] - v.run_start[run];
      const auto e = lane(v.residual).from(v.run_start[run]);
      const auto weighted = lane(v.weighted).from(v.run_start[run]);
      for (int t = 0; t < length; ++t) {
        const int before = smaller(order, t);
        const int after = smaller(order, length - 1 - t);
        Pack sum = r[0] * e[t];
        int lag = 1;
        for (; lag <= smaller(before, after); ++lag) sum += r[lag] * (e[t - lag] + e[t + lag]);
        for (; lag <= before; ++lag) sum += r[lag] * e[t - lag];
        for (; lag <= after; ++lag) sum += r[lag] * e[t + lag];
        weighted[t] = sum;
        squares += sum * e[t];
      }
      if (!v.autoregressive) continue;
      correct_edge(lane(v.filter), order, e, weighted, squares);
      correct_edge(lane(v.filter), order, e.back_from(length - 1), weighted.back_from(length - 1),
                   squares);
    }
    lane(v.totals)[total::squares] = squares;
  }

  /// Subtracts H'H, where H[k][t] = a[k + 1 + t] is the filter hanging over the edge.
  template <class Pack>
  FASTGLZ_HD static void correct_edge(Strand<Pack> a, int order, Strand<Pack> e,
                                      Strand<Pack> weighted, Pack& squares) {
    for (int k = 0; k < order; ++k) {
      Pack overhang{};
      add_products(a.from(k + 1), e, order - k, overhang);
      for (int t = 0; t < order - k; ++t) weighted[t] -= a[k + 1 + t] * overhang;
      squares -= overhang * overhang;
    }
  }
};

/// Q'WQ -= (HQ)'(HQ) at each end of each run, with the H of WeighResidual. Overwrites `shift`.
struct CorrectGramEdges {
  template <class Pack>
  FASTGLZ_HD static void run(const SeriesView& v, Lane<Pack> lane) {
    for (int run = 0; run < v.runs; ++run) {
      for (int k = 1; k < v.taps; ++k) {
        subtract_row(v, lane, k, v.run_start[run], 1);
        subtract_row(v, lane, k, v.run_start[run + 1] - 1, -1);
      }
    }
  }

  /// The row of H that starts with tap k, at the time point `edge`, going `inwards`.
  template <class Pack>
  FASTGLZ_HD static void subtract_row(const SeriesView& v, Lane<Pack> lane, int k, Index edge,
                                      Index inwards) {
    const auto a = lane(v.filter).from(k);
    const auto overhang = lane(v.shift);
    for (int i = 0; i < v.regressors; ++i) {
      Pack sum{};
      for (int t = 0; t < v.taps - k; ++t) sum += v.basis[i][edge + t * inwards] * a[t];
      overhang[i] = sum;
      const auto row = lane(v.gram).from(triangle(i));
      for (int j = 0; j <= i; ++j) row[j] -= sum * overhang[j];
    }
  }
};

/// Q'WQ = L D L' in place, with 1 / D on the diagonal.
struct FactorGram {
  template <class Pack>
  FASTGLZ_HD static void run(const SeriesView& v, Lane<Pack> lane) {
    const auto gram = lane(v.gram);
    Pack least = gram[0];
    for (int i = 0; i < v.regressors; ++i) {
      const auto row = gram.from(triangle(i));
      for (int j = 1; j < i; ++j) {
        Pack known{};
        add_products(row, gram.from(triangle(j)), j, known);
        row[j] -= known;
      }
      Pack pivot = row[i];
      for (int j = 0; j < i; ++j) {
        const Pack entry = row[j] * gram[triangle(j) + j];
        pivot -= entry * row[j];
        row[j] = entry;
      }
      row[i] = 1 / pivot;
      least = pivot < least ? pivot : least;
    }
    lane(v.totals)[total::pivot] = least;
  }
};

/// shift = (Q'WQ)^-1 Q'We
struct SolveShift {
  template <class Pack>
  FASTGLZ_HD static void run(const SeriesView& v, Lane<Pack> lane) {
    const auto factors = lane(v.gram);
    const auto shift = lane(v.shift);
    for (int i = 0; i < v.regressors; ++i) {
      Pack known{};
      add_products(factors.from(triangle(i)), shift, i, known);
      shift[i] = lane(v.gradient)[i] - known;
    }
    for (int i = 0; i < v.regressors; ++i) shift[i] *= factors[triangle(i) + i];
    for (int i = v.regressors - 1; i > 0; --i) {
      const Pack solved = shift[i];
      for (int j = 0; j < i; ++j) shift[j] -= factors[triangle(i) + j] * solved;
    }
  }
};

/// coordinates += shift, which lowers the sum of squares by shift' Q'We.
struct ApplyShift {
  template <class Pack>
  FASTGLZ_HD static void run(const SeriesView& v, Lane<Pack> lane) {
    const auto shift = lane(v.shift);
    Pack explained{};
    add_products(shift, lane(v.gradient), v.regressors, explained);
    lane(v.totals)[total::squares] -= explained;
    for (int i = 0; i < v.regressors; ++i) lane(v.coordinates)[i] += shift[i];
  }
};

/// variance = c' (Q'WQ)^-1 c = |D^-1/2 L^-1 c|^2 for each row c of the readout. Overwrites `shift`.
struct EstimandVariances {
  template <class Pack>
  FASTGLZ_HD static void run(const SeriesView& v, Lane<Pack> lane) {
    const auto solved = lane(v.shift);
    for (int estimand = 0; estimand < v.estimands; ++estimand) {
      const double* c = v.readout[estimand];
      const int first = estimand < v.regressors ? estimand : 0;  // Those rows are a triangle.
      Pack variance{};
      for (int i = first; i < v.regressors; ++i) {
        const auto row = lane(v.gram).from(triangle(i));
        Pack known{};
        add_products(row.from(first), solved.from(first), i - first, known);
        const Pack entry = c[i] - known;
        solved[i] = entry;
        variance += entry * entry * row[i];
      }
      lane(v.variance)[estimand] = variance;
    }
  }
};

/// Hypothesis k of an F test has m + 2 entries: its direction, whose squares sum with `weight(i)`
/// to its variance; its estimate; and room for that variance. This makes the last one independent
/// of those before it, and adds its share to the sum of squares that the test explains.
template <class Pack, class Weight>
FASTGLZ_HD void explained_by_last(Strand<Pack> hypotheses, Index last, int m, Weight weight,
                                  Pack& explained) {
  const auto own = hypotheses.from(last * (m + 2));
  for (Index k = 0; k <= last; ++k) {
    const auto other = hypotheses.from(k * (m + 2));
    Pack product{};
    for (int i = 0; i < m; ++i) product += own[i] * other[i] * weight(i);
    if (k == last) {
      own[m + 1] = product;
    } else {
      product /= other[m + 1];
      for (int i = 0; i <= m; ++i) own[i] -= product * other[i];
    }
  }
  explained += own[m] * own[m] / own[m + 1];
}

/// explained = (C b)' (C (Q'WQ)^-1 C')^-1 C b for each F test's hypotheses C.
struct ExplainedSquares {
  template <class Pack>
  FASTGLZ_HD static void run(const SeriesView& v, Lane<Pack> lane) {
    const int m = v.regressors;
    const auto factors = lane(v.gram);
    const auto inverse_pivot = [&](int i) -> const Pack& { return factors[triangle(i) + i]; };
    for (int test = 0; test < v.f_tests; ++test) {
      Pack explained{};
      for (Index k = 0; k < v.test_start[test + 1] - v.test_start[test]; ++k) {
        const double* c = v.hypotheses[v.test_start[test] + k];
        const auto solved = lane(v.directions).from(k * (m + 2));
        Pack estimate{};
        for (int i = 0; i < m; ++i) {
          Pack known{};
          add_products(factors.from(triangle(i)), solved, i, known);
          solved[i] = c[i] - known;
          estimate += c[i] * lane(v.coordinates)[i];
        }
        solved[m] = estimate;
        explained_by_last(lane(v.directions), k, m, inverse_pivot, explained);
      }
      lane(v.explained)[test] = explained;
    }
  }
};

using SeriesStep = std::variant<ForEachSeries<SubtractFit>, ForEachSeries<EstimateAr>,
                                ForEachSeries<CorrelateFilter>, ForEachSeries<WeighResidual>,
                                ForEachSeries<CorrectGramEdges>, ForEachSeries<FactorGram>,
                                ForEachSeries<SolveShift>, ForEachSeries<ApplyShift>,
                                ForEachSeries<EstimandVariances>, ForEachSeries<ExplainedSquares>>;

/// Always in double. The batch counts panels.
struct SeriesWork : Work<SeriesView, SeriesStep> {};

}  // namespace fastglz::detail
