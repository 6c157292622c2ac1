// Temporal generalisation (King and Dehaene 2014).
#pragma once

#include <vector>

#include "src/scan/scanner.hpp"

namespace fastglz::detail {

/// Fits the folds of one window at their points, and scores their held-out rows on every window of
/// `x`. The fits are counted in `fits`.
std::vector<double> generalise(const Finding& found, const FeatureMatrix& x, const Lists& windows,
                               FitCounts& fits);

}  // namespace fastglz::detail
