// Held-out scores on the host: sums in SIMD, and ranks by sorting.
#pragma once

#include "kernels/family/metrics.hpp"

namespace fastglz::detail {

/// As held_out_score or coupled_score, whichever suits the family.
double score_on_cpu(Metric metric, const HeldOut& rows);

}  // namespace fastglz::detail
