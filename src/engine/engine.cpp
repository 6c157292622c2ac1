// From a job to its routes, with the retreat from a GPU that is lost.
#include "src/engine/engine.hpp"

#include <algorithm>

#include "src/base/message.hpp"
#include "src/base/phases.hpp"
#include "src/base/routes.hpp"
#include "src/deliver/recheck.hpp"
#include "src/engine/workers.hpp"
#include "src/matrix/device_matrix.hpp"
#include "src/model/diagnosis.hpp"
#include "src/model/grid.hpp"
#include "src/ridge/leave_one_out.hpp"
#include "src/schema/names.hpp"

namespace fastglz::detail {
namespace {

void explain_route(const Execution& execution, const Route::Label& label, bool first = true) {
  if (execution.explain == nullptr) return;
  execution.explain->note(
      message("route ", label.name, ": ", label.reason, first ? "" : "; it takes what is left"));
}

void explain_routing(const Execution& execution, const Routing& routing) {
  if (execution.explain == nullptr) return;
  execution.explain->note(message(
      "precision ", routing.placement.float32 ? "float32: " : "float64: ", routing.why_precision));
  for (const std::string_view name : routing.over_budget)
    execution.explain->note(message("not ", name, ": it would exceed the memory budget"));
  for (const auto& route : routing.routes)
    explain_route(execution, route->label, route == routing.routes.front());
  const Solver asked = routing.routes.front()->job.options.solver;
  if (asked != Solver::automatic && asked != routing.routes.front()->label.solver)
    execution.explain->note(message("not ", name_of(asked), ": it does not suit this model"));
}

RunInfo run_info(const Job& job, Backend backend, Solver solver, Index problems) {
  return {
      .problems = problems,
      .samples = job.design.samples,
      .features = job.design.features,
      .lambdas = job.lambdas,
      .family = job.model.family,
      .backend = backend,
      .solver = solver,
      .newton_only = solver == Solver::newton,
      .certificate = job.by_residual ? Certificate::optimality_residual : Certificate::duality_gap,
      .warnings = warnings_of(job),
      .links = job.links,
      .scale_y = job.scale_y};
}

}  // namespace

Engine::Prelude::Prelude(Engine& engine, double paths) : engine_(engine), before_(engine.for_cpu_) {
  if (before_ == "" && paths < fewest_gpu_paths)
    engine.for_cpu_ = "the data as given have too few paths to fill a GPU";
}

std::shared_ptr<Engine> Engine::sibling(std::string_view on_host) const {
  std::shared_ptr<Engine> other(new Engine(design_, covariates_, history_));
  other->for_cpu_ = for_cpu_;
  other->on_host_ = on_host;
  return other;
}

void Engine::use(const Design& design) {
  resources_.forget_matrix();
  design_ = covariates_.joined(design);
}

void Engine::expect(const Demand& demand, const Model& model, const FitOptions& options,
                    const Execution& execution) {
  if (for_cpu_ || execution.backend != Backend::automatic) return;
  const Model whole = whole_model(model);
  const FitOptions path = covariates_.extend(options, whole);
  for_cpu_ = reason_for_cpu(Job(design_, whole, path, execution), demand);
}

BackendChoice Engine::choose(const Execution& execution, const Model& model,
                             const Needs& needs) const {
  if (on_host_.empty())
    return choose_backend(execution, for_cpu_.value_or("only null models are fitted"), model,
                          needs);
  if (execution.explain != nullptr) execution.explain->note(message("backend cpu: ", on_host_));
  return {Backend::cpu, std::string(on_host_)};
}

Model Engine::whole_model(const Model& model) const {
  return covariates_.extend(model, design_.features() - covariates_.count());
}

Backend Engine::backend(const Model& model, const Execution& execution) const {
  return gpu_lost_ ? Backend::cpu : choose(execution, model).backend;
}

Routing Engine::preview(const Model& model, const FitOptions& options,
                        const Execution& execution) const {
  const Model whole = whole_model(model);
  const FitOptions path = covariates_.extend(options, whole);
  const Job job(Job(design_, whole, path, execution),
                path.lambdas.empty() ? std::vector{1.0} : path.lambdas);
  Routing routing = choose_routes(job, backend(model, execution), 1);
  routing.routes.clear();
  return routing;
}

bool Engine::lost_gpu() const {
  const std::scoped_lock lock(history_->mutex);
  return history_->lost_gpu;
}

RouteCounts Engine::take_routes() {
  const std::scoped_lock lock(history_->mutex);
  return std::exchange(history_->routes, {});
}

void Engine::record(const RouteCounts& routes) {
  const std::scoped_lock lock(history_->mutex);
  add_routes(history_->routes, routes);
}

std::string Engine::retreat_warning() const {
  return "the run was finished on the CPU, because " + gpu_lost_.value_or("");
}

bool Engine::leave_gpu(const Execution& execution, const Needs& needs, const GpuLost& cause) {
  if (execution.backend != Backend::automatic || needs.on_device) return false;
  resources_.close_devices();
  gpu_lost_ = cause.what();
  if (execution.explain != nullptr) execution.explain->note("backend cpu: " + *gpu_lost_);
  const std::scoped_lock lock(history_->mutex);
  return history_->lost_gpu = true;
}

Routing Engine::place(const Job& job, const Router& router) {
  if (gpu_lost_ && job.needs.on_device) throw RunError(*gpu_lost_);
  const Backend chosen = choose(job.execution, job.model, job.needs).backend;
  Routing routing = router(gpu_lost_ ? Backend::cpu : chosen);
  if (routing.placement.backend != Backend::cuda) return routing;
  const auto upload_in = [&]<class Real>(Real /*tag*/) {
    const DeviceMatrix<Real> x(job.design, resources_.device<Real>(0, Backend::cuda, job.execution),
                               false, job.threads);
  };
  try {
    routing.placement.float32 ? upload_in(0.F) : upload_in(0.0);
    return routing;
  } catch (const GpuLost& cause) {
    if (!leave_gpu(job.execution, job.needs, cause)) throw;
    return router(Backend::cpu);
  }
}

RouteCounts Engine::run(Routing routing, const Router& router, const ProblemSource& source,
                        SharedSink& output) {
  RunState state;
  try {
    run_routes(routing, source, resources_, output, state);
  } catch (const GpuLost& cause) {
    const Job& job = routing.routes.front()->job;
    if (output.failed || !leave_gpu(job.execution, job.needs, cause)) throw;
    output.recheck = nullptr;
    run_routes(router(Backend::cpu), source, resources_, output, state);
  }
  return state.routes;
}

std::vector<double> Engine::lambda_max(const Job& job, const ProblemSource& source) {
  const TimedPhase phase("finding lambda_max");
  const Job bare(job, Needs{.coefficients = false});
  std::vector<double> levels(source.count());
  const Router router = [&](Backend backend) { return choose_null_route(bare, backend, levels); };
  Monitor monitor(job.execution, source.count() * job.options.n_lambdas);
  Sink none;
  SharedSink output{none, true, monitor};
  run(place(job, router), router, source, output);
  for (double& level : levels) level /= std::max(job.model.alpha, least_alpha);
  return levels;
}

RunInfo Engine::fit(const Job& given, const ProblemSource& source, Sink& sink, Cutoffs* cutoffs) {
  refuse_lost_intercept(given);
  if (!for_cpu_) {
    for_cpu_ = reason_for_cpu(given, {static_cast<double>(source.count()), given.design.features});
  }
  std::vector<double> lambdas = given.options.lambdas;
  for (const RawPenalty& level : given.options.raw_penalties) lambdas.push_back(level.lambda1);
  if (lambdas.empty()) lambdas = shared_grid(given, source, lambda_max(given, source));
  const Job job(given, std::move(lambdas));
  const Router router = [&](Backend backend) {
    return choose_routes(job, backend, source.count());
  };
  Routing routing = place(job, router);
  explain_routing(job.execution, routing);
  RunInfo info = run_info(job, routing.placement.backend, routing.routes.front()->label.solver,
                          source.count());
  if (const BackendChoice choice = choose(job.execution, job.model, job.needs); choice.remediable)
    info.warnings.push_back("the GPU was not used, because " + choice.reason);
  sink.begin(info);

  Monitor monitor(job.execution, source.count() * job.length());
  SharedSink output{sink, job.needs.concurrent, monitor, cutoffs};
  std::optional<Recheck> recheck;
  if (info.backend == Backend::cuda) {
    // Solving again costs as much as hundreds of paths, so it is done each time the work doubles.
    fits_ += source.count() * job.length();
    const bool solves = fits_ >= 2 * fits_checked_;
    if (solves) fits_checked_ = fits_;
    output.recheck = &recheck.emplace(design_, job, source, solves, cutoffs != nullptr);
  }
  record(info.routes = run(std::move(routing), router, source, output));
  if (recheck) {
    const TimedPhase phase("waiting for the host's recheck");
    recheck->finish();
  }
  monitor.report();

  for (std::string& text : warnings_of(output.causes)) info.warnings.push_back(std::move(text));
  if (gpu_lost_) {
    info.backend = Backend::cpu;
    info.warnings.push_back(retreat_warning());
  } else if (output.cramped && recheck) {
    info.warnings.emplace_back(
        "the GPU was short of memory, so fewer problems were solved together; the last digits "
        "may differ from another run's unless you set the tile size or the memory budget");
  }
  return info;
}

std::optional<RunInfo> Engine::score(const RidgeBatch& batch, const Model& model,
                                     const FitOptions& options, const Execution& execution) {
  const Model whole = whole_model(model);
  const FitOptions path = covariates_.extend(options, whole);
  const Job job(Job(design_, whole, path, execution, {.coefficients = false}), path.lambdas);
  const Index problems = std::ssize(batch.lambda_scales) * batch.folds.count();
  const Backend chosen = backend(model, execution);
  if (chooses_leverage(job, chosen, batch)) {
    return score_by(job, leverage_label(), chosen, Scalar::float64, problems,
                    [&] { return score_by_leverage(job, resources_, batch); });
  }
  if (!chooses_interpolation(job, chosen, batch)) return {};
  try {
    return score_by(job, interpolation_label(), chosen, Scalar::float32, problems,
                    [&] { return score_by_interpolation(job, chosen, resources_, batch); });
  } catch (const GpuLost& cause) {
    if (!leave_gpu(execution, job.needs, cause)) throw;
    return {};
  }
}

std::optional<RunInfo> Engine::score(const SmallBatch& batch, const Model& model,
                                     const FitOptions& options, const Execution& execution) {
  if (!covariates_.empty()) return {};
  const Job job(Job(design_, model, options, execution, batch.sink.needs()), options.lambdas);
  if (backend(model, execution) != Backend::cpu || !chooses_small_batch(job)) return {};
  return score_by(job, small_batch_label(job),
                  batch.solved != nullptr ? Backend::cuda : Backend::cpu, Scalar::float32,
                  batch.source.count(), [&] { return score_small_batch(job, batch); });
}

std::optional<SmallTest> Engine::small_test(const ProblemSource& problems, PosedProblems& posed,
                                            const Model& model, const FitOptions& options,
                                            const Execution& execution) const {
  if (!covariates_.empty()) return {};
  const Job job(Job(design_, model, options, execution, {.coefficients = false}), options.lambdas);
  if (!chooses_small_batch(job)) return {};
  posed.pose(problems, job);
  return SmallTest(job);
}

std::vector<std::string> Engine::solve(const SmallLaunch& launch, const Execution& execution) {
  try {
    if (!gpu_lost_) {
      solve_on_device(resources_.device<float>(0, Backend::cuda, execution), design_.data(), launch,
                      thread_count(execution));
      return {};
    }
  } catch (const GpuLost& cause) {
    if (!leave_gpu(execution, {}, cause)) throw;
  }
  return {retreat_warning()};
}

RunInfo Engine::score_by(const Job& job, const Route::Label& label, Backend backend,
                         Scalar precision, Index problems, const std::function<Index()>& route) {
  explain_route(job.execution, label);
  RunInfo info = run_info(job, backend, label.solver, problems);
  add_tally(info.routes, {{{label.name, precision}, route()}}, info.backend, job.execution);
  record(info.routes);
  return info;
}

}  // namespace fastglz::detail
