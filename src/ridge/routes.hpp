// Ridge's routes that do without the path loop.
#pragma once

#include <memory>

#include "src/tile/route.hpp"

namespace fastglz::detail {

/// Iterates on the problems for which that should cost less than a factorisation, and leaves one
/// to the next route once it has cost as much.
std::unique_ptr<Route> subspace_route(const Job& job, Placement placement);

/// Gaussian ridge from one eigendecomposition for each set of weights.
std::unique_ptr<Route> closed_form_route(const Job& job, Placement placement);

}  // namespace fastglz::detail
