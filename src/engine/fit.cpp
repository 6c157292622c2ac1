// The public entry points for fitting.
#include "fastglz/fit.hpp"

#include <algorithm>
#include <cmath>

#include "src/base/message.hpp"
#include "src/engine/engine.hpp"
#include "src/model/diagnosis.hpp"
#include "src/model/grid.hpp"
#include "src/model/leaks.hpp"
#include "src/model/problem.hpp"
#include "src/model/survival.hpp"
#include "src/ridge/many_responses.hpp"
#include "src/ridge/shortcuts.hpp"
#include "src/schema/field.hpp"

namespace fastglz {
namespace {

using detail::Algorithm;
using detail::Engine;
using detail::least_alpha;
using detail::Plan;
using detail::require;

void check_count(const ProblemSource& source) {
  constexpr Index most_problems = Index{1} << 40;
  require(source.count() >= 1 && source.count() <= most_problems, "there are ", source.count(),
          " problems; there must be from 1 to ", most_problems);
}

/// Refuses data that would be fitted well, but to no purpose. Resamples are not asked again.
void check_given(const Plan& plan, Index features, const detail::MatrixSource& source,
                 const std::vector<std::string>& feature_names) {
  check_count(source);
  Problems given = source.on_host();
  given.feature_names = feature_names;
  detail::refuse_leaks(plan, features, given);
  detail::refuse_exposures(plan, source);
}

Engine engine_for(const Design& given, const Problems& problems, const Model& model,
                  const Execution& execution) {
  const Design design = detail::design_for(model, given, execution);
  return Engine(design, {problems.covariates, problems.covariate_names, design, model, execution});
}

RunInfo run_info(const Plan& plan, Index problems, std::vector<double> lambdas) {
  RunInfo info{
      .problems = problems,
      .samples = plan.design.samples,
      .features = plan.design.features,
      .lambdas = std::move(lambdas),
      .family = plan.model.family,
      .backend = plan.backend,
      .solver = plan.algorithm == Algorithm::descent ? Solver::cd
                : plan.algorithm == Algorithm::gram  ? Solver::gram
                                                     : Solver::admm,
      .newton_only = plan.algorithm == Algorithm::newton || detail::RidgeShortcuts::suit(plan),
      .certificate =
          plan.by_residual ? Certificate::optimality_residual : Certificate::duality_gap};
  info.links = plan.links;
  info.scale_y = plan.scale_y;
  info.warnings = detail::warnings_of(plan);
  if (!plan.why_gpu_is_idle.empty()) {
    info.warnings.push_back("the GPU was not used, because " + plan.why_gpu_is_idle);
  }
  return info;
}

}  // namespace

std::vector<double> Engine::lambda_max(Plan plan, const ProblemSource& source) {
  place(plan);
  plan.needs = {.coefficients = false};
  plan.l1 = plan.l2 = {0};
  plan.screened = true;
  std::vector<double> levels = null_levels(plan, source);
  for (double& level : levels) level /= std::max(plan.model.alpha, least_alpha);
  return levels;
}

RunInfo Engine::fit(Plan& plan, const ProblemSource& source, Sink& sink) {
  check_count(source);
  refuse_lost_intercept(plan);
  const FitOptions& options = plan.options;
  std::vector<double> lambdas = options.lambdas;
  for (const RawPenalty& level : options.raw_penalties) lambdas.push_back(level.lambda1);
  if (lambdas.empty()) lambdas = shared_grid(plan, source, lambda_max(plan, source));
  place(plan);
  plan.set_path(lambdas);

  RunInfo info = run_info(plan, source.count(), std::move(lambdas));
  sink.begin(info);
  fit_all(plan, source, sink, info);
  return info;
}

Model Engine::whole_model(const Model& model) const {
  return covariates_.extend(model, design_.features() - covariates_.count());
}

RunInfo Engine::fit(const ProblemSource& problems, const Model& model, const FitOptions& options,
                    const Execution& execution, Sink& sink) {
  if (covariates_.empty()) {
    // Unwrapped, a TerseSink is known for one.
    Plan plan(design_, model, options, execution, sink.needs());
    return fit(plan, problems, sink);
  }
  const Model whole = whole_model(model);
  const FitOptions path = covariates_.extend(options, whole);
  detail::CovariateSink apart(covariates_, sink);
  Plan plan(design_, whole, path, execution, apart.needs());
  return apart.described(fit(plan, problems, apart));
}

RunInfo Engine::fit(const Problems& problems, const Model& model, const FitOptions& options,
                    const Execution& execution, Sink& sink) {
  const Model counted = detail::with_classes(model, problems.y, execution);
  const Model whole = whole_model(counted);
  const Plan plan(design_, whole, options, execution, sink.needs());
  const detail::MatrixSource source(problems, plan);
  check_given(plan, design_.features() - covariates_.count(), source, problems.feature_names);
  return fit(source, counted, options, execution, sink);
}

std::vector<double> Engine::lambda_max(const ProblemSource& problems, const Model& model,
                                       const Execution& execution) {
  check_count(problems);
  const FitOptions options;
  const Model whole = whole_model(model);
  return lambda_max(Plan(design_, whole, options, execution, {}), problems);
}

std::vector<double> Engine::lambda_max(const Problems& problems, const Model& model,
                                       const Execution& execution) {
  const FitOptions options;
  const Model whole = whole_model(detail::with_classes(model, problems.y, execution));
  const Plan plan(design_, whole, options, execution, {});
  return lambda_max(plan, detail::MatrixSource(problems, plan));
}

std::optional<RunInfo> Engine::score(const detail::RidgeBatch& batch, const Model& model,
                                     const FitOptions& options, const Execution& execution) {
  const Model whole = whole_model(model);
  const FitOptions path = covariates_.empty() ? options : covariates_.extend(options, whole);
  Plan plan(design_, whole, path, execution, {.coefficients = false});
  plan.set_path(path.lambdas);
  if (!suits_ridge_batch(plan, batch)) return {};
  score_ridge_batch(devices_, plan, decompositions(plan), batch);
  return run_info(plan, std::ssize(batch.lambda_scales) * batch.folds.count(), path.lambdas);
}

void Engine::check(const Problems& problems, const Model& model, const Execution& execution) const {
  const FitOptions options;
  const Model whole = whole_model(model);
  const Plan plan(design_, whole, options, execution, {});
  refuse_lost_intercept(plan);
  check_given(plan, design_.features() - covariates_.count(), {problems, plan},
              problems.feature_names);
}

RunInfo fit(const Design& design, const Problems& problems, const Model& model,
            const FitOptions& options, const Execution& execution, Sink& sink) {
  return engine_for(design, problems, model, execution)
      .fit(problems, model, options, execution, sink);
}

RunInfo fit(const Design& design, const ProblemSource& problems, const Model& model,
            const FitOptions& options, const Execution& execution, Sink& sink) {
  return engine_for(design, {}, model, execution).fit(problems, model, options, execution, sink);
}

std::vector<double> lambda_max(const Design& design, const Problems& problems, const Model& model,
                               const Execution& execution) {
  return engine_for(design, problems, model, execution).lambda_max(problems, model, execution);
}

std::vector<double> lambda_max(const Design& design, const ProblemSource& problems,
                               const Model& model, const Execution& execution) {
  return engine_for(design, {}, model, execution).lambda_max(problems, model, execution);
}

std::vector<double> lambda_grid(double largest, Index count, double ratio) {
  require(largest > 0 && std::isfinite(largest), "the largest lambda is ", largest,
          "; it must be positive and finite");
  require(ratio > 0 && ratio <= 1, "the ratio is ", ratio, "; it must be above 0 and at most 1");
  detail::check_limits(FitOptions{.n_lambdas = count});
  std::vector<double> lambdas(count, largest);
  for (Index l = 1; l < count; ++l) {
    lambdas[l] *= std::pow(ratio, static_cast<double>(l) / static_cast<double>(count - 1));
  }
  return lambdas;
}

}  // namespace fastglz
