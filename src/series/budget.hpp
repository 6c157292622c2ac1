// Whether a time-series regression fits the caller's memory budget, from its sizes alone.
#pragma once

#include "src/series/regression.hpp"
#include "src/series/tiles.hpp"

namespace fastglz::detail {

/// Whether standard errors, t and F are to allow for the noise having been estimated.
bool needs_calibration(const RegressionShape& shape, const GlsOptions& options);

/// Throws RunError unless every stage fits the budget, with `constants` more regressors that
/// `options` adds to the design or that are only tested. Returns the `room_for_pairs` that is left.
Index check_budget(const TileRunner& runner, RegressionShape shape, const GlsOptions& options,
                   Index constants);

}  // namespace fastglz::detail
