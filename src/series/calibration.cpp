#include "src/series/calibration.hpp"

#include <cmath>
#include <map>
#include <set>

#include "src/series/adjustment.hpp"
#include "src/series/null_grid.hpp"
#include "src/series/persistence.hpp"

namespace fastglz::detail {
namespace {

void adjust_series(GlsResult& result, Index series, const Regression& regression,
                   const Nominals& nominals, const NullGrid& grid, double place) {
  const NominalF& student = nominals[0];
  const auto adjust_estimates = [&](Estimates& estimates, Index first) {
    for (Index j = 0; j < estimates.count; ++j) {
      const Index at = series * estimates.count + j;
      const Adjustment adjustment = grid.at(place, first + j);
      double& t = estimates.t[at];
      t = std::copysign(std::sqrt(student.adjusted(t * t, adjustment)), t);
      estimates.standard_errors[at] *= std::sqrt(adjustment.widening);
    }
  };
  adjust_estimates(result.coefficients, 0);
  adjust_estimates(result.contrasts, regression.regressors);
  for (Index test = 0; test < regression.f_tests(); ++test) {
    const Index statistic = regression.estimands + test;
    double& f = result.f_tests.f[series * regression.f_tests() + test];
    f = nominals[statistic].adjusted(f, grid.at(place, statistic));
  }
}

}  // namespace

void calibrate(GlsResult& result, Regression regression, const std::vector<Index>& orders,
               const Execution& execution, Monitor& monitor) {
  const Execution on_cpu{.backend = Backend::cpu,
                         .threads = execution.threads,
                         .tile_size = 1,
                         .memory_budget = execution.memory_budget};
  const TileRunner runner(on_cpu);
  const auto has_noise = [&](Index series) { return result.noise_variances[series] > 0; };

  std::vector<double> places(result.series);
  for_each_stretch(result.series, runner.threads(), monitor, [&](Index first, Index end) {
    Persistence persistence;
    for (Index k = first; k < end; ++k)
      places[k] = NullGrid::place_of(persistence.of(result, k, orders[k]));
  });
  std::map<Index, std::set<Index>> points_of;
  for (Index k = 0; k < result.series; ++k) {
    const Index point = NullGrid::point_below(places[k]);
    if (has_noise(k)) points_of[orders[k]].insert({point, point + 1});
  }

  const Nominals nominals(regression);
  std::map<Index, NullGrid> grids;
  for (const auto& [order, points] : points_of) {
    regression.taps = order + 1;
    grids.try_emplace(order, runner, regression, nominals, points, monitor);
  }
  for_each_stretch(result.series, runner.threads(), monitor, [&](Index first, Index end) {
    for (Index k = first; k < end; ++k) {
      if (has_noise(k))
        adjust_series(result, k, regression, nominals, grids.at(orders[k]), places[k]);
    }
  });
}

}  // namespace fastglz::detail
