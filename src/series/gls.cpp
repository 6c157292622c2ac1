#include "fastglz/gls.hpp"

#include <algorithm>
#include <map>
#include <vector>

#include "src/base/phases.hpp"
#include "src/base/routes.hpp"
#include "src/matrix/host_matrix.hpp"
#include "src/series/ar_order.hpp"
#include "src/series/baseline.hpp"
#include "src/series/budget.hpp"
#include "src/series/calibration.hpp"
#include "src/series/level_checks.hpp"
#include "src/series/p_values.hpp"
#include "src/series/recorder.hpp"
#include "src/series/regression.hpp"
#include "src/series/series_tile.hpp"

namespace fastglz {
namespace {

/// Fits the series of each order together. `regression` is left with one of those orders.
GlsResult fit_each_order(const detail::TileRunner& runner, detail::Regression& regression,
                         const std::vector<Index>& orders, detail::Monitor& monitor) {
  std::map<Index, std::vector<Index>> columns_of;
  for (Index k = 0; k < std::ssize(orders); ++k) columns_of[orders[k]].push_back(k);
  regression.taps = columns_of.rbegin()->first + 1;
  detail::Recorder recorder(regression, runner.backend());
  for (auto& [order, columns] : columns_of) {
    if (columns_of.size() == 1) columns.clear();
    regression.taps = order + 1;
    detail::solve_series(runner, regression, columns, detail::sink_into(recorder, regression),
                         monitor, 1);
  }
  return recorder.release();
}

GlsResult gls_on(const detail::TileRunner& runner, const MatrixView& design,
                 const MatrixView& series, const GlsOptions& options, const Execution& execution) {
  const detail::HostMatrix host_design("the design", design, execution);
  const detail::HostMatrix host_series("the matrix of series", series, execution);
  const detail::HostMatrix ar_coefficients("ar_coefficients", options.ar_coefficients, execution);
  const detail::HostMatrix filters("filters", options.filters, execution);
  const detail::HostMatrix contrasts("contrasts", options.contrasts, execution);
  GlsOptions host_options = options;
  host_options.ar_coefficients = ar_coefficients.view();
  host_options.filters = filters.view();
  host_options.contrasts = contrasts.view();

  detail::Monitor monitor(execution, series.cols);
  detail::Regression regression = detail::regression_with_baseline(
      runner, host_design.view(), host_series.view(), host_options, monitor);
  const bool estimated = regression.noise == Noise::estimated_ar;
  const bool chosen = estimated && options.ar_order == chosen_ar_order;
  const bool calibrated = detail::needs_calibration(regression, options);
  if (calibrated) detail::require_freedom_for_noise(regression, options.ar_order);
  const std::vector<Index> orders = chosen ? detail::choose_ar_orders(runner, regression, monitor)
                                           : std::vector(series.cols, regression.taps - 1);
  GlsResult result = fit_each_order(runner, regression, orders, monitor);
  if (calibrated) {
    const detail::TimedPhase calibrating("calibrating the tests");
    detail::require_tests_faster_than_noise(regression, result, orders, chosen);
    detail::calibrate(result, regression, orders, execution, monitor);
  }
  detail::add_p_values(result, runner.threads(), monitor);
  monitor.report();
  if (Explanation* explanation = execution.explain) {
    const std::string route = detail::series_route(regression.noise);
    explanation->note("precision float64: gls has no other");
    explanation->note("route " + route +
                      (regression.noise == Noise::filters ? ": the noise is given as filters"
                                                          : ": the noise is autoregressive"));
    explanation->count(route, result.series);
  }
  return result;
}

}  // namespace

GlsResult gls(const MatrixView& design, const MatrixView& series, const GlsOptions& options,
              const Execution& execution) {
  const detail::TimedPhase phase("fitting");
  return detail::with_runner(execution, [&](const detail::TileRunner& runner) {
    return gls_on(runner, design, series, options, execution);
  });
}

}  // namespace fastglz
