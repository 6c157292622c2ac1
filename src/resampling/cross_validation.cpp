#include "src/resampling/cross_validation.hpp"

#include <algorithm>
#include <map>
#include <numeric>
#include <span>
#include <utility>

#include "src/base/parallel.hpp"
#include "src/base/routes.hpp"
#include "src/model/diagnosis.hpp"
#include "src/predict/paths.hpp"
#include "src/resampling/baseline.hpp"
#include "src/resampling/covariate_checks.hpp"
#include "src/resampling/grid_search.hpp"
#include "src/resampling/grids.hpp"
#include "src/resampling/identity.hpp"
#include "src/resampling/nested.hpp"
#include "src/resampling/performance.hpp"
#include "src/resampling/schedule.hpp"
#include "src/resampling/scoring.hpp"

namespace fastglz {
namespace detail {
namespace {

/// Columns of y that are validated together, which bounds the memory in use beside the results.
Index columns_at_once(const Study& study, const Execution& execution) {
  constexpr Index most = 2048;
  if (execution.memory_budget == 0 || study.columns() == 1) return most;
  const Index folds = FoldPlan(study).count();
  const Index alphas = std::ssize(study.options.alphas);
  if (study.options.nested) {
    // Each tuning has scores of its own, and rows of its own if the folds follow y.
    const Index tunings = std::min(folds, most_tunings * study.options.folds.repeats);
    return responses_at_once(study, execution, most,
                             folds + 2 * tunings * std::min(folds, most_tunings),
                             study.has_kinds() ? 2 * tunings * study.samples() : 0);
  }
  // Predictions are kept until the last alpha is scored.
  const Index kept = (alphas - 1) * std::ssize(base_grid(study)) * study.options.folds.repeats;
  return responses_at_once(study, execution, most, folds, kept * study.links() * study.samples());
}

/// Leaves out the lambdas that an early end has not reached. There is then only one alpha.
void shorten(GridScores& scores) {
  const Index length = std::ssize(scores.lambdas);
  const Index scored = scores.scored[0];
  if (scores.scored.size() > 1 || scored == length) return;
  const auto cut = [&](std::vector<double>& rows) {
    Index kept = 0;
    for (Index at = 0; at < std::ssize(rows); ++at) {
      if (at % length < scored) rows[kept++] = rows[at];
    }
    rows.resize(kept);
  };
  cut(scores.lambdas);
  cut(scores.nonzeros);
  for (Curve& curve : scores.curves) {
    for (auto* values : {&curve.mean, &curve.standard_error, &curve.fold_scores}) cut(*values);
  }
}

CrossValidation result_of(GridScores scores, Performance performance, const Study& study,
                          const GridSearch& search, const Analysis& common) {
  CrossValidation result;
  static_cast<Analysis&>(result) = common;
  static_cast<Performance&>(result) = std::move(performance);
  result.alphas = study.options.alphas;
  result.best = search.best(scores);
  result.one_standard_error = search.one_standard_error(scores);
  result.choice = study.options.choice;
  result.backend = scores.backend;
  result.solver = scores.solver;
  result.fits = scores.fits;
  shorten(scores);
  result.lambdas = std::move(scores.lambdas);
  result.curves = std::move(scores.curves);
  result.nonzeros = std::move(scores.nonzeros);
  for (std::size_t at = 0; at < result.curves.size() && !result.nested_choices.empty(); ++at)
    result.curves[at].nested_score = result.scores[at].score;
  return result;
}

/// Those of the covariates and unpenalised columns alone, with their curves, or NaN if there are
/// none.
std::vector<double> baseline_scores(const Study& study, Metric metric, const Responses& responses,
                                    const Execution& execution) {
  std::vector<double> none(responses.count, undefined);
  if (study.covariates.empty() && study.model.penalty_factors.empty()) return none;
  Study adjusted = study;
  complete_covariates(adjusted, execution);
  return adjusted.covariates.empty() ? none
                                     : Baseline(adjusted).scores(metric, responses, execution);
}

/// Some columns of y, which start from the study's own grids.
void validate_columns(const Study& study, std::span<const Index> columns,
                      const Execution& execution, const ColumnTaker& take) {
  const Metric metric = study.options.metric.value_or(Metric::deviance);
  const GridSearch search(study, suitable_metrics(study, metric), Detail::full);
  Summary settings = settings_of("cv", study);
  describe_folds(settings, study, search.folds(), metric);
  if (study.options.nested) settings.set("resampling/nested", true);
  check_covariates_in_folds(study, search.folds(), study.response(0));
  Analysis common;
  begin_analysis(common, study, settings);

  std::vector<std::shared_ptr<const std::vector<Rows>>> dealt(columns.size());
  const auto response_at = [&](Index at) {
    Response response = study.response(columns[at]);
    response.folds = dealt[at];
    return response;
  };
  for (std::size_t at = 0; at < columns.size() && study.has_kinds(); ++at) {
    Response response = study.response(columns[at]);
    search.folds().settle(response);
    dealt[at] = response.folds;
  }
  const Responses responses = {std::ssize(columns), response_at};
  std::vector<GridScores> scores = search.score(responses, stage_of(execution, 0, search_share));
  const Execution between = stage_of(execution, search_share, search_share);
  extend_grids(study, search, responses, scores, between);
  const auto warnings = grid_warnings(study, search, scores);
  const std::vector<double> baselines = baseline_scores(study, metric, responses, between);
  std::vector<CrossValidation> results(columns.size());
  std::vector<GridPoint> chosen(columns.size());
  std::vector<unsigned> causes(columns.size());
  parallel_for(responses.count, thread_count(execution), [&](Index at, int /*worker*/) {
    Performance shown = performance_of(study, search, responses.at(at), scores[at], baselines[at]);
    causes[at] = scores[at].causes;
    results[at] = result_of(std::move(scores[at]), std::move(shown), study, search, common);
    add_warnings(results[at].warnings, warnings[at]);
    chosen[at] = results[at].chosen();
  });
  const auto keep = [&](Index at, const Fit& fit) {
    results[at].model = as_paths(fit, study.design.features());
    causes[at] |= fit.causes;
    ++results[at].fits[static_cast<int>(fit.status)];
  };
  const RunOfEach runs =
      refit(study, responses, chosen, stage_of(execution, search_share, 1), keep);
  // What some columns' fits met is no concern of the other columns.
  const std::vector<std::string> met =
      warnings_of(std::reduce(causes.begin(), causes.end(), 0U, std::bit_or()));
  const auto was_met = [&](const std::string& text) { return std::ranges::count(met, text) > 0; };
  std::erase_if(study.warnings, was_met);
  const RouteCounts routes = study.engine->take_routes();
  for (std::size_t at = 0; at < columns.size(); ++at) {
    CrossValidation& result = results[at];
    add_warnings(result.warnings, study.warnings);
    add_warnings(result.warnings, warnings_of(causes[at]));
    result.routes = share_of_routes(routes, static_cast<Index>(at), responses.count);
    result.model.info = *runs[at];
    result.model.info.routes = result.routes;
    std::erase_if(result.model.info.warnings, was_met);
    add_warnings(result.model.info.warnings, warnings_of(causes[at]));
    result.model.info.problems = 1;
    result.model.info.lambdas = {result.chosen().lambda};
    take(columns[at], std::move(result));
  }
}

std::vector<CrossValidation> collect(const Study& study, const Execution& execution) {
  std::vector<CrossValidation> results(study.columns());
  cross_validate_columns(study, execution, [&](Index column, CrossValidation&& result) {
    results[column] = std::move(result);
  });
  return results;
}

}  // namespace

void cross_validate_columns(const Study& study, const Execution& execution, const ColumnTaker& take,
                            std::optional<Range> only) {
  study.expect({paths_of_one_response(study, FoldPlan(study).count())}, execution);
  const Range wanted = only.value_or(Range{0, study.columns()});
  const Responses responses = {wanted.last - wanted.first,
                               [&](Index at) { return study.response(wanted.first + at); }};
  std::map<std::vector<double>, std::vector<Index>> by_ratios;
  Index column = wanted.first;
  for (const std::vector<double>& ratios : grid_ratios(study, responses, execution)) {
    by_ratios[ratios].push_back(column++);
  }
  const auto at_once = static_cast<std::size_t>(columns_at_once(study, execution));
  Study part = study;
  Index done = 0;
  for (const auto& [ratios, columns] : by_ratios) {
    part.ratios = ratios;
    for (std::span<const Index> left = columns; !left.empty();) {
      const std::size_t size = 2 * left.size() < 3 * at_once ? left.size() : at_once;
      const double from = share(done, responses.count);
      done += static_cast<Index>(size);
      validate_columns(part, left.first(size),
                       stage_of(execution, from, share(done, responses.count)), take);
      left = left.subspan(size);
    }
  }
  add_warnings(study.warnings, part.warnings);
}

std::vector<CrossValidation> cross_validate_study(const Study& study, const Execution& execution) {
  Study plain = study;
  plain.options.nested = false;
  plain.whole_grids = true;
  return collect(plain, execution);
}

}  // namespace detail

CrossValidation cross_validate(const Design& design, const Observations& data, const Model& model,
                               const CvOptions& options, const FitOptions& fit_options,
                               const Execution& execution) {
  const detail::Study study(design, data, model, options, fit_options, execution);
  study.require_one_column("cross_validate");
  return std::move(detail::collect(study, execution).front());
}

std::vector<CrossValidation> cross_validate_each(const Design& design, const Observations& data,
                                                 const Model& model, const CvOptions& options,
                                                 const FitOptions& fit_options,
                                                 const Execution& execution) {
  const detail::Study study(design, data, model, options, fit_options, execution);
  return detail::collect(study, execution);
}

}  // namespace fastglz
