// A route is one way of solving a job's problems. src/route/router.cpp chooses among them.
#pragma once

#include <algorithm>
#include <memory>
#include <span>
#include <string>

#include "src/model/problem.hpp"
#include "src/tile/resources.hpp"

namespace fastglz::detail {

class Delivery;  // src/deliver/delivery.hpp

using ProblemSpan = std::span<Problem* const>;

/// Where a job runs.
struct Placement {
  Backend backend = Backend::cpu;
  bool float32 = false;  ///< Problems start in it, and go on in float64 if they must.
  bool panels = false;   ///< X is kept packed for the cpu backend's products too.

  [[nodiscard]] bool starts_in_float32(const Problem& problem) const {
    return float32 && problem.fits_single;
  }
  /// The threads for a tile's work on the host. A GPU waits for that; on a CPU each has its own.
  [[nodiscard]] int helpers(const Job& job, Index problems) const {
    if (backend != Backend::cuda) return 1;
    return static_cast<int>(std::min<Index>(job.threads, 1 + problems / 128));
  }
};

/// One thread's share of a run.
struct Worker {
  int index;
  Resources& resources;
  const ProblemSource& source;
  Delivery& delivery;
};

/// The problems that a worker would like to hold at once, and about how much memory that takes.
struct Footprint {
  Index tile_size = 0;  ///< 0 is as many as the next route. None gets more than the first.
  std::size_t per_problem = 1;
  std::size_t per_worker = 0;
  bool any_tile =
      false;  ///< A problem gets the same bits in any tile, so tiles follow the threads.
};

/// Enough that the last few of a round leave the largest GPU idle only briefly, and few enough for
/// the host to prepare meanwhile.
inline constexpr Index most_device_tile = 8192;

/// One worker's state on one route.
class RouteSolver {
 public:
  virtual ~RouteSolver() = default;
  /// Delivers each problem's fits from number `delivered` on, largest lambda first, as far as it
  /// can certify them. The next route gets the rest, and any problem whose status is not
  /// `converged`. A FitWriter takes a fit in the problem's own units, and does all that the job's
  /// sink needs.
  virtual void solve(ProblemSpan problems) = 0;
};

/// It is immutable, and refers to its job.
class Route {
 public:
  struct Label {
    std::string_view name;  ///< In `routes`.
    Solver solver;          ///< In RunInfo.
    std::string reason;     ///< Why it was chosen, for an Explanation.
  };

  Route(const Job& job, Placement placement, Label label)
      : job(job), placement(placement), label(std::move(label)) {}
  virtual ~Route() = default;

  /// If results depend on the tile's size, then that must not depend on the threads.
  [[nodiscard]] virtual Footprint footprint(Index problems) const = 0;
  /// `tile_size` is the footprint's, or what memory and the caller allow.
  [[nodiscard]] virtual std::unique_ptr<RouteSolver> open(const Worker& worker,
                                                          Index tile_size) const = 0;

  template <class Real>
  [[nodiscard]] Device<Real>& device(Resources& resources, int worker) const {
    return resources.device<Real>(worker, placement.backend, job.execution);
  }

  const Job& job;
  const Placement placement;
  const Label label;
};

inline Index ceiling(Index total, Index parts) { return (total + parts - 1) / parts; }

}  // namespace fastglz::detail
