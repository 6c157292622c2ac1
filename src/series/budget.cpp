#include "src/series/budget.hpp"

#include <algorithm>

#include "src/series/ar_order.hpp"
#include "src/series/null_grid.hpp"
#include "src/series/series_tile.hpp"

namespace fastglz::detail {

bool needs_calibration(const RegressionShape& shape, const GlsOptions& options) {
  return shape.noise == Noise::estimated_ar && options.ar_order != 0 && shape.standard_errors;
}

Index check_budget(const TileRunner& runner, RegressionShape shape, const GlsOptions& options,
                   Index constants) {
  shape.room_for_pairs = 0;
  const auto widen = [&](RegressionShape& narrow) {
    narrow.regressors += constants;
    narrow.estimands += constants;
  };
  Index least = 0;
  if (constants > 0) {
    // The F test of the constants runs beside the design as given, and as widened.
    RegressionShape test = {.time_points = shape.time_points,
                            .regressors = shape.regressors,
                            .estimands = shape.regressors,
                            .taps = 2,
                            .room_for_pairs = 0,
                            .run_start = shape.run_start,
                            .test_start = {0, static_cast<std::int32_t>(constants)}};
    widen(test);
    least = SeriesTile::footprint(test).least() + 2 * test.time_points * test.regressors;
  }
  if (shape.noise == Noise::estimated_ar && options.ar_order == chosen_ar_order)
    shape.taps = highest_chosen_order(shape) + 1;
  if (options.add_constant) widen(shape);
  const SeriesFootprint fit =
      needs_calibration(shape, options) ? NullGrid::footprint(shape) : SeriesTile::footprint(shape);
  least = std::max(least, fit.least());
  runner.require_budget(least);
  // Calibration makes two such tables, and copies each.
  return (runner.budget() - least) / 4;
}

}  // namespace fastglz::detail
