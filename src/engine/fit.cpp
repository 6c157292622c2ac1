// The public entry points for fitting.
#include "fastglz/fit.hpp"

#include <algorithm>
#include <cmath>

#include "src/base/message.hpp"
#include "src/base/phases.hpp"
#include "src/engine/engine.hpp"
#include "src/model/diagnosis.hpp"
#include "src/model/leaks.hpp"
#include "src/model/problem.hpp"
#include "src/model/survival.hpp"
#include "src/schema/field.hpp"

namespace fastglz {
namespace {

using detail::Engine;
using detail::Job;
using detail::require;

void check_count(const ProblemSource& source) {
  constexpr Index most_problems = Index{1} << 40;
  require(source.count() >= 1 && source.count() <= most_problems, "there are ", source.count(),
          " problems; there must be from 1 to ", most_problems);
}

/// Refuses data that would be fitted well, but to no purpose. Resamples are not asked again.
void check_given(const Job& job, Index features, const detail::MatrixSource& source,
                 const std::vector<std::string>& feature_names) {
  check_count(source);
  Problems given = source.on_host();
  given.feature_names = feature_names;
  detail::refuse_leaks(job, features, given);
  detail::refuse_exposures(job, source);
}

Engine engine_for(const Design& given, const Problems& problems, const Model& model,
                  const Execution& execution) {
  const Design design = detail::design_for(model, given, execution);
  return Engine(design, {problems.covariates, problems.covariate_names, design, model, execution});
}

}  // namespace

RunInfo Engine::fit(const ProblemSource& problems, const Model& model, const FitOptions& options,
                    const Execution& execution, Sink& sink, Cutoffs* cutoffs) {
  check_count(problems);
  if (covariates_.empty())
    return fit(Job(design_, model, options, execution, sink.needs()), problems, sink, cutoffs);
  const Model whole = whole_model(model);
  const FitOptions path = covariates_.extend(options, whole);
  detail::CovariateSink apart(covariates_, sink);
  return apart.described(
      fit(Job(design_, whole, path, execution, apart.needs()), problems, apart, cutoffs));
}

RunInfo Engine::fit(const Problems& problems, const Model& model, const FitOptions& options,
                    const Execution& execution, Sink& sink) {
  const Model counted = detail::with_classes(model, problems.y, execution);
  const Model whole = whole_model(counted);
  const Job job(design_, whole, options, execution, sink.needs());
  const detail::MatrixSource source(problems, job);
  check_given(job, design_.features() - covariates_.count(), source, problems.feature_names);
  return fit(source, counted, options, execution, sink);
}

std::vector<double> Engine::lambda_max(const ProblemSource& problems, const Model& model,
                                       const Execution& execution) {
  check_count(problems);
  const FitOptions options;
  const Model whole = whole_model(model);
  return lambda_max(Job(design_, whole, options, execution), problems);
}

std::vector<double> Engine::lambda_max(const Problems& problems, const Model& model,
                                       const Execution& execution) {
  const FitOptions options;
  const Model whole = whole_model(detail::with_classes(model, problems.y, execution));
  const Job job(design_, whole, options, execution);
  return lambda_max(job, detail::MatrixSource(problems, job));
}

void Engine::check(const Problems& problems, const Model& model, const Execution& execution) const {
  const FitOptions options;
  const Model whole = whole_model(model);
  const Job job(design_, whole, options, execution);
  refuse_lost_intercept(job);
  check_given(job, design_.features() - covariates_.count(), {problems, job},
              problems.feature_names);
}

RunInfo fit(const Design& design, const Problems& problems, const Model& model,
            const FitOptions& options, const Execution& execution, Sink& sink) {
  const detail::TimedPhase phase("fitting");
  return engine_for(design, problems, model, execution)
      .fit(problems, model, options, execution, sink);
}

RunInfo fit(const Design& design, const ProblemSource& problems, const Model& model,
            const FitOptions& options, const Execution& execution, Sink& sink) {
  const detail::TimedPhase phase("fitting");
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
