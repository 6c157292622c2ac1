#include "src/path/path_route.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "src/path/path.hpp"

namespace fastglz::detail {
namespace {

/// The path loop in one precision, made when it is first needed.
template <class Real>
class PrecisionPass {
 public:
  PrecisionPass(const PathRoute& route, const Worker& worker, Index tile_size)
      : route_(route), worker_(worker), tile_size_(tile_size) {}

  /// Takes smaller tiles whenever memory runs out.
  void run(ProblemSpan problems) {
    while (!problems.empty()) {
      const ProblemSpan some = problems.first(std::min<std::size_t>(problems.size(), tile_size_));
      try {
        solve(some);
        problems = problems.subspan(some.size());
      } catch (const std::bad_alloc&) {
        const Index tried = solver_ ? solver_->most_problems() : std::ssize(some);
        solver_.reset();
        if (tried == 1 || worker_.delivery.shared.failed) throw;
        tile_size_ = tried / 2;
        worker_.delivery.shared.cramped = true;
      }
    }
  }
  void release() { solver_.reset(); }

 private:
  void solve(ProblemSpan some) {
    if (!solver_ || solver_->most_problems() < std::ssize(some)) {
      solver_.emplace(route_.device<Real>(worker_.resources, worker_.index), route_.plan,
                      worker_.delivery, std::ssize(some));
    }
    if (route_.null_levels == nullptr) return solver_->solve(some);
    const std::vector<double> found = solver_->null_levels(some);
    for (std::size_t k = 0; k < some.size(); ++k) {
      if (std::isfinite(found[k])) (*route_.null_levels)[some[k]->index] = found[k];
      if (std::isfinite(found[k]) || sizeof(Real) == 8) some[k]->delivered = 1;
    }
  }

  const PathRoute& route_;
  Worker worker_;
  Index tile_size_;
  std::optional<PathSolver<Real>> solver_;
};

class PathPasses final : public RouteSolver {
 public:
  PathPasses(const PathRoute& route, const Worker& worker, Index tile_size)
      : plan_(route.plan),
        shares_budget_(plan_.float32 && plan_.execution.memory_budget > 0),
        in_single_(route, worker, tile_size),
        in_double_(route, worker, shares_budget_ ? ceiling(tile_size, 2) : tile_size) {}

  void solve(ProblemSpan problems) override {
    for (std::vector<Problem*>& tile : tiles_of(problems)) {
      std::vector<Problem*> single = tile;
      std::erase_if(single, [&](const Problem* one) { return !plan_.starts_in_float32(*one); });
      in_single_.run(single);
      std::erase_if(tile, [&](const Problem* one) { return one->delivered == plan_.length(); });
      // Where the quasi-Newton method has failed, the next route is the better second try.
      if (tile.empty() || (plan_.float32 && plan_.algorithm == Algorithm::quasi_newton)) continue;
      if (shares_budget_) in_single_.release();
      in_double_.run(tile);
      if (shares_budget_) in_double_.release();
    }
  }

 private:
  /// A tile's problems all keep a Gram matrix or none does, and Newton's method has one template
  /// for each set of weights.
  [[nodiscard]] std::vector<std::vector<Problem*>> tiles_of(ProblemSpan problems) const {
    std::vector<std::vector<Problem*>> tiles;
    for (Problem* problem : problems) {
      const auto alike = std::ranges::find_if(tiles, [&](const std::vector<Problem*>& tile) {
        return plan_.keeps_gram(tile[0]->uniform) == plan_.keeps_gram(problem->uniform) &&
               (plan_.algorithm != Algorithm::newton || tile[0]->weights == problem->weights);
      });
      (alike != tiles.end() ? *alike : tiles.emplace_back()).push_back(problem);
    }
    return tiles;
  }

  const Plan& plan_;
  bool shares_budget_;  ///< Between the two precisions.
  PrecisionPass<float> in_single_;
  PrecisionPass<double> in_double_;
};

}  // namespace

/// BLAS gives a problem other bits in another tile, so the tiles of the methods that use it depend
/// on the problem count alone.
Footprint PathRoute::footprint(Index problems) const {
  Footprint need =
      plan.float32 ? PathSolver<float>::footprint(plan) : PathSolver<double>::footprint(plan);
  need.any_tile = plan.backend != Backend::cuda && !plan.uses_blas();
  if (plan.backend == Backend::cuda) {
    need.tile_size = most_device_tile;
  } else if (plan.algorithm == Algorithm::descent) {
    // Paths that have turned keep a factor each, of about half the square of the rows.
    const Index factors = (Index{1} << 25) / squared(plan.design.samples);
    need.tile_size = plan.turns_to_gram ? std::clamp<Index>(factors, 8, 64) : 64;
  } else if (need.any_tile) {
    need.tile_size = plan.algorithm == Algorithm::quasi_newton ? 12 : 8;
  } else {
    need.tile_size = std::clamp<Index>(ceiling(problems, 4), 4, 32);
  }
  return need;
}

std::unique_ptr<RouteSolver> PathRoute::open(const Worker& worker, Index tile_size) const {
  return std::make_unique<PathPasses>(*this, worker, tile_size);
}

}  // namespace fastglz::detail
