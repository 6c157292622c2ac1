// Blocks or trials of unequal size trade one label each, which changes how many rows have each y.
// If their sizes follow y, that alone sets the data apart from their permutations.
#pragma once

#include "src/resampling/residualiser.hpp"

namespace fastglz::detail {

/// Where they do, reweighs the study's rows so that every unit counts the same and is about as
/// noisy.
void offset_unit_sizes(Study& study, const Residualiser& observations);

}  // namespace fastglz::detail
