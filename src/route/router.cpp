#include "src/route/router.hpp"

#include <algorithm>

#include "kernels/gram/small_path.hpp"
#include "kernels/rounds/half_descent.hpp"
#include "src/base/message.hpp"
#include "src/deliver/device_results.hpp"
#include "src/matrix/dense.hpp"
#include "src/path/path_route.hpp"
#include "src/ridge/rotation.hpp"
#include "src/ridge/routes.hpp"
#include "src/ridge/weight_groups.hpp"

namespace fastglz::detail {
namespace {

/// Below this, float's rounding allowance would crowd out the gap.
constexpr double tightest_single_tolerance = 5e-6;
/// So it would with more samples, unless the cpu backend's path loop checks every feature: that
/// takes its sums in parts, and needs no margin for screening.
constexpr Index most_single_samples = 8192;
constexpr Index most_single_tall_samples = Index{1} << 21;

std::size_t least_bytes(const Route& route) {
  const Footprint need = route.footprint(1);
  return need.per_worker + need.per_problem;
}

bool exceeds_budget(const Route& route) {
  const std::size_t budget = route.job.execution.memory_budget;
  return budget > 0 && least_bytes(route) > budget;
}

bool has_few_features(const Job& job) { return job.design.features <= 3 * job.design.samples; }

/// Empty if float32 will do. `ridge` says whether that is for ridge's own routes.
std::string_view need_of_double(const Job& job, Backend backend, bool ridge) {
  const auto wild = [](double value) { return value != 0 && !(value > 1e-8 && value < 1e8); };
  if (backend == Backend::reference) return "the reference backend has no other";
  if (job.execution.precision == Precision::float64) return "it was asked for";
  if (job.options.tol < tightest_single_tolerance) return "float32 cannot certify this tol";
  const bool tall = backend == Backend::cpu && !ridge && has_few_features(job) &&
                    job.options.solver != Solver::admm && !job.model.penalty;
  if (job.design.samples > (tall ? most_single_tall_samples : most_single_samples))
    return "float32 cannot certify so many samples";
  if (job.ends_unpenalised()) return "the last lambda is 0";
  if (job.design.needs_double) return "float32 would merge values of X beside an outlier";
  if (std::ranges::any_of(job.penalty.inverse_scale, wild) ||
      std::ranges::any_of(job.penalty.gain, wild)) {
    return "the features' scales or penalty factors differ too much for float32";
  }
  return {};
}

bool is_builtin(const Job& job) { return !job.model.loss && !job.model.penalty; }

/// The penalty is a square alone, and each row has a loss of its own.
bool is_ridge(const Job& job) {
  return job.l1.front() == 0 && !job.ends_unpenalised() && job.penalty.lower.empty() &&
         !job.model.penalty && !job.traits.coupled;
}

/// Whether it can do without the path loop, which alone has these options.
bool is_plain_ridge(const Job& job) {
  const FitOptions& options = job.options;
  return is_ridge(job) && !job.model.loss && !job.needs.on_device &&
         (options.solver != Solver::newton || !job.penalty.free.empty()) &&
         options.correction == Correction::conjugate_gradient &&
         (options.max_features == 0 || options.max_features >= job.design.features);
}

bool is_screened(const Job& job) { return job.penalty.screenable && job.l1.back() > 0; }

bool suits_gram(const Job& job) {
  return is_screened(job) && is_builtin(job) && !job.penalty.grouped() &&
         job.penalty.lower.empty() && !job.traits.coupled;
}

/// A pass over X must cost more than the model's algebra, and all the passes more than the one Gram
/// matrix. That is a good model only with many rows for each feature.
bool suits_quasi_newton(const Job& job, Backend backend) {
  const Index n = job.design.samples;
  const Index p = job.design.features;
  return backend == Backend::cpu && job.options.solver == Solver::automatic &&
         !job.traits.quadratic && is_builtin(job) && !job.penalty.grouped() &&
         job.penalty.lower.empty() && !job.ends_unpenalised() && n >= 12 * job.features() &&
         n * p >= 1 << 16 && job.features() <= 2048 &&
         p <= 32 * std::clamp<Index>(job.length(), 8, 100);
}

bool suits_half_descent(const Job& job) {
  const Penalty& penalty = job.penalty;
  return !penalty.grouped() && penalty.lower.empty() && penalty.free.empty() &&
         job.design.samples <= most_half_rows;
}

/// To within a factor of three, for an elastic net on one core: descent on a support of up to
/// min(n, p) features, and screening of them all.
double core_seconds(const Job& job, const Demand& demand) {
  const auto n = static_cast<double>(job.design.samples * job.links);
  const auto p = static_cast<double>(demand.features);
  const Index given = std::ssize(job.options.lambdas) + std::ssize(job.options.raw_penalties);
  const Index lambdas = given > 0 ? given : job.options.n_lambdas;
  const Index fitted = demand.ends_early ? lambdas / 4 : lambdas;
  return demand.paths * static_cast<double>(fitted + 8) * n * (4e-10 * std::min(n, p) + 1e-12 * p);
}

/// The path loop's method for what is not ridge, and the reason.
std::pair<Algorithm, const char*> method_for(const Job& job, Backend backend) {
  using enum Algorithm;
  const Solver asked = job.options.solver;
  if (job.traits.coupled) return {descent, "it alone solves multinomial and Cox models"};
  if (job.ends_unpenalised()) return {descent, "it alone solves a lambda of 0"};
  if (job.model.penalty) return {admm, "it alone takes a custom penalty"};
  if (asked == Solver::cd) return {descent, "it was asked for"};
  if (asked == Solver::admm) return {admm, "it was asked for"};
  if (asked == Solver::gram && suits_gram(job)) return {gram, "it was asked for"};
  if (backend == Backend::reference) return {admm, "the reference backend follows the paper"};
  if (backend == Backend::cuda) {
    if (job.penalty.grouped()) return {admm, "descent would meet several barriers in each group"};
    return {descent, "it takes the fewest launches and reads of X"};
  }
  if (suits_gram(job) && has_few_features(job))
    return {gram, "there are at most three features for each sample"};
  return {descent, "it is the fastest on a CPU where the Gram method does not suit"};
}

/// The choices that any run of the path loop has.
PathChoices choices_for(const Job& job, Backend backend, Algorithm algorithm, bool screened,
                        bool exhaustive) {
  const Penalty& penalty = job.penalty;
  const bool gpu = backend == Backend::cuda;
  const bool sweeps = algorithm == Algorithm::descent || algorithm == Algorithm::gram;
  const bool joins = gpu && is_builtin(job) && !job.traits.coupled;
  return {.algorithm = algorithm,
          .screened = screened,
          .exhaustive = exhaustive,
          .screens_in_int16 = backend == Backend::cpu && screened && !exhaustive &&
                              !penalty.grouped() && job.links == 1,
          .may_drop_rows = sweeps && !gpu && !job.traits.coupled,
          .joins_steps = joins,
          .runs_in_rounds = joins && algorithm == Algorithm::descent,
          .half_descent = screened && suits_half_descent(job)};
}

/// Dropping rows takes a copy of the working set, so a tight budget goes without it.
std::unique_ptr<Route> within_budget(const Job& job, Placement placement, const Route::Label& label,
                                     PathChoices how, std::vector<double>* null_levels = nullptr) {
  const std::size_t budget = job.execution.memory_budget;
  if (budget > 0 && 2 * least_bytes(PathRoute(job, placement, label, how)) > budget)
    how.may_drop_rows = false;
  return std::make_unique<PathRoute>(job, placement, label, how, null_levels);
}

std::unique_ptr<Route> path_route(const Job& job, Placement placement, Algorithm algorithm,
                                  std::string reason) {
  const Backend backend = placement.backend;
  PathChoices how = choices_for(job, backend, algorithm, is_screened(job), has_few_features(job));
  how.turns_to_gram = algorithm == Algorithm::descent && job.options.solver != Solver::cd &&
                      backend == Backend::cpu && suits_gram(job);
  // Near the lasso, with nearly as many features in the model as samples, ADMM all but stops.
  how.admm_patience = job.model.penalty ? 0 : 150;
  // The Gram matrix takes n p^2 / 2 multiply-adds, and saves a few passes over X at each lambda.
  // Problems with equal weights share one, so for them it may be larger.
  const Index lambdas = std::clamp<Index>(job.length(), 8, 100);
  const bool whole = algorithm == Algorithm::gram && job.traits.quadratic && how.exhaustive &&
                     job.penalty.free.empty();
  how.gram_if_uniform = whole && job.design.features <= 16 * lambdas;
  how.gram_if_weighted = whole && job.design.features <= 6 * lambdas;
  how.results_on_device = how.joins_steps && can_keep_results_on_device(job) &&
                          (algorithm == Algorithm::descent || algorithm == Algorithm::admm);

  if (how.turns_to_gram) reason += "; a path whose sweeps grow slow turns to gram";
  if (how.results_on_device && placement.float32) reason += "; scores are kept on the device";
  const Solver solver = algorithm == Algorithm::descent ? Solver::cd
                        : algorithm == Algorithm::gram  ? Solver::gram
                        : algorithm == Algorithm::admm  ? Solver::admm
                                                        : Solver::newton;
  return within_budget(job, placement, {name_of(algorithm), solver, std::move(reason)}, how);
}

/// Finding the components costs about n passes over X, and a path of a coupled model far more.
bool suits_rotation(const Job& job, Backend backend) {
  const Index n = job.design.samples;
  return backend == Backend::cpu && job.traits.coupled && job.options.solver == Solver::automatic &&
         job.model.alpha == 0 && !job.raw() && !job.ends_unpenalised() && is_builtin(job) &&
         job.penalty.lower.empty() && job.options.max_features == 0 && !job.needs.coefficients &&
         job.design.features >= 3 * n && n <= 200 * job.links * std::min<Index>(job.length(), 10);
}

std::unique_ptr<Route> rotated_descent(const Job& job, Index nonzeros) {
  PathChoices how = choices_for(job, Backend::cpu, Algorithm::descent, false, true);
  how.rotated_nonzeros = nonzeros;
  const Placement placement{Backend::cpu, need_of_double(job, Backend::cpu, false).empty()};
  return within_budget(job, placement, {rotation_name, Solver::cd, ""}, how);
}

std::unique_ptr<Route> quasi_newton_route(const Job& job) {
  const Placement placement{Backend::cpu, need_of_double(job, Backend::cpu, false).empty()};
  const Algorithm algorithm = Algorithm::quasi_newton;
  return std::make_unique<PathRoute>(
      job, placement,
      Route::Label{name_of(algorithm), Solver::gram,
                   "there are many samples for each feature, so problems share each pass over X"},
      PathChoices{.algorithm = algorithm, .screened = false, .exhaustive = true});
}

}  // namespace

/// docs/gpu.md has the timings behind these rules.
std::string_view reason_for_cpu(const Job& given, const Demand& demand) {
  // Not its own lambdas: a 0 is refused on a wide X, though a scan's sets may allow it.
  const Job job(given, std::vector{1.0});
  if (is_ridge(job) || job.traits.censored) return "ridge and Cox models are quicker there";
  if (demand.paths < fewest_gpu_paths) return "there are too few paths to fill a GPU";
  const bool admm = job.options.solver == Solver::admm && !job.traits.coupled;
  // A core takes about eight times as long by ADMM. A Gpu has started CUDA already.
  if (core_seconds(job, demand) * (admm ? 8 : 1) < (job.execution.cuda.gpu ? 2 : 8))
    return "the work on one design is too little to repay a GPU's set-up";
  const Index n = job.design.samples;
  if (demand.features >= 50 * n) return {};  // Screening is then most of a CPU's work.
  if (admm) return {};
  const bool sweeps_suffice =
      suits_half_descent(job) && is_builtin(job) && !job.traits.coupled &&
      job.options.solver != Solver::gram && need_of_double(job, Backend::cuda, false).empty() &&
      std::ranges::count(job.options.lambdas, 0.0) == 0 && job.l2.back() >= job.l1.back() / 10;
  if (!sweeps_suffice) return "unless X is very wide, a GPU gains only on a plain elastic net";
  if (job.traits.quadratic && demand.features <= 3 * n) return "the Gram method is as quick there";
  return {};
}

/// Panels pay for their memory if several batches read them, unless they are mostly padding.
Routing choose_placement(const Job& job, Backend backend, Index problems) {
  const Index p = job.design.features;
  const bool small = job.design.samples * round_up(p, panel_width) <= 1 << 22;
  const std::string_view why = need_of_double(job, backend, !job.lambdas.empty() && is_ridge(job));
  return {{backend, why.empty(), small || (problems > 16 && 2 * p >= panel_width)},
          why.empty() ? "a fit that it cannot certify goes on in float64" : why};
}

Routing choose_routes(const Job& job, Backend backend, Index problems) {
  Routing routing = choose_placement(job, backend, problems);
  const Placement on = routing.placement;
  const auto add = [&](std::unique_ptr<Route> route) {
    if (exceeds_budget(*route)) {
      routing.over_budget.push_back(route->label.name);
    } else {
      routing.routes.push_back(std::move(route));
    }
  };
  if (suits_quasi_newton(job, backend)) add(quasi_newton_route(job));
  if (suits_rotation(job, backend)) add(rotation_route(job, on, rotated_descent));
  if (is_plain_ridge(job)) add(subspace_route(job, on));
  if (is_plain_ridge(job) && job.traits.quadratic) add(closed_form_route(job, on));

  // The last route finishes every problem. If it is over the budget too, the run is refused.
  if (is_ridge(job)) {
    if (job.penalty.free.empty())
      add(path_route(job, on, Algorithm::newton, "ridge with every feature penalised"));
    const auto descent = [&](bool float32) {
      return path_route(job, {backend, float32, on.panels}, Algorithm::descent,
                        "it solves any ridge");
    };
    // What Newton's method leaves is beyond float32.
    auto last = descent(on.float32 && (!job.penalty.free.empty() || routing.routes.empty()));
    routing.routes.push_back(exceeds_budget(*last) ? descent(on.float32) : std::move(last));
  } else {
    const auto [algorithm, reason] = method_for(job, backend);
    routing.routes.push_back(path_route(job, on, algorithm, reason));
  }
  routing.linear = is_plain_ridge(job) && job.traits.quadratic;
  return routing;
}

Routing choose_null_route(const Job& job, Backend backend, std::vector<double>& levels) {
  Routing routing = choose_placement(job, backend, std::ssize(levels));
  routing.routes.push_back(within_budget(job, routing.placement, {},
                                         choices_for(job, backend, Algorithm::descent, true, false),
                                         &levels));
  return routing;
}

/// An analysis has several runs, so the figure is that of the one that asks the most.
void require_budget(const Routing& routing) {
  const Route& last = *routing.routes.back();
  if (!exceeds_budget(last)) return;
  const Job asking(last.job, Needs{.predictions = true, .metrics = last.job.needs.metrics});
  const Job fullest(asking, asking.lambdas.empty() ? std::vector{1.0} : asking.lambdas);
  const Routing later = choose_routes(fullest, routing.placement.backend, 1);
  throw RunError(message("the memory budget is ", last.job.execution.memory_budget,
                         " bytes, but one problem needs ",
                         std::max(least_bytes(last), least_bytes(*later.routes.back()))));
}

/// It has none of the path loop's options, and the posed problems count in no budget.
bool chooses_small_batch(const Job& job) {
  const Penalty& penalty = job.penalty;
  const FitOptions& options = job.options;
  return job.design.features <= most_small_features &&
         need_of_double(job, Backend::cpu, true).empty() && options.solver == Solver::automatic &&
         is_builtin(job) && !job.traits.coupled && job.design.options.intercept &&
         !penalty.grouped() && penalty.lower.empty() && penalty.free.empty() &&
         penalty.screenable && options.max_features == 0 &&
         options.max_iterations >= FitOptions().max_iterations && job.execution.memory_budget == 0;
}

/// A few responses may do without decompositions, and leave-one-out needs only one.
bool chooses_leverage(const Job& job, Backend backend, const RidgeBatch& batch) {
  return backend == Backend::cpu && is_plain_ridge(job) && job.traits.quadratic && !job.scale_y &&
         batch.omitted.size() > 2 && shares_scales_with_all_rows(job) &&
         2 * factorisation_bytes(job.design) < batch.room;
}

bool chooses_interpolation(const Job& job, Backend backend, const RidgeBatch& batch) {
  const Index n = job.design.samples;
  return (backend == Backend::cpu || (backend == Backend::cuda && !batch.reads_all_links)) &&
         is_plain_ridge(job) && job.traits.quadratic && !job.scale_y &&
         need_of_double(job, backend, true).empty() &&
         std::ssize(batch.lambda_scales) >=
             std::max<Index>(8, std::min(n, job.design.features) / 16) &&
         batch.folds.count() <= std::min<Index>(n / 2, 100) &&
         interpolation_bytes(job, batch) < batch.room;
}

}  // namespace fastglz::detail
