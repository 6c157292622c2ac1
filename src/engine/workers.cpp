#include "src/engine/workers.hpp"

#include <algorithm>
#include <deque>
#include <future>
#include <optional>
#include <stdexcept>

#include "src/base/blas.hpp"
#include "src/base/message.hpp"
#include "src/schema/names.hpp"

namespace fastglz::detail {
namespace {

struct Tiling {
  std::vector<Index> sizes;  ///< By route. A worker poses as many problems as the first takes.
  int workers = 1;
};

/// Tiles of about `most` problems that give each thread the same work. A company shares a tile, or
/// else is spread over threads that run at once: only then can its paths end early.
Index even_tile(Index problems, Index most, Index company, Index threads) {
  constexpr Index largest_company = 64;
  if (company > largest_company) company = 1;
  const Index companies = ceiling(problems, company);
  if (companies < threads) return ceiling(problems, threads);
  const Index tiles = ceiling(companies, std::max<Index>(most / company, 1));
  return company * ceiling(companies, round_up(tiles, threads));
}

/// Memory may cost a run some of its threads, but the threads never change a result.
Tiling tiling_for(const Routing& routing, Index problems, Index company, std::size_t available) {
  const Job& job = routing.routes.front()->job;
  const bool gpu = routing.placement.backend == Backend::cuda;
  const std::size_t budget = job.execution.memory_budget;
  const std::size_t memory = budget > 0 ? budget : available / 4 * 3;
  Tiling tiling{{}, gpu ? 1 : job.threads};
  for (auto route = routing.routes.rbegin(); route != routing.routes.rend(); ++route) {
    Footprint need = (*route)->footprint(problems);
    if (need.tile_size == 0) need.tile_size = tiling.sizes.empty() ? 1 : tiling.sizes.front();
    if (need.any_tile) need.tile_size = even_tile(problems, need.tile_size, company, job.threads);
    // A route that no problem reaches takes nothing, so only a budget sets that much aside.
    if (budget == 0) need.per_worker = 0;
    const auto room = static_cast<Index>(
        std::clamp<std::size_t>((memory - need.per_worker) / need.per_problem, 1, 1 << 20));
    const Index asked = job.execution.tile_size;
    Index size = std::min({asked > 0 ? asked : need.tile_size, problems, room});
    if (gpu && asked == 0) size = ceiling(problems, ceiling(problems, size));
    tiling.sizes.insert(tiling.sizes.begin(), size);
    tiling.workers = static_cast<int>(std::clamp<std::size_t>(
        memory / (need.per_worker + size * need.per_problem), 1, tiling.workers));
  }
  return tiling;
}

/// One thread, with a solver for each route that it has needed.
class RouteWalker {
 public:
  RouteWalker(const Routing& routing, const Tiling& tiling, int index, Resources& resources,
              const ProblemSource& source, SharedSink& output)
      : routing_(routing),
        tiling_(tiling),
        delivery_(output),
        worker_{index, resources, source, delivery_},
        solvers_(routing.routes.size()) {}

  void solve(std::vector<Problem>& problems) {
    std::vector<Problem*> left;
    for (Problem& problem : problems) left.push_back(&problem);
    const Index length = routing_.routes.front()->job.length();
    for (std::size_t at = 0;; ++at) {
      std::erase_if(left, [&](const Problem* one) { return one->delivered == length; });
      if (left.empty()) break;
      if (at == solvers_.size()) throw std::logic_error("the last route left a problem unfinished");
      const Route& route = *routing_.routes[at];
      delivery_.credit(route.label.name,
                       route.placement.float32 ? Scalar::float32 : Scalar::float64);
      if (!solvers_[at]) {
        // Each route may fill the budget by itself.
        if (route.job.execution.memory_budget > 0)
          std::ranges::generate(solvers_, [] { return nullptr; });
        solvers_[at] = route.open(worker_, tiling_.sizes[at]);
      }
      try {
        solvers_[at]->solve(left);
      } catch (const std::bad_alloc&) {
        if (at + 1 == solvers_.size() || delivery_.shared.failed) throw;
        solvers_[at].reset();
      }
    }
    delivery_.poll();
  }
  const RouteTally& settle() { return delivery_.settle(); }

 private:
  const Routing& routing_;
  const Tiling& tiling_;
  Delivery delivery_;
  Worker worker_;
  std::vector<std::unique_ptr<RouteSolver>> solvers_;
};

std::vector<Problem> pose(const Route& route, const ProblemSource& source, Index first,
                          Index count) {
  std::vector<std::optional<Problem>> posed(count);
  parallel_for(count, route.placement.helpers(route.job, count), [&](Index k, int /*worker*/) {
    posed[k].emplace(source, first + k, route.job, route.placement.float32);
  });
  std::vector<Problem> problems;
  problems.reserve(count);
  for (std::optional<Problem>& problem : posed) problems.push_back(std::move(*problem));
  return problems;
}

}  // namespace

void add_tally(RouteCounts& routes, const RouteTally& tally, Backend backend,
               const Execution& execution) {
  for (const auto& [key, fits] : tally) {
    if (fits == 0) continue;
    routes[std::string(key.first)] += fits;
    if (execution.explain == nullptr) continue;
    const char* precision = key.second == Scalar::float32 ? ", float32" : ", float64";
    execution.explain->count(message(key.first, " (", name_of(backend), precision, ")"), fits);
  }
}

void run_routes(const Routing& routing, const ProblemSource& source, Resources& resources,
                SharedSink& output, RunState& state) {
  require_budget(routing);
  const SerialBlas serial_blas;
  const Route& lead = *routing.routes.front();
  const Index start = state.first;
  const Index count = source.count() - start;
  const Tiling tiling =
      tiling_for(routing, count, output.cutoffs != nullptr ? output.cutoffs->company() : 1,
                 lead.placement.float32 ? lead.device<float>(resources, 0).available_bytes()
                                        : lead.device<double>(resources, 0).available_bytes());
  std::deque<RouteWalker> workers;
  for (int worker = 0; worker < tiling.workers; ++worker)
    workers.emplace_back(routing, tiling, worker, resources, source, output);
  const auto count_fits = [&] {
    for (RouteWalker& worker : workers)
      add_tally(state.routes, worker.settle(), lead.placement.backend, lead.job.execution);
  };
  const Index size = tiling.sizes.front();
  const Index tiles = ceiling(count, size);
  const auto pose_tile = [&](Index tile) {
    return pose(lead, source, start + tile * size, std::min(size, count - tile * size));
  };

  if (lead.placement.backend != Backend::cuda) {
    parallel_for(tiles, tiling.workers, output.monitor, [&](Index tile, int worker) {
      std::vector<Problem> problems = pose_tile(tile);
      for (Problem& problem : problems) {
        const Index at = problem.index - start;
        if (at < std::ssize(state.delivered)) problem.delivered = state.delivered[at];
      }
      workers[worker].solve(problems);
    });
    return count_fits();
  }

  // The host poses the next tile while the device works on this one.
  std::future<std::vector<Problem>> next;
  for (Index tile = 0; tile < tiles; ++tile) {
    output.monitor.poll();
    std::vector<Problem> problems = tile == 0 ? pose_tile(0) : next.get();
    if (tile + 1 < tiles) next = std::async(pose_tile, tile + 1);
    try {
      workers[0].solve(problems);
    } catch (const GpuLost&) {
      state.first = problems.front().index;
      for (const Problem& problem : problems) state.delivered.push_back(problem.delivered);
      count_fits();
      throw;
    }
  }
  count_fits();
}

}  // namespace fastglz::detail
