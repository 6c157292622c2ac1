#include "src/series/series_tile.hpp"

#include <algorithm>
#include <cstdlib>
#include <utility>

#include "src/series/residual_bias.hpp"
#include "src/series/spectrum.hpp"

namespace fastglz::detail {
namespace {

bool needs_gram(const RegressionShape& regression) {
  return !regression.noise_only && (regression.autoregressive() || regression.standard_errors);
}

/// Tables of a view that share one buffer, with their numbers of rows.
using TableRows = std::vector<std::pair<Table<double>*, Index>>;

TableRows state_tables(const RegressionShape& regression, SeriesView& view) {
  const Index m = regression.regressors;
  Index rank = 0;
  for (Index test = 0; test < regression.f_tests(); ++test) {
    rank = std::max(rank, regression.rank(test));
  }
  return {{&view.residual, regression.time_points},
          {&view.weighted, regression.time_points},
          {&view.lagged, regression.autoregressive() ? regression.taps : 0},
          {&view.covariance,
           regression.noise == Noise::estimated_ar ? regression.taps + further_lags : 0},
          {&view.directions, rank * (m + 2)},
          {&view.correlation, regression.taps},
          {&view.pairs, regression.tables_pairs() ? triangle(regression.taps) : 0},
          {&view.gram, needs_gram(regression) ? triangle(m) : 0},
          {&view.coordinates, m},
          {&view.gradient, m},
          {&view.shift, m}};
}

TableRows output_tables(const RegressionShape& regression, SeriesView& view,
                        Table<double>& values) {
  return {{&view.totals, total::count},
          {&view.filter, regression.taps},
          {&view.variance, regression.estimands},
          {&view.explained, regression.f_tests()},
          {&values, regression.estimands}};
}

/// An odd number of cache lines, so that a pack's rows spread over the whole cache.
Index stride_for(Index capacity) { return round_up(capacity, series_multiple) | series_multiple; }

Index total_rows(const TableRows& tables) {
  Index rows = 0;
  for (const auto& table : tables) rows += table.second;
  return rows;
}

Buffer<double> allocate_tables(DeviceMemory& device, Index capacity, const TableRows& tables) {
  const Index stride = stride_for(capacity);
  Buffer<double> buffer(device, stride, total_rows(tables));
  Index row = 0;
  for (const auto& [table, rows] : tables) {
    *table = {buffer.table()[row], stride};
    row += rows;
  }
  return buffer;
}

template <class T>
void gather_series(const MatrixView& series, Index first, Index count, Table<double> to) {
  const T* from = static_cast<const T*>(series.data) + first * series.col_stride;
  if (series.col_stride == 1) {
    // Rows lie too far apart for the hardware to fetch them unasked.
    constexpr Index ahead = 8;
    constexpr Index line = 64 / sizeof(T);
    for (Index t = 0; t < series.rows; ++t) {
      const T* later = from + std::min(t + ahead, series.rows - 1) * series.row_stride;
      for (Index k = 0; k < count; k += line) __builtin_prefetch(later + k);
      __builtin_prefetch(later + count - 1);
      std::copy_n(from + t * series.row_stride, count, to[t]);
    }
    return;
  }
  for (Index block = 0; block < count; block += series_multiple) {
    const Index end = std::min(block + series_multiple, count);
    for (Index t = 0; t < series.rows; ++t) {
      for (Index k = block; k < end; ++k) {
        to[t][k] = from[t * series.row_stride + k * series.col_stride];
      }
    }
  }
}

template <class T>
void pick_series(const MatrixView& series, std::span<const Index> columns, Table<double> to) {
  constexpr Index ahead = 4;
  for (Index t = 0; t < series.rows; ++t) {
    const T* row = static_cast<const T*>(series.data) + t * series.row_stride;
    const T* later = row + (t + ahead < series.rows ? ahead * series.row_stride : 0);
    for (Index k = 0; k < std::ssize(columns); ++k) {
      __builtin_prefetch(later + columns[k] * series.col_stride);
      to[t][k] = row[columns[k] * series.col_stride];
    }
  }
}

}  // namespace

SeriesTables::SeriesTables(const Regression& regression, Device<double>& device)
    : run_start(device, regression.run_start),
      test_start(device, regression.test_start),
      basis(device, regression.basis()),
      readout(device, regression.readout()),
      hypotheses(device, regression.hypotheses()),
      unbias(device, unbiasing_matrix(regression)) {
  if (needs_gram(regression)) products = {device, lagged_products(regression)};
  if (regression.autoregressive()) return;
  Spectrum spectrum = transform_design(regression, device);
  spectral = std::move(spectrum.shared);
  cosines = {device, spectrum.cosines};
  rotation = {device, spectral.rotation};
}

SeriesTile::SeriesTile(Device<double>& device, Index capacity, const Regression& regression,
                       const SeriesTables& tables, SeriesSink sink, std::span<const Index> columns)
    : device_(device),
      regression_(regression),
      tables_(tables),
      sink_(std::move(sink)),
      columns_(columns) {
  view_.regressors = static_cast<int>(regression.regressors);
  view_.taps = static_cast<int>(regression.taps);
  view_.runs = static_cast<int>(regression.runs());
  view_.estimands = static_cast<int>(regression.estimands);
  view_.autoregressive = regression.autoregressive();
  view_.tabled_pairs = regression.tables_pairs();
  view_.basis = {tables.basis.data(), regression.time_points};
  view_.run_start = tables.run_start.data();
  view_.readout = {tables.readout.data(), regression.regressors};
  view_.modelled_lags = static_cast<int>(tables.unbias.size() / regression.taps);
  view_.unbias = {tables.unbias.data(), view_.modelled_lags};
  view_.f_tests = static_cast<int>(regression.f_tests());
  view_.test_start = tables.test_start.data();
  view_.hypotheses = {tables.hypotheses.data(), regression.regressors};
  state_ = allocate_tables(device, capacity, state_tables(regression, view_));
  outputs_ = allocate_tables(device, capacity, output_tables(regression, view_, values_));
  if (!regression.autoregressive()) {
    newton_.emplace(device, tables.spectral, false, regression.iteration.correction, capacity);
  }
}

Index SeriesTile::tables_size(const RegressionShape& shape) {
  const Index m = shape.regressors;
  const Index products = needs_gram(shape) ? shape.product_terms() * triangle(m) : 0;
  if (shape.autoregressive()) return products;
  return products + shape.frequencies() * (m + shape.taps) + 2 * m * m;
}

SeriesFootprint SeriesTile::footprint(const RegressionShape& shape) {
  const Index m = shape.regressors;
  SeriesView view;
  Table<double> values;
  const Index rows =
      total_rows(state_tables(shape, view)) + total_rows(output_tables(shape, view, values));
  // Any series may need `fit_by_whitening`, and with filters each tile has a Newton solver.
  const bool filters = !shape.autoregressive();
  const Index length = filters ? shape.frequencies() + row_multiple : shape.time_points;
  const Index fixed = length * (filters ? 2 * m + 4 : m + 2);
  const Index each = filters ? 3 * length + 4 * (m + row_multiple) : 0;
  // Tables are copied to their device, and making them takes up to three copies of Q.
  return {.shared = m * (shape.time_points + shape.estimands + shape.test_start.back()) +
                    tables_size(shape),
          .setup = tables_size(shape) + 3 * m * (length + m) + (filters ? 64 * length : 0),
          .worker = [=](Index capacity) {
            return fixed + each * capacity + rows * stride_for(capacity);
          }};
}

void SeriesTile::solve(Index first, Index count) {
  const Index n = regression_.time_points;
  const Index m = regression_.regressors;
  const Factor<double> basis{tables_.basis.data(), n};
  view_.series = count;
  load_inputs(first);

  // coordinates = Q'y; e = y - Q coordinates
  mix_rows(m, n, view_.residual, basis, view_.coordinates);
  mix_rows(n, m, view_.coordinates, {basis.data, n, Transpose::yes}, view_.weighted);
  if (regression_.noise_only) {
    run<SubtractFit, EstimateAr>();
    return record(first);
  }
  // gradient = Q'We
  if (regression_.noise == Noise::estimated_ar) {
    run<SubtractFit, EstimateAr, CorrelateFilter, WeighResidual>();
  } else {
    run<SubtractFit, CorrelateFilter, WeighResidual>();
  }
  mix_rows(m, n, view_.weighted, basis, view_.gradient);

  // coordinates += (Q'WQ)^-1 gradient
  if (needs_gram(regression_)) factor_gram();
  if (newton_) {
    iterate_template();
  } else {
    run<SolveShift>();
  }
  run<ApplyShift>();

  mix_rows(regression_.estimands, m, view_.coordinates, {tables_.readout.data(), m}, values_);
  if (regression_.standard_errors) run<EstimandVariances>();
  if (regression_.f_tests() > 0) run<ExplainedSquares>();
  record(first);
}

template <class... Bodies>
void SeriesTile::run() {
  const Index panels = (view_.series + series_panel - 1) / series_panel;
  device_.run(SeriesWork{{view_, {nullptr, panels}, {ForEachSeries<Bodies>{}...}}});
}

/// Calls `fill(table)` on the first `rows` of `to`, or on a copy if the host cannot write there.
template <class Fill>
void SeriesTile::load(Table<double> to, Index rows, Fill fill) {
  if (device_.location() == Memory::host) return fill(to);
  staging_.resize(rows * to.stride);
  fill(Table<double>{staging_.data(), to.stride});
  device_.upload(to.data, staging_.data(), checked_bytes<double>(to.stride, rows));
}

void SeriesTile::load_inputs(Index first) {
  const MatrixView& series = regression_.series;
  const auto gather =
      series.scalar == Scalar::float32 ? gather_series<float> : gather_series<double>;
  const auto pick = series.scalar == Scalar::float32 ? pick_series<float> : pick_series<double>;
  load(view_.residual, series.rows, [&](Table<double> to) {
    if (columns_.empty()) return gather(series, first, view_.series, to);
    pick(series, columns_.subspan(first, view_.series), to);
  });
  if (regression_.noise == Noise::estimated_ar) return;
  load(view_.filter, regression_.taps, [&](Table<double> to) {
    for (Index i = 0; i < regression_.taps; ++i) {
      for (Index k = 0; k < view_.series; ++k) to[i][k] = regression_.tap(i, column(first + k));
    }
  });
}

/// Row j of `to` = the sum over i of row i of `from` * weights(i, j).
void SeriesTile::mix_rows(Index rows, Index terms, Table<double> from, Factor<double> weights,
                          Table<double> to) {
  device_.gemm(view_.series, rows, terms, {from.data, from.stride}, weights, to);
}

void SeriesTile::factor_gram() {
  const Index entries = triangle(regression_.regressors);
  mix_rows(entries, tables_.products.size() / entries,
           view_.tabled_pairs ? view_.pairs : view_.correlation,
           {tables_.products.data(), entries, Transpose::yes}, view_.gram);
  if (view_.autoregressive && !view_.tabled_pairs) run<CorrectGramEdges>();
  run<FactorGram>();
}

// Q'WQ = Z diag(power) Z', which is the Newton solver's form. Its tables are the transposes of
// ours, and its unknowns are rotated by V.
void SeriesTile::iterate_template() {
  const NewtonView<double>& systems = newton_->view();
  const Index m = regression_.regressors;
  const Index count = view_.series;
  const auto transposed = [](Table<double> table) {
    return Factor<double>{table.data, table.stride, Transpose::yes};
  };
  const Factor<double> rotate = transposed({tables_.rotation.data(), m});
  device_.gemm(systems.samples, count, regression_.taps, {tables_.cosines.data(), systems.samples},
               transposed(view_.correlation), systems.curvature);
  device_.gemm(systems.rank, count, m, rotate, transposed(view_.gradient), systems.residual);
  newton_->solve(count, squared(regression_.iteration.tol),
                 static_cast<int>(regression_.iteration.max_iterations));
  device_.gemm(count, m, systems.rank, transposed(systems.solution), rotate, view_.shift);
  remaining_.resize(count);
  device_.download(remaining_.data(), systems.remaining, checked_bytes<double>(count));
}

void SeriesTile::record(Index first) {
  const double* host = outputs_.on_host(outputs_.size(), staging_);
  for (Index k = 0; k < view_.series; ++k) {
    const auto of_series = [&](Table<double> table) {
      return Strided{host + (table.data - outputs_.data()) + k, table.stride};
    };
    sink_(column(first + k),
          {.totals = of_series(view_.totals),
           .filter = of_series(view_.filter),
           .values = of_series(values_),
           .variances = of_series(view_.variance),
           .explained = of_series(view_.explained),
           .factorised = needs_gram(regression_),
           .converged = !newton_ || remaining_[k] <= squared(regression_.iteration.tol)});
  }
}

void solve_series(const TileRunner& runner, const Regression& regression,
                  std::span<const Index> columns, const SeriesSink& sink, Monitor& monitor,
                  Index worth) {
  const SeriesTables tables(regression, runner.device());
  runner.run(
      columns.empty() ? regression.series.cols : std::ssize(columns),
      SeriesTile::footprint(regression),
      [&](Device<double>& device, Index capacity) {
        return std::make_unique<SeriesTile>(device, capacity, regression, tables, sink, columns);
      },
      monitor, worth);
}

}  // namespace fastglz::detail
