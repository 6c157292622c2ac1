#include "src/series/recorder.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "kernels/device/buffer.hpp"
#include "kernels/series/view.hpp"
#include "src/matrix/host_matrix.hpp"
#include "src/series/whitening.hpp"

namespace fastglz::detail {
namespace {

/// Normal equations may cancel this many of a double's 16 digits.
constexpr double most_cancellation = 1e7;

Estimates make_estimates(Index series, Index count, bool standard_errors) {
  const std::size_t size = checked_bytes<char>(count, series);
  return {count, std::vector<double>(size), std::vector<double>(standard_errors ? size : 0),
          std::vector<double>(standard_errors ? size : 0)};
}

/// Writes one series' row, from estimand `first` on. Returns whether all of it is finite.
bool store_estimates(Estimates& to, Index series, Strided values, Strided variances, Index first,
                     double noise_variance) {
  const Index count = to.count;
  const Index row = series * count;
  double sum = 0;
  for (Index j = 0; j < count; ++j) {
    to.values[row + j] = values[first + j];
    sum += values[first + j];
  }
  for (Index j = 0; j < count && noise_variance > 0 && !to.t.empty(); ++j) {
    const double error = std::sqrt(noise_variance * variances[first + j]);
    const double t = values[first + j] / error;
    to.standard_errors[row + j] = error;
    to.t[row + j] = t;
    sum += error + t;
  }
  return std::isfinite(sum);
}

}  // namespace

Recorder::Recorder(const Regression& regression, Backend backend)
    : first_contrast_(regression.regressors) {
  const Index series = regression.series.cols;
  const Index m = regression.regressors;
  const Index order = regression.taps - 1;
  result_ = {
      .series = series,
      .time_points = regression.time_points,
      .runs = regression.runs(),
      .degrees_of_freedom = regression.freedom(),
      .noise = regression.noise,
      .order = order,
      .backend = backend,
      .coefficients = make_estimates(series, m - regression.hidden, regression.standard_errors),
      .contrasts = make_estimates(series, regression.estimands - m, regression.standard_errors),
      .ar_coefficients = std::vector<double>(regression.autoregressive() ? order * series : 0),
      .noise_variances = std::vector<double>(series),
      .status = std::vector<Status>(series)};
  FTests& tests = result_.f_tests;
  tests.f.resize(checked_bytes<char>(regression.f_tests(), series));
  for (Index test = 0; test < regression.f_tests(); ++test) {
    tests.ranks.push_back(regression.rank(test));
  }
}

void Recorder::record(const Regression& regression, Index series, const SeriesOutput& output) {
  const Strided totals = output.totals;
  if (!std::isfinite(totals[total::energy])) {
    if (!input_is_finite_) require_finite("the matrix of series", regression.series);
    input_is_finite_ = true;
    return fail(series);
  }
  for (Index i = 0; regression.autoregressive() && i + 1 < regression.taps; ++i) {
    result_.ar_coefficients[i * result_.series + series] = 0 - output.filter[i + 1];
  }

  const bool flat = totals[total::flat] != 0;
  const double squares = totals[total::squares];
  const double least = totals[total::gain] / most_cancellation;
  const bool accurate = (!output.factorised || totals[total::pivot] > least) &&
                        (flat || squares > least * totals[total::residual_energy]);
  const Status status = flat               ? Status::constant_response
                        : output.converged ? Status::converged
                                           : Status::iteration_limit;
  if (accurate) {
    return store(series, output.values, output.variances, output.explained, squares, status);
  }

  std::vector<double> filter(regression.taps);
  for (Index i = 0; i < regression.taps; ++i) filter[i] = output.filter[i];
  const SeriesFit fit = fit_by_whitening(regression, series, filter);
  store(series, {fit.values.data()}, {fit.variances.data()}, {fit.explained.data()}, fit.squares,
        flat ? status : Status::converged);
}

void Recorder::store(Index series, Strided values, Strided variances, Strided explained,
                     double squares, Status status) {
  const double variance = status == Status::constant_response
                              ? 0
                              : squares / static_cast<double>(result_.degrees_of_freedom);
  result_.noise_variances[series] = variance;
  result_.status[series] = status;
  const bool finite =
      std::isfinite(squares) &&
      store_estimates(result_.coefficients, series, values, variances, 0, variance) &&
      store_estimates(result_.contrasts, series, values, variances, first_contrast_, variance);
  if (!finite) return fail(series);
  FTests& tests = result_.f_tests;
  const Index count = std::ssize(tests.ranks);
  for (Index test = 0; test < count && variance > 0; ++test) {
    tests.f[series * count + test] =
        explained[test] / static_cast<double>(tests.ranks[test]) / variance;
  }
}

void Recorder::fail(Index series) {
  for (Estimates* estimates : {&result_.coefficients, &result_.contrasts}) {
    for (auto* table : {&estimates->values, &estimates->standard_errors, &estimates->t}) {
      if (!table->empty()) std::fill_n(&(*table)[series * estimates->count], estimates->count, 0.0);
    }
  }
  result_.noise_variances[series] = 0;
  result_.status[series] = Status::numerical_failure;
}

}  // namespace fastglz::detail
