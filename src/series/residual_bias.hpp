// How fitting the design distorts the residuals' autocovariance (Worsley et al. 2002).
#pragma once

#include <vector>

#include "src/series/regression.hpp"

namespace fastglz::detail {

/// Worsley et al. take the autocovariance beyond q as zero, which leaves a bias that grows with it.
inline constexpr Index further_lags = 20;

/// A matrix, row by row, with a row for each lag from 0 to q. It takes the residuals' lagged sums
/// up to q, followed by the noise's autocovariance at some further lags, to an unbiased estimate of
/// the autocovariance up to q. Autocovariances are multiplied by T - m throughout. It is empty if
/// there is nothing to correct, or if the residuals are too few to tell the lags apart.
std::vector<double> unbiasing_matrix(const Regression& regression);

}  // namespace fastglz::detail
