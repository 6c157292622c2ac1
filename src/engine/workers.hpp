// Dividing a run's problems into tiles, and the tiles among threads.
#pragma once

#include <vector>

#include "src/deliver/delivery.hpp"
#include "src/route/router.hpp"

namespace fastglz::detail {

/// How far a run has come.
struct RunState {
  Index first = 0;               ///< The problems before it are done.
  std::vector<Index> delivered;  ///< The fits of those from it on, if the GPU was lost among them.
  RouteCounts routes;
};

/// Takes every remaining problem along the routes. Throws RunError if the memory budget is too
/// small for one.
void run_routes(const Routing& routing, const ProblemSource& source, Resources& resources,
                SharedSink& output, RunState& state);

/// Adds a worker's fits to `routes`, and to the execution's Explanation.
void add_tally(RouteCounts& routes, const RouteTally& tally, Backend backend,
               const Execution& execution);

}  // namespace fastglz::detail
