// A covariate that acts along a curve leaves its bend in both y and X, where a test would find it.
#pragma once

#include <vector>

#include "src/resampling/residualiser.hpp"

namespace fastglz::detail {

/// Indicators for a covariate of few values, and otherwise a natural spline of 4 degrees of
/// freedom.
std::vector<Column> first_curve(const Study& study, Index covariate);

/// Appends the curves and interactions of the covariates that y or X shows. Each is orthogonal to
/// the covariates, whose own coefficients so remain overall slopes. Throws InputError if there are
/// too few `observations` for those that both show.
void add_curve_terms(Study& study, Residualiser observations, const Execution& execution);

}  // namespace fastglz::detail
