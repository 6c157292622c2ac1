// Refuses tests that estimated noise would make too liberal, even once they are calibrated. The
// limits are measured: see "Error rates" in docs/time-series.md.
#pragma once

#include <vector>

#include "src/series/regression.hpp"

namespace fastglz::detail {

/// Throws InputError if the residuals are too few for AR noise of that order, which may be
/// `chosen_ar_order`.
void require_freedom_for_noise(const Regression& regression, Index ar_order);

/// Throws InputError if a contrast or an F test is as slow as the noise of the median series.
/// `orders` are those with which the noise in `result` was estimated.
void require_tests_faster_than_noise(const Regression& regression, const GlsResult& result,
                                     const std::vector<Index>& orders, bool orders_were_chosen);

}  // namespace fastglz::detail
