// Multinomial and Cox ridge on wide data, when only scores or links are wanted.
//
// A ridge's coefficients lie in the span of the training rows. So the principal components of those
// rows give the same links and the same objective as X does, with fewer than n features.
#pragma once

#include <functional>

#include "src/tile/route.hpp"

namespace fastglz::detail {

/// Makes the route that solves a job on the components, whose fits are to report `nonzeros`.
using RotatedRoute = std::function<std::unique_ptr<Route>(const Job& job, Index nonzeros)>;

std::unique_ptr<Route> rotation_route(const Job& job, Placement placement, RotatedRoute inner);

}  // namespace fastglz::detail
