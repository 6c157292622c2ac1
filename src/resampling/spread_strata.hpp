// Rows that are noisy in both X and y give large products by chance. Permutations keep that only if
// such rows trade places among themselves.
#pragma once

#include "src/resampling/residualiser.hpp"

namespace fastglz::detail {

/// Gives the study's plan strata of like weight or spread, where the data call for them.
void add_spread_strata(Study& study, const Residualiser& observations, const Execution& execution);

/// Throws InputError if a Gaussian series is noisy just where X is, which any shift would undo.
void refuse_shared_bursts(const Study& study, Residualiser observations,
                          const Execution& execution);

}  // namespace fastglz::detail
