#include "src/series/regression.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <new>

#include "kernels/device/buffer.hpp"
#include "kernels/series/view.hpp"
#include "src/base/blas.hpp"
#include "src/base/message.hpp"
#include "src/matrix/host_matrix.hpp"
#include "src/series/tiles.hpp"
#include "src/series/whitening.hpp"

namespace fastglz::detail {
namespace {

constexpr Index highest_ar_order = 100;
constexpr Index most_filter_taps = 4096;
constexpr Index most_regressors = 10'000;

/// A column this close to the span of the earlier ones, relative to its length, depends on them.
double rank_tolerance(Scalar scalar) { return scalar == Scalar::float32 ? 3e-7 : 1e-11; }

void check_series_shapes(const MatrixView& design, const MatrixView& series) {
  require(!design.absent(), "the design is missing");
  require(!series.absent(), "the series are missing");
  const char* hint = series.cols == design.rows   ? ". Are the series transposed?"
                     : design.cols == series.rows ? ". Is the design transposed?"
                                                  : "";
  require(series.rows == design.rows, "the series have ", series.rows,
          " time points (rows), but the design has ", design.rows, hint);
  require(design.rows > design.cols, "the design has ", design.rows, " time points and ",
          design.cols, " regressors; it needs more time points than regressors");
  require(design.cols <= most_regressors, "the design has ", design.cols,
          " regressors; the limit is ", most_regressors);
  constexpr Index most = std::numeric_limits<std::int32_t>::max() / 2;
  require(design.rows * design.cols <= most, "the design is ", design.rows, " x ", design.cols,
          "; it may have at most ", most, " entries");
}

}  // namespace

Regression::Regression(const MatrixView& design, const MatrixView& all_series,
                       const GlsOptions& options, Index added)
    : RegressionShape{.time_points = design.rows,
                      .regressors = design.cols,
                      .hidden = added,
                      .estimands = design.cols + options.contrasts.rows,
                      .standard_errors = options.standard_errors},
      iteration(options.iteration),
      series(all_series) {
  check_series_shapes(design, series);
  check_iteration(iteration);
  find_runs(options.runs);
  choose_noise(options);
  require_finite("the design", design);
  orthonormalise(design);
  std::ranges::copy(on_basis("contrasts", options.contrasts),
                    matrices_->readout.begin() + regressors * regressors);
  add_f_tests(options.f_contrasts, options.f_labels);
}

// The pairs grow with the square of the order, and the corrections that replace them with the runs.
bool RegressionShape::tables_pairs() const {
  constexpr Index small_table = Index{1} << 21;
  const Index size = triangle(taps) * triangle(regressors);
  return autoregressive() && size <= room_for_pairs && (size <= small_table || 8 * runs() >= taps);
}

Index RegressionShape::product_terms() const { return tables_pairs() ? triangle(taps) : taps; }

std::array<Index, 2> RegressionShape::transform_shape(Index run) const {
  const Index least = run_length(run) + taps - 1;
  const auto first = static_cast<Index>(std::ceil(std::sqrt(least)));
  return {first, (least + first - 1) / first};
}

Index RegressionShape::frequencies() const {
  Index total = 0;
  for (Index run = 0; run < runs(); ++run)
    total += transform_shape(run)[0] * transform_shape(run)[1];
  return total;
}

Index RegressionShape::shortest_run() const {
  Index shortest = time_points;
  for (Index run = 0; run < runs(); ++run) shortest = std::min(shortest, run_length(run));
  return shortest;
}

void Regression::find_runs(const std::vector<Index>& labels) {
  require(labels.empty() || std::ssize(labels) == time_points, "runs has ", labels.size(),
          " labels; it needs one for each of the ", time_points, " time points");
  run_start = {0};
  for (std::int32_t t = 1; t < std::ssize(labels); ++t) {
    if (labels[t] != labels[t - 1]) run_start.push_back(t);
  }
  run_start.push_back(static_cast<std::int32_t>(time_points));
}

void Regression::choose_noise(const GlsOptions& options) {
  require(options.ar_coefficients.absent() || options.filters.absent(),
          "give ar_coefficients or filters, not both");
  noise = !options.filters.absent()           ? Noise::filters
          : !options.ar_coefficients.absent() ? Noise::given_ar
                                              : Noise::estimated_ar;
  const char* name = autoregressive() ? "ar_coefficients" : "filters";
  const MatrixView& matrix = autoregressive() ? options.ar_coefficients : options.filters;
  require_columns(name, matrix, series.cols, "series");
  given = broadcast_columns(matrix, series.cols);
  if (autoregressive()) {
    // No series is given an order below 1.
    const Index asked = options.ar_order == chosen_ar_order ? 1 : options.ar_order;
    const Index order = noise == Noise::given_ar ? given.rows : asked;
    require(order >= 0 && order <= highest_ar_order, "the AR order is ", order,
            "; it must be from 0 to ", highest_ar_order);
    taps = order + 1;
    for (Index run = 0; run < runs(); ++run) {
      require(run_length(run) > order, "the run that starts at row ", run_start[run],
              " (counting from 0) has ", run_length(run), " time points; AR(", order,
              ") noise needs more than ", order);
    }
  } else {
    taps = given.rows;
    require(taps <= most_filter_taps, "filters has ", taps, " taps (rows); the most is ",
            most_filter_taps);
  }
  require_finite(name, matrix);
  check_given_noise(matrix.cols);
}

void Regression::check_given_noise(Index columns) const {
  std::vector<double> filter(taps);
  ArPredictors predictors;
  for (Index k = 0; k < columns; ++k) {
    for (Index i = 0; i < taps; ++i) filter[i] = tap(i, k);
    if (autoregressive()) {
      require(predictors.derive(filter), "the AR coefficients in column ", k,
              " (counting from 0) are not stationary: every root of "
              "z^q - phi_1 z^(q-1) - ... - phi_q must lie inside the unit circle");
    } else {
      require(std::count(filter.begin(), filter.end(), 0.0) < taps, "the filter in column ", k,
              " (counting from 0) is all zeros");
    }
  }
}

void Regression::orthonormalise(const MatrixView& design) {
  const int n = static_cast<int>(time_points);
  const int m = static_cast<int>(regressors);
  std::vector<double>& basis = matrices_->basis;
  std::vector<double>& readout = matrices_->readout;
  // Columns of unit length, so that their units have no say in the rank.
  basis.resize(time_points * regressors);
  std::vector<double> lengths(m);
  for (Index j = 0; j < m; ++j) {
    double* column = &basis[j * n];
    for (Index t = 0; t < n; ++t) column[t] = design(t, j);
    lengths[j] = cblas_dnrm2(n, column, 1);
    require(lengths[j] > 0, "the design is rank-deficient: column ", j,
            " (counting from 0) is all zeros");
    for (Index t = 0; t < n; ++t) column[t] /= lengths[j];
  }
  std::vector<double> reflectors(m);
  if (LAPACKE_dgeqrf(LAPACK_COL_MAJOR, n, m, basis.data(), n, reflectors.data()) != 0) {
    throw std::bad_alloc();
  }

  // Column j of R^-1 is the combination of columns 0 to j that has length 1.
  readout.assign(checked_bytes<char>(regressors, estimands), 0);
  for (Index j = 0; j < m; ++j) {
    double* combination = &readout[j];
    combination[j * m] = 1;
    cblas_dtrsv(CblasColMajor, CblasUpper, CblasNoTrans, CblasNonUnit, static_cast<int>(j + 1),
                basis.data(), n, combination, m);
    const bool independent =
        basis[j * n + j] != 0 && cblas_dnrm2(m, combination, m) * rank_tolerance(design.scalar) < 1;
    require(independent, "the design is rank-deficient: column ", j,
            " (counting from 0) is a combination of the columns before it");
  }
  for (Index j = 0; j < m; ++j) cblas_dscal(m, 1 / lengths[j], &readout[j * m], 1);
  if (LAPACKE_dorgqr(LAPACK_COL_MAJOR, n, m, m, basis.data(), n, reflectors.data()) != 0) {
    throw std::bad_alloc();
  }
}

std::vector<double> Regression::on_basis(const char* name, const MatrixView& contrasts) const {
  if (contrasts.absent()) return {};
  const Index reported = regressors - hidden;
  require(contrasts.cols == reported, name, " has ", contrasts.cols,
          " columns; it needs one for each of the ", reported, " regressors",
          contrasts.rows == reported ? ". Is it transposed?" : "");
  require_finite(name, contrasts);
  std::vector<double> rows(contrasts.rows * regressors);
  for (Index row = 0; row < contrasts.rows; ++row) {
    bool used = false;
    for (Index j = 0; j < reported; ++j) {
      used = used || contrasts(row, j) != 0;
      cblas_daxpy(static_cast<int>(regressors), contrasts(row, j), &readout()[j * regressors], 1,
                  &rows[row * regressors], 1);
    }
    require(used, "the contrast in row ", row, " (counting from 0) is all zeros, in ", name);
  }
  return rows;
}

void Regression::add_f_tests(const MatrixView& contrasts, const std::vector<Index>& labels) {
  const Index count = contrasts.absent() ? 0 : contrasts.rows;
  require(labels.empty() || std::ssize(labels) == count, "f_labels has ", labels.size(),
          " labels; it needs one for each of the ", count, " rows of f_contrasts");
  require(count == 0 || standard_errors, "f_contrasts needs standard errors");
  const int m = static_cast<int>(regressors);
  // Adds a row to the latest test's orthonormal basis, unless little of it lies outside.
  const auto extend = [&](std::vector<double>& span, Index first, double* row, double tolerance) {
    const double length = cblas_dnrm2(m, row, 1);
    for (int pass = 0; pass < 2; ++pass) {
      for (Index at = first * m; at < std::ssize(span); at += m) {
        cblas_daxpy(m, -cblas_ddot(m, &span[at], 1, row, 1), &span[at], 1, row, 1);
      }
    }
    const double left = cblas_dnrm2(m, row, 1);
    if (!(left > tolerance * length)) return false;
    cblas_dscal(m, 1 / left, row, 1);
    span.insert(span.end(), row, row + m);
    return true;
  };
  std::vector<double> rows = on_basis("f_contrasts", contrasts);
  // The rank is judged on the rows as given, where a rounded 1/3 can be told from a new direction.
  std::vector<double> given_span;
  std::vector<double> given_row(m);
  for (Index row = 0; row < count; ++row) {
    for (Index j = 0; j < m; ++j) given_row[j] = j < contrasts.cols ? contrasts(row, j) : 0;
    if (extend(given_span, 0, given_row.data(), 1e-5)) {
      extend(matrices_->hypotheses, test_start.back(), &rows[row * m], 0);
    }
    if (row + 1 == count || (!labels.empty() && labels[row + 1] != labels[row])) {
      test_start.push_back(static_cast<std::int32_t>(std::ssize(hypotheses()) / m));
      given_span.clear();
    }
  }
}

void require_unambiguous_ar(const char* name, const MatrixView& ar_coefficients, Index series) {
  require(ar_coefficients.cols != 1 || ar_coefficients.rows != series || series < 2, name,
          " is one column of ", series,
          " values, for as many series. For an AR(1) coefficient each, "
          "give one row. For one AR(",
          series, ") model, repeat the column for each series");
}

std::vector<double> lagged_products(const Regression& regression) {
  const int n = static_cast<int>(regression.time_points);
  const int m = static_cast<int>(regression.regressors);
  const bool by_pairs = regression.tables_pairs();
  const Index taps = regression.taps;
  std::vector<double> table(checked_bytes<char>(triangle(m), regression.product_terms()));
  std::vector<double> sum(regression.regressors * m);

  // sum += sign * (Q[t]' Q[t + lag] + its transpose), over `count` rows t from `first`.
  const auto add = [&](double sign, Index first, Index count, Index lag) {
    if (count <= 0) return;
    const double* rows = &regression.basis()[first];
    cblas_dsyr2k(CblasColMajor, CblasUpper, CblasTrans, m, static_cast<int>(count),
                 lag == 0 ? sign / 2 : sign, rows, n, rows + lag, n, 1, sum.data(), m);
  };
  const auto keep = [&](Index term) {
    for (Index i = 0; i < m; ++i) {
      std::copy_n(&sum[i * m], i + 1, &table[term * triangle(m) + triangle(i)]);
    }
  };
  for (Index lag = 0; lag < taps; ++lag) {
    std::fill(sum.begin(), sum.end(), 0);
    for (Index run = 0; run < regression.runs(); ++run) {
      add(1, regression.run_start[run], regression.run_length(run) - lag, lag);
    }
    keep(by_pairs ? triangle(lag) : lag);
    for (Index i = 1; by_pairs && i + lag < taps; ++i) {
      for (Index run = 0; run < regression.runs(); ++run) {
        add(-1, regression.run_start[run] + i - 1, 1, lag);
        add(-1, regression.run_start[run + 1] - lag - i, 1, lag);
      }
      keep(triangle(i + lag) + i);
    }
  }
  return table;
}

}  // namespace fastglz::detail
