// Every choice of route and precision. These functions are pure: they read only their arguments.
#pragma once

#include <memory>
#include <vector>

#include "src/ridge/many_responses.hpp"
#include "src/tile/route.hpp"

namespace fastglz::detail {

/// The routes of one run, which a problem takes in turn until all its fits are delivered.
struct Routing {
  Placement placement;
  std::string_view why_precision;
  std::vector<std::unique_ptr<const Route>> routes = {};
  std::vector<std::string_view> over_budget = {};  ///< The names of routes that were passed over.
  /// Fits are linear systems: they need no warm starts, and equal weights share a factorisation.
  bool linear = false;
};

/// What a whole analysis will ask for.
struct Demand {
  double paths = 0;
  Index features = 0;       ///< Of each; 0 stands for all in Study::expect.
  bool ends_early = false;  ///< Most paths stop soon after their best lambda.
};

inline constexpr double fewest_gpu_paths = 200;

/// Why `automatic` should stay on the CPU; empty if a GPU would be done sooner than 16 cores. That
/// depends on neither the machine nor the threads, so all parts of a divided run choose alike.
/// The job needs no path.
std::string_view reason_for_cpu(const Job& given, const Demand& demand);

/// `job` has a path, and `backend` is not `automatic`.
Routing choose_routes(const Job& job, Backend backend, Index problems);

/// The same for the null models of a job with no path; see PathRoute.
Routing choose_null_route(const Job& job, Backend backend, std::vector<double>& levels);

/// For products with X that are no fit. It has no routes.
Routing choose_placement(const Job& job, Backend backend, Index problems);

/// Throws unless the memory budget holds one problem on the last route.
void require_budget(const Routing& routing);

/// Whether many responses that are only to be scored go by src/ridge/many_responses.hpp first.
bool chooses_interpolation(const Job& job, Backend backend, const RidgeBatch& batch);
/// Likewise for src/ridge/leave_one_out.hpp, which is preferred.
bool chooses_leverage(const Job& job, Backend backend, const RidgeBatch& batch);
/// Whether a scan's tests go by src/path/small_batch.hpp first.
bool chooses_small_batch(const Job& job);

}  // namespace fastglz::detail
