#include "src/ridge/rotation.hpp"

#include <algorithm>
#include <cmath>

#include "src/ridge/decomposition.hpp"
#include "src/ridge/weight_groups.hpp"
#include "src/tile/plan.hpp"

namespace fastglz::detail {
namespace {

class RotationPasses final : public RouteSolver {
 public:
  RotationPasses(const Route& route, const RotatedRoute& inner, const Worker& worker)
      : route_(route), inner_(inner), worker_(worker) {}

  void solve(ProblemSpan problems) override {
    for (const WeightGroup& group : group_by_weights(job_, worker_.source, problems)) {
      worker_.delivery.poll();
      const auto parts = worker_.resources.shared<Decompositions>().find(
          route_.device<double>(worker_.resources, worker_.index), job_, group.weights,
          group.problems.size() > 1);
      if (parts->sound && parts->rank > 0) solve(*parts, group.problems);
    }
  }

 private:
  [[nodiscard]] Model model_on(const Decomposition& parts) const {
    Model model = job_.model;
    model.groups.clear();
    model.group_weights.clear();
    model.l1_share = 0;
    model.penalty_factors = parts.penalised;
    if (job_.design.options.intercept) model.penalty_factors[parts.rank] = infinity<double>;
    return model;
  }

  void solve(const Decomposition& parts, std::vector<Problem*> problems) {
    // The components' rounding must be nothing beside the tolerance.
    std::erase_if(problems, [&](const Problem* problem) {
      const double l2 = job_.l2.back() * problem->units.l2;
      return !(parts.error <= job_.options.tol / 1024 * (l2 + parts.smallest));
    });
    if (problems.empty()) return;
    const Design components = Design::borrow(
        row_major(parts.scores.values.data(), job_.design.samples, parts.directions()),
        {Standardize::none, job_.design.options.intercept}, {.threads = 1});
    const Model model = model_on(parts);
    const Job job(Job(components, model, job_.options, job_.execution, job_.needs), job_.lambdas);
    const double unit = 1 / (squared(job.penalty.typical_spread) * job.penalty.factor[0]);

    std::vector<Problem> rotated;
    std::vector<Problem*> pointers;
    rotated.reserve(problems.size());
    for (const Problem* problem : problems) {
      pointers.push_back(&rotated.emplace_back(*problem));
      rotated.back().units.l2 *= unit;
    }
    const auto note_progress = [&] {
      for (std::size_t k = 0; k < problems.size(); ++k)
        problems[k]->delivered = rotated[k].delivered;
    };
    const auto route = inner_(job, job_.links * std::ssize(parts.support.features));
    try {
      route->open(worker_, std::ssize(problems))->solve(pointers);
    } catch (const std::bad_alloc&) {
      note_progress();
      throw;
    }
    note_progress();
  }

  const Route& route_;
  const Job& job_ = route_.job;
  const RotatedRoute& inner_;
  Worker worker_;
};

class RotationRoute final : public Route {
 public:
  RotationRoute(const Job& job, Placement placement, RotatedRoute inner)
      : Route(job, placement,
              {rotation_name, Solver::cd, "a wide ridge is fitted on its principal components"}),
        inner_(std::move(inner)) {}

  [[nodiscard]] Footprint footprint(Index problems) const override {
    const Index n = job.design.samples;
    return {grouping_tile(job, placement.backend, problems),
            2 * Problem::bytes(job) + checked_bytes<double>(100 * job.links, n),
            2 * factorisation_bytes(job.design)};
  }
  [[nodiscard]] std::unique_ptr<RouteSolver> open(const Worker& worker,
                                                  Index /*tile_size*/) const override {
    worker.resources.shared<Decompositions>().suit(job);
    return std::make_unique<RotationPasses>(*this, inner_, worker);
  }

 private:
  RotatedRoute inner_;
};

}  // namespace

std::unique_ptr<Route> rotation_route(const Job& job, Placement placement, RotatedRoute inner) {
  return std::make_unique<RotationRoute>(job, placement, std::move(inner));
}

}  // namespace fastglz::detail
