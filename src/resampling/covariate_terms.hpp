// A covariate that acts along a curve leaves its bend in both y and X, where a test would find it.
#pragma once

#include "src/resampling/residualiser.hpp"

namespace fastglz::detail {

/// Appends the curves and interactions of the covariates that y or X shows. Each is orthogonal to
/// the covariates, whose own coefficients so remain overall slopes. If `strict`, throws InputError
/// where there are too few `observations` for those that both show.
void add_curve_terms(Study& study, Residualiser observations, bool strict,
                     const Execution& execution);

}  // namespace fastglz::detail
