// Refers a result's t and F statistics to their distributions.
#pragma once

#include "fastglz/gls.hpp"
#include "src/base/parallel.hpp"

namespace fastglz::detail {

/// Fills in p and z of the contrasts and F tests. A series with no noise gets p = 1 and z = 0.
void add_p_values(GlsResult& result, int threads, Monitor& monitor);

}  // namespace fastglz::detail
