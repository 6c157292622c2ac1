// Allows in standard errors, t and F for the noise having been estimated.
//
// Null series are simulated on a fixed grid of AR(1) coefficients, and fitted as the real ones
// were. A series takes its adjustments from the two points on either side of its own persistence,
// so it depends on no other series. Only the part of the grid that is in use is simulated.
#pragma once

#include <vector>

#include "src/base/parallel.hpp"
#include "src/series/regression.hpp"

namespace fastglz::detail {

/// `orders` are those with which each series' noise was estimated. The simulations run on the
/// CPU, whatever the backend.
void calibrate(GlsResult& result, Regression regression, const std::vector<Index>& orders,
               const Execution& execution, Monitor& monitor);

}  // namespace fastglz::detail
