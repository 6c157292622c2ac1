#include "src/ridge/routes.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <tuple>

#include "src/ridge/closed_form.hpp"
#include "src/ridge/subspace.hpp"

namespace fastglz::detail {
namespace {

/// Whether each problem may have an n x n matrix. With fewer features it is singular, and the
/// dual's large part in its null space would cost the objective its digits.
bool suits_sample_grams(const Job& job) {
  const Index n = job.design.samples;
  const std::size_t budget = job.execution.memory_budget;
  return n <= std::min<Index>(2048, job.design.features) &&
         (budget == 0 || checked_bytes<double>(32 * n, n) <= budget);
}

/// How a group would be iterated on.
struct Allowance {
  Index directions = 0;  ///< That each path may take; 0 if a factorisation is the better way.
  bool kernels = false;  ///< Products are with the samples' Gram matrix, and not with X.
};

class SubspacePasses final : public RouteSolver {
 public:
  SubspacePasses(const Route& route, const Worker& worker) : route_(route), worker_(worker) {}

  void solve(ProblemSpan problems) override {
    const std::vector<WeightGroup> groups = group_by_weights(route_.job, worker_.source, problems);
    const Index singletons = std::ranges::count_if(
        groups, [](const WeightGroup& group) { return group.problems.size() == 1; });
    std::vector<Allowance> allowed;
    for (const WeightGroup& group : groups)
      allowed.push_back(allowance_for(group, std::ssize(problems), singletons));
    for (const bool kernels : {false, true}) {
      std::vector<Problem*> in_single, in_double;
      Allowance most{0, kernels};
      for (std::size_t at = 0; at < groups.size(); ++at) {
        if (allowed[at].directions == 0 || allowed[at].kernels != kernels) continue;
        most.directions = std::max(most.directions, allowed[at].directions);
        for (Problem* one : groups[at].problems)
          (route_.placement.starts_in_float32(*one) ? in_single : in_double).push_back(one);
      }
      for (Problem* one : iterate<float>(in_single, most)) in_double.push_back(one);
      iterate<double>(in_double, most);
    }
  }

 private:
  [[nodiscard]] Allowance allowance_for(const WeightGroup& group, Index tile,
                                        Index singletons) const;

  /// Returns those that stopped short for want of precision.
  template <class Real>
  std::vector<Problem*> iterate(std::vector<Problem*> problems, Allowance allowed) {
    const Job& job = route_.job;
    std::ranges::sort(problems);
    worker_.delivery.credit(route_.label.name, scalar_of<Real>);
    // A sink that stores fits in order has to hold the whole batch's.
    const Index stored = job.needs.coefficients ? job.design.features * job.length() : 1;
    const bool gpu = route_.placement.backend == Backend::cuda;
    Index width = gpu ? std::ssize(problems) : std::clamp<Index>((1 << 20) / stored, 16, 64);
    if (allowed.kernels) {
      const Index room = (Index{1} << (gpu ? 26 : 23)) / squared(job.design.samples);
      width = std::min(gpu ? width : 16, room);
    }
    std::vector<Problem*> imprecise;
    auto& solver = std::get<std::optional<SubspaceSolver<Real>>>(solvers_);
    ProblemSpan left = problems;
    for (Index batches = ceiling(std::ssize(left), std::max<Index>(width, 1)); batches > 0;
         --batches) {
      const Index size = ceiling(std::ssize(left), batches);
      if (!solver || solver->capacity() < size) {
        solver.emplace(route_.device<Real>(worker_.resources, worker_.index), route_, writer_,
                       size);
      }
      for (Problem* problem : solver->solve(left.first(size), allowed.directions, allowed.kernels))
        imprecise.push_back(problem);
      left = left.subspan(size);
    }
    return imprecise;
  }

  const Route& route_;
  Worker worker_;
  FitWriter writer_{route_.job, worker_.delivery};
  std::tuple<std::optional<SubspaceSolver<float>>, std::optional<SubspaceSolver<double>>> solvers_;
};

/// Iteration may go on for as long as a decomposition would take, and is not begun if it is likely
/// to need more. Costs are in operations of a float32 matrix product, and were measured on one
/// core.
Allowance SubspacePasses::allowance_for(const WeightGroup& group, Index tile,
                                        Index singletons) const {
  const Job& job = route_.job;
  const bool gaussian = job.traits.quadratic;
  if (gaussian &&
      worker_.resources.shared<Decompositions>().has(group.weights, worker_.source.count() > 1))
    return {};
  const auto n = static_cast<double>(job.design.samples);
  const auto p = static_cast<double>(job.design.features);
  const auto length = static_cast<double>(job.l2.size());
  const auto members = static_cast<double>(group.problems.size());
  const auto used = static_cast<double>(
      std::count_if(group.weights.begin(), group.weights.end(), [](double d) { return d > 0; }));
  const Problem& first = *group.problems[0];

  // Weights that recur within a tile are likely to recur in the others.
  const double tiles =
      std::max(static_cast<double>(worker_.source.count()) / static_cast<double>(tile), 1.0);
  const double sharing = members > 1 ? members * tiles : 1;
  const double batch = std::max(static_cast<double>(singletons), members);
  const bool common = job.design.options.standardize != Standardize::per_problem;
  const double side = std::min(n, p);
  const double lift = job.needs.coefficients ? 2 * n * p : 0;

  // Where the scales are common, so are a wide design's kernel and the path loop's template.
  const double squaring =
      (3 * side * n * p + 150 * n * p) / (common && (p > n || !gaussian) ? batch * tiles : sharing);
  const double order = gaussian ? std::min(used, p) : side;
  const double diagonalising =
      (40 * order + 2e4) * order * order / (common && !gaussian ? batch * tiles : sharing);
  const double per_fit = (gaussian ? 2 * n * side : 40 * n * side + 5000 * n + 1e6) + lift;
  const double direct = squaring + diagonalising + length * per_fit +
                        (gaussian && common ? 100 * n * p / sharing : 0);

  const double decades = std::log10(std::max(p / side / (job.l2.back() * first.units.l2), 1.0));
  const double likely = 8 + length / 2 + 8 * decades;
  const double width = route_.placement.starts_in_float32(first) ? 1 : 2;
  const double own = 2000 * n + 4e5;
  // A product with few vectors, or with a kernel, is held up by memory.
  const double by_x = width * (4 * n * p * std::max(1.0, 8 / batch) + own);
  const double by_kernel = width * ((n > 400 ? 12 : 5) * n * used + own);
  const double rows = job.wants_links() || common ? n : used;
  const double forming =
      width *
      ((1.5 * rows * rows + 40 * n) * p / (common ? batch * tiles : sharing) + length * lift);
  // Squaring features that are not centred leaves float32 too few digits for the objective.
  const bool precise = job.design.options.intercept || width > 1;
  const bool kernels =
      precise && suits_sample_grams(job) && forming < (length + likely) * (by_x - by_kernel);

  // The path loop has no fast way with unpenalised features, nor without room to factorise.
  const std::size_t budget = job.execution.memory_budget;
  if ((!gaussian && !job.penalty.free.empty()) ||
      (budget > 0 && factorisation_bytes(job.design) > budget))
    return {std::llround(40 * (length + likely)), kernels};
  const double setting_up = 500 * n * p / (batch * tiles) + (kernels ? forming : 0);
  const double affordable = (direct - setting_up) / (kernels ? by_kernel : by_x) - length;
  // A path that is given up costs both ways, so one that was begun gets some slack. But a Gaussian
  // one that runs far past what is likely has a long tail of large eigenvalues, as linked markers
  // do, and would go on for long.
  const double most =
      gaussian ? std::min(2 * affordable, std::max(2 * likely, affordable / 8)) : 2 * affordable;
  return {affordable > likely ? std::llround(most + 2 * length) : 0, kernels};
}

class ClosedFormPasses final : public RouteSolver {
 public:
  ClosedFormPasses(const Route& route, const Worker& worker) : route_(route), worker_(worker) {}

  void solve(ProblemSpan problems) override {
    std::vector<WeightGroup> groups = group_by_weights(route_.job, worker_.source, problems);
    if (groups.empty()) return;
    // Workers start on different decompositions, rather than wait for the same one.
    const Index turn = problems[0]->index / std::ssize(problems) % std::ssize(groups);
    std::rotate(groups.begin(), groups.begin() + turn, groups.end());
    for (const WeightGroup& group : groups) {
      worker_.delivery.poll();
      // A resample's own weights will not come again, but the folds of a small run may.
      const bool kept = group.problems.size() > 1 || worker_.source.count() <= 20;
      const auto parts = worker_.resources.shared<Decompositions>().find(
          device<double>(), route_.job, group.weights, kept);
      if (!parts->sound) continue;
      solve_in<float>(*parts, group);
      solve_in<double>(*parts, group);
    }
  }

 private:
  template <class Real>
  Device<Real>& device() {
    return route_.device<Real>(worker_.resources, worker_.index);
  }

  template <class Real>
  void solve_in(const Decomposition& parts, const WeightGroup& group) {
    WeightGroup left{group.weights, {}, {}};
    for (std::size_t k = 0; k < group.problems.size(); ++k) {
      Problem* problem = group.problems[k];
      if (problem->delivered == route_.job.length() ||
          (sizeof(Real) == 4 && !route_.placement.starts_in_float32(*problem)))
        continue;
      left.problems.push_back(problem);
      if (!group.omitted.empty()) left.omitted.push_back(group.omitted[k]);
    }
    if (left.problems.empty()) return;
    auto& solver = std::get<std::optional<ClosedForm<Real>>>(solvers_);
    if (!solver) solver.emplace(device<Real>(), route_, writer_);
    worker_.delivery.credit(route_.label.name, scalar_of<Real>);
    solver->solve(device<double>(), parts, left);
  }

  const Route& route_;
  Worker worker_;
  FitWriter writer_{route_.job, worker_.delivery};
  std::tuple<std::optional<ClosedForm<float>>, std::optional<ClosedForm<double>>> solvers_;
};

template <class Passes>
class RidgeRoute final : public Route {
 public:
  RidgeRoute(const Job& job, Placement placement, Label label, Footprint need)
      : Route(job, placement, std::move(label)), need_(need) {}

  [[nodiscard]] Footprint footprint(Index problems) const override {
    return {grouping_tile(job, placement.backend, problems),
            need_.per_problem + Problem::bytes(job), need_.per_worker};
  }
  [[nodiscard]] std::unique_ptr<RouteSolver> open(const Worker& worker,
                                                  Index /*tile_size*/) const override {
    worker.resources.shared<Decompositions>().suit(job);
    return std::make_unique<Passes>(*this, worker);
  }

 private:
  Footprint need_;
};

}  // namespace

std::unique_ptr<Route> subspace_route(const Job& job, Placement placement) {
  const Index n = job.design.samples;
  const Index p = job.design.features;
  const std::size_t value = placement.float32 ? sizeof(float) : sizeof(double);
  const Footprint need{
      .per_problem = value * ((SubspaceView<float>::vector_count + 8) * n + 2 * p + 4096),
      .per_worker = checked_bytes<double>(32, 6 * n + p) +
                    (suits_sample_grams(job) ? value * n * (17 * n + 1536) : 0)};
  return std::make_unique<RidgeRoute<SubspacePasses>>(
      job, placement,
      Route::Label{"ridge-iteration", Solver::newton,
                   "ridge, wherever iterating should cost less than a factorisation"},
      need);
}

std::unique_ptr<Route> closed_form_route(const Job& job, Placement placement) {
  const Index n = job.design.samples;
  const Footprint need{.per_problem = checked_bytes<double>(6, n),
                       .per_worker = factorisation_bytes(job.design) +
                                     checked_bytes<double>(32, n + job.design.features)};
  return std::make_unique<RidgeRoute<ClosedFormPasses>>(
      job, placement,
      Route::Label{"ridge-closed-form", Solver::newton,
                   "Gaussian ridge, whose problems share a factorisation if they share weights"},
      need);
}

}  // namespace fastglz::detail
