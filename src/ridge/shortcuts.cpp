#include "src/ridge/shortcuts.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace fastglz::detail {

bool RidgeShortcuts::suit(const Plan& plan) {
  const Family family = plan.model.family;
  const FitOptions& options = plan.options;
  return plan.l1.front() == 0 && plan.l2.back() > 0 && plan.penalty.lower.empty() &&
         (family == Family::gaussian || family == Family::binomial || family == Family::poisson) &&
         !plan.model.loss && !plan.model.penalty && !plan.needs.on_device &&
         options.correction == Correction::conjugate_gradient &&
         (options.max_features == 0 || options.max_features >= plan.design.features);
}

Index RidgeShortcuts::tile_size(const Plan& plan, Index count) {
  // Folds crossed with responses need a long run of problems to bring like weights together.
  const Index most = plan.traits.quadratic ? 320 : 64;
  const Index size = std::min((count + 3) / 4, (Index{1} << 20) / plan.design.samples);
  return std::min(count, std::clamp<Index>(size, 16, most));
}

RidgeShortcuts::RidgeShortcuts(Engine::Devices& devices, const Plan& plan,
                               const ProblemSource& source, SharedSink& output,
                               Decompositions& decompositions)
    : devices_(devices),
      plan_(plan),
      source_(source),
      output_(output),
      decompositions_(decompositions),
      writer_(plan, output) {}

bool RidgeShortcuts::single(const Problem& problem) const {
  return plan_.single_precision && problem.fits_single;
}

/// If the problem is one of leave-one-out, returns its row, and sets `weights` to those that have
/// the row back in. Otherwise returns -1.
std::int32_t RidgeShortcuts::omitted_row(const Problem& problem,
                                         std::vector<double>& weights) const {
  const auto [standardize, intercept] = plan_.design.options;
  if (!plan_.traits.quadratic || plan_.needs.coefficients || writer_.links_all_rows() ||
      standardize == Standardize::per_problem ||
      (standardize == Standardize::global && !intercept)) {
    return -1;
  }
  const std::vector<double>& tested = problem.test_weights;
  const auto positive = [](double weight) { return weight > 0; };
  const auto found = std::find_if(tested.begin(), tested.end(), positive);
  if (found == tested.end() || std::any_of(found + 1, tested.end(), positive)) return -1;
  const auto row = static_cast<std::int32_t>(found - tested.begin());
  if (problem.weights[row] > 0) return -1;

  // Any weight would do for that row, as long as the group's problems agree on it.
  const Index n = plan_.design.samples;
  const double other = problem.weights[row == 0 ? n - 1 : 0];
  if (std::count(problem.weights.begin(), problem.weights.end(), other) == n - 1) {
    weights.assign(n, 1 / static_cast<double>(n));
    return row;
  }
  // Normalised weights differ in their last bits from one problem to the next.
  weights.assign(tested.size(), 1);
  std::vector<double> y(tested.size()), offsets(tested.size()), test_weights(tested.size());
  ProblemData data{y, weights, offsets, test_weights};
  source_.fill(problem.index, data);
  weights[row] = *found;
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  for (double& weight : weights) weight /= total;
  return std::isfinite(total) && weights[row] <= 0.9 ? row : -1;
}

std::vector<WeightGroup> RidgeShortcuts::groups(std::vector<Problem>& problems) const {
  std::vector<WeightGroup> result;
  std::vector<double> restored;
  for (Problem& problem : problems) {
    if (problem.status != Status::converged) continue;
    const std::int32_t row = omitted_row(problem, restored);
    const std::vector<double>& weights = row < 0 ? problem.weights : restored;
    const auto alike = std::find_if(result.begin(), result.end(), [&](const WeightGroup& group) {
      return group.omitted.empty() == (row < 0) && group.weights == weights;
    });
    WeightGroup& group =
        alike != result.end() ? *alike : result.emplace_back(WeightGroup{weights, {}, {}});
    group.problems.push_back(&problem);
    if (row >= 0) group.omitted.push_back(row);
  }
  return result;
}

/// Iteration may go on for as long as a decomposition would take, and is not begun if it is likely
/// to need more. Costs are in operations of a float32 matrix product, and were measured on one
/// core.
RidgeShortcuts::Route RidgeShortcuts::route_for(const WeightGroup& group, Index tile,
                                                Index singletons) const {
  const bool gaussian = plan_.traits.quadratic;
  if (gaussian && decompositions_.has(group.weights, source_.count() > 1)) return {};
  const auto n = static_cast<double>(plan_.design.samples);
  const auto p = static_cast<double>(plan_.design.features);
  const auto length = static_cast<double>(plan_.l2.size());
  const auto members = static_cast<double>(group.problems.size());
  const auto used = static_cast<double>(
      std::count_if(group.weights.begin(), group.weights.end(), [](double d) { return d > 0; }));
  const Problem& first = *group.problems[0];

  // Weights that recur within a tile are likely to recur in the others.
  const double tiles =
      std::max(static_cast<double>(source_.count()) / static_cast<double>(tile), 1.0);
  const double sharing = members > 1 ? members * tiles : 1;
  const double batch = std::max(static_cast<double>(singletons), members);
  const bool common = plan_.design.options.standardize != Standardize::per_problem;
  const double side = std::min(n, p);
  const double lift = plan_.needs.coefficients ? 2 * n * p : 0;

  // Where the scales are common, so are a wide design's kernel and the path loop's template.
  const double squaring =
      (3 * side * n * p + 150 * n * p) / (common && (p > n || !gaussian) ? batch * tiles : sharing);
  const double order = gaussian ? std::min(used, p) : side;
  const double diagonalising =
      (40 * order + 2e4) * order * order / (common && !gaussian ? batch * tiles : sharing);
  const double per_fit = (gaussian ? 2 * n * side : 40 * n * side + 5000 * n + 1e6) + lift;
  const double direct = squaring + diagonalising + length * per_fit +
                        (gaussian && common ? 100 * n * p / sharing : 0);

  const double decades = std::log10(std::max(p / side / (plan_.l2.back() * first.units.l2), 1.0));
  const double likely = 8 + length / 2 + 8 * decades;
  const double width = single(first) ? 1 : 2;
  const double own = 2000 * n + 4e5;
  // A product with few vectors, or with a kernel, is held up by memory.
  const double by_x = width * (4 * n * p * std::max(1.0, 8 / batch) + own);
  const double by_kernel = width * ((n > 400 ? 12 : 5) * n * used + own);
  const double rows = writer_.wants_links() || common ? n : used;
  const double forming =
      width *
      ((1.5 * rows * rows + 40 * n) * p / (common ? batch * tiles : sharing) + length * lift);
  const bool kernels = n <= 2048 && forming < (length + likely) * (by_x - by_kernel);

  // The path loop has no fast way with unpenalised features.
  if (!gaussian && !plan_.penalty.free.empty())
    return {std::llround(40 * (length + likely)), kernels};
  const double setting_up = 500 * n * p / (batch * tiles) + (kernels ? forming : 0);
  const double affordable = (direct - setting_up) / (kernels ? by_kernel : by_x) - length;
  // A path that is given up costs both ways, so one that was begun gets some slack.
  return {affordable > likely ? std::llround(2 * affordable + 2 * length) : 0, kernels};
}

template <class Real>
void RidgeShortcuts::solve_closed_in(const Decomposition& parts, const WeightGroup& group) {
  WeightGroup left{group.weights, {}, {}};
  for (std::size_t k = 0; k < group.problems.size(); ++k) {
    Problem* problem = group.problems[k];
    if (problem->delivered == std::ssize(plan_.l2) || (sizeof(Real) == 4 && !single(*problem)))
      continue;
    left.problems.push_back(problem);
    if (!group.omitted.empty()) left.omitted.push_back(group.omitted[k]);
  }
  if (left.problems.empty()) return;
  auto& solver = std::get<std::optional<ClosedForm<Real>>>(closed_);
  if (!solver) solver.emplace(open_device<Real>(devices_, plan_), plan_, writer_);
  solver->solve(open_device<double>(devices_, plan_), parts, left);
}

void RidgeShortcuts::solve_closed(const WeightGroup& group) {
  const auto done = [&](const Problem* one) { return one->delivered == std::ssize(plan_.l2); };
  if (!plan_.traits.quadratic || std::all_of(group.problems.begin(), group.problems.end(), done)) {
    return;
  }
  output_.monitor.poll();
  // A resample's own weights will not come again, but the folds of a small run may.
  const bool kept = group.problems.size() > 1 || source_.count() <= 20;
  const auto parts =
      decompositions_.find(open_device<double>(devices_, plan_), plan_, group.weights, kept);
  if (!parts->sound) return;
  solve_closed_in<float>(*parts, group);
  solve_closed_in<double>(*parts, group);
}

template <class Real>
std::vector<Problem*> RidgeShortcuts::iterate_in(ProblemSpan problems, Route route) {
  // A sink that stores fits in order has to hold the whole batch's.
  const Index stored = plan_.needs.coefficients ? plan_.design.features * std::ssize(plan_.l2) : 1;
  const bool gpu = plan_.backend == Backend::cuda;
  Index width = gpu ? std::ssize(problems) : std::clamp<Index>((1 << 20) / stored, 16, 64);
  if (route.kernels) {
    const Index room = (Index{1} << (gpu ? 26 : 23)) / squared(plan_.design.samples);
    width = std::min(gpu ? width : 16, room);
  }
  std::vector<Problem*> imprecise;
  auto& solver = std::get<std::optional<SubspaceSolver<Real>>>(subspace_);
  for (Index batches = (std::ssize(problems) + width - 1) / std::max<Index>(width, 1); batches > 0;
       --batches) {
    const Index size = (std::ssize(problems) + batches - 1) / batches;
    if (!solver || solver->capacity() < size) {
      solver.emplace(open_device<Real>(devices_, plan_), plan_, writer_, size);
    }
    for (Problem* problem : solver->solve(problems.first(size), route.directions, route.kernels)) {
      imprecise.push_back(problem);
    }
    problems = problems.subspan(size);
  }
  return imprecise;
}

void RidgeShortcuts::solve_tile(std::vector<Problem>& problems) {
  std::vector<WeightGroup> all = groups(problems);
  if (all.empty()) return;
  // Workers start on different decompositions, rather than wait for the same one.
  const Index tile = std::ssize(problems);
  std::rotate(all.begin(), all.begin() + problems[0].index / tile % std::ssize(all), all.end());

  const Index singletons = std::count_if(
      all.begin(), all.end(), [](const WeightGroup& group) { return group.problems.size() == 1; });
  std::vector<Route> routes;
  for (const WeightGroup& group : all) routes.push_back(route_for(group, tile, singletons));
  for (const bool kernels : {false, true}) {
    std::vector<Problem*> in_single, in_double;
    Route route{0, kernels};
    for (std::size_t at = 0; at < all.size(); ++at) {
      if (routes[at].directions == 0 || routes[at].kernels != kernels) continue;
      route.directions = std::max(route.directions, routes[at].directions);
      for (Problem* one : all[at].problems) (single(*one) ? in_single : in_double).push_back(one);
    }
    std::sort(in_single.begin(), in_single.end());
    for (Problem* one : iterate_in<float>(in_single, route)) in_double.push_back(one);
    std::sort(in_double.begin(), in_double.end());
    iterate_in<double>(in_double, route);
  }
  for (const WeightGroup& group : all) solve_closed(group);
}

void RidgeShortcuts::solve(std::vector<Problem>& problems) {
  try {
    solve_tile(problems);
  } catch (const std::bad_alloc&) {
    if (output_.failed) throw;
    // The path loop can make do with less memory.
    std::apply([](auto&... solver) { (solver.reset(), ...); }, closed_);
    std::apply([](auto&... solver) { (solver.reset(), ...); }, subspace_);
  }
}

}  // namespace fastglz::detail
