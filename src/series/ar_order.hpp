// Chooses the order of each series' AR noise, from that series alone.
#pragma once

#include <vector>

#include "src/series/regression.hpp"
#include "src/series/tiles.hpp"

namespace fastglz::detail {

/// No series is given a higher order.
Index highest_chosen_order(const RegressionShape& shape);

/// One order for each series. Each is at least 1.
std::vector<Index> choose_ar_orders(const TileRunner& runner, Regression regression,
                                    Monitor& monitor);

}  // namespace fastglz::detail
