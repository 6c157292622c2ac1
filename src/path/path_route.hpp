// The path loop as a route.
#pragma once

#include <vector>

#include "src/tile/plan.hpp"

namespace fastglz::detail {

class PathRoute final : public Route {
 public:
  /// With `null_levels` it fits only the null models, and writes PathSolver::null_levels there.
  PathRoute(const Job& job, Placement placement, Label label, const PathChoices& choices,
            std::vector<double>* null_levels = nullptr)
      : Route(job, placement, std::move(label)),
        plan{job, placement, choices},
        null_levels(null_levels) {}

  [[nodiscard]] Footprint footprint(Index problems) const override;
  [[nodiscard]] std::unique_ptr<RouteSolver> open(const Worker& worker,
                                                  Index tile_size) const override;

  const Plan plan;
  std::vector<double>* const null_levels;
};

}  // namespace fastglz::detail
