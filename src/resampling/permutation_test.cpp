#include <algorithm>
#include <cmath>
#include <future>
#include <optional>
#include <utility>

#include "src/base/message.hpp"
#include "src/base/parallel.hpp"
#include "src/base/phases.hpp"
#include "src/resampling/covariate_checks.hpp"
#include "src/resampling/feature_map.hpp"
#include "src/resampling/grids.hpp"
#include "src/resampling/identity.hpp"
#include "src/resampling/marginal_map.hpp"
#include "src/resampling/performance.hpp"
#include "src/resampling/permutations.hpp"
#include "src/resampling/schedule.hpp"
#include "src/resampling/scoring.hpp"
#include "src/schema/names.hpp"

namespace fastglz {
namespace detail {
namespace {

constexpr Index paths_per_batch = 1000;

/// Drops the coefficients of the curve terms, and gives the unpenalised features theirs back.
void restate_covariates(const Study& study, PermutationTest& result) {
  const std::vector<double> all = std::exchange(result.covariate_coefficients, {});
  const std::vector<Index>& features = study.plan.unpenalised;
  for (Index link = 0; link < result.links && !all.empty(); ++link) {
    const auto first = all.begin() + link * study.covariates.count();
    const auto last = first + result.covariates;
    result.covariate_coefficients.insert(result.covariate_coefficients.end(), first, last);
    for (Index at = 0; at < std::ssize(features); ++at)
      result.coefficients[link * result.features + features[at]] = last[at - std::ssize(features)];
  }
}

std::string second_dip_warning(const GridPoint& chosen) {
  return message("the deviance has a second, lower dip beyond the end of the statistic's search. ",
                 "The model is fitted there, at alpha ", chosen.alpha, " and lambda ",
                 chosen.lambda,
                 ". The p-values are valid, but have no power against that signal; a test with ",
                 "lambda_min_ratio (--lambda-min-ratio) searches its whole grid");
}

/// The observed response and the permuted ones go through the same search and the same map.
class PermutationRun {
 public:
  PermutationRun(const Study& study, const PermutationOptions& options, const Execution& execution)
      : study_(study),
        options_(options),
        plan_(study, options, execution),
        metric_(suitable_metrics(study, test_metric(study)).front()),
        search_(study, {metric_}, Detail::scores),
        baseline_(study) {
    if (options.feature_map) {
      map_.emplace(study, plan_, stage_of(execution, 0, 0));
      marginal_.emplace(study, baseline_, plan_.within_blocks());
    }
    check_covariates_in_folds(study, search_.folds(), plan_.observed());
  }

  PermutationTest run(const Execution& execution) const {
    const Index folds = search_.folds().count();
    study_.expect({static_cast<double>((plan_.count() + 1) * folds), 0, search_.ends_early(0)},
                  execution);
    const Index batch = std::max<Index>(paths_per_batch / folds, 1);
    const ResampleJob<PermutationTest> work = {
        .batch = batch_on_backend(study_, execution, batch),
        .piece = responses_at_once(study_, execution, 16 * batch, folds),
        .observe = [&](auto& result, const auto& stage) { observe(result, stage); },
        .extend = [&](auto& result, Range range,
                      const auto& stage) { extend(result, range, stage); },
        .enough = stopping_point};
    PermutationTest result =
        run_schedule(study_, blank(execution), options_.schedule, work, execution);
    result.distinct_permutations = plan_.labellings().count;
    summarise(result);
    return result;
  }

 private:
  [[nodiscard]] PermutationTest blank(const Execution& execution) const {
    Summary settings = settings_of("permute", study_);
    PermutationOptions asked = options_;
    settings.record("resampling", fields(asked));
    describe_folds(settings, study_, search_.folds(), metric_);
    plan_.describe(settings);
    if (map_ && map_->adjusted()) settings.set("resampling/adjusted_map", true);
    Hash hash = hash_of(study_, execution);
    hash.add(options_.orders);

    PermutationTest result;
    begin_analysis(result, study_, settings);
    result.planned = plan_.count();
    result.data_hash = hash.value();
    result.metric = metric_;
    result.exchange = plan_.exchange();
    result.stop_after = options_.stop_after;
    return result;
  }

  void observe(PermutationTest& result, const Execution& execution) const {
    const Engine::Prelude prelude(*study_.engine,
                                  paths_of_one_response(study_, search_.folds().count()));
    Response observed = plan_.observed();
    search_.folds().settle(observed);
    const Responses responses = {1, [&](Index /*at*/) { return observed; }};
    // Only the data as given need a choice of model and a score to show. Neither changes the best
    // score.
    const GridSearch search(study_, suitable_metrics(study_, metric_), Detail::tested);
    std::vector<GridScores> scores =
        test_scores(study_, search, responses, stage_of(execution, 0, search_share));
    GridScores& own = scores.front();
    const Execution at_search_end = stage_of(execution, search_share, search_share);
    result.backend = own.backend;
    result.solver = own.solver;
    result.observed = search.best(own);
    result.pooled = own.curves[0].pooled;
    if (result.covariates > 0) {
      result.baseline_score = baseline_.scores(metric_, responses, at_search_end)[0];
      result.observed.score = gain(metric_, result.observed.score, result.baseline_score);
    }
    static_cast<Performance&>(result) =
        performance_of(study_, search, observed, own, result.baseline_score);
    require(!std::isnan(result.observed.score), "the observed ", name_of(metric_),
            " is undefined on these folds; choose another metric or other folds");
    add_warnings(study_.warnings, grid_warnings(study_, search_, scores).front());
    if (search.has_second_dip(own)) study_.warn(second_dip_warning(search.chosen(own)));
    if (map_) {
      std::vector<double>& statistics = result.feature_statistics;
      statistics.resize(result.features);
      result.feature_exceedances.resize(result.features);
      result.marginal_exceedances.resize(result.features);
      map_->trace(responses, scores, stage_of(execution, search_share, 1),
                  [&](Index /*response*/, Index feature, double value) {
                    statistics[feature] = std::max(statistics[feature], value);
                  });
      result.coefficients =
          refit_dense(study_, search.chosen(own), stage_of(execution, 1, 1), own.fits, result);
      result.patterns = activation_patterns(study_, result.coefficients, thread_count(execution));
      restate_covariates(study_, result);
      result.marginal_correlations =
          marginal_->correlations(plan_.observed(), stage_of(execution, 1, 1));
    }
    result.fits = own.fits;
  }

  /// A test that may stop early takes steps that double, from the least that it could need. They
  /// depend only on the permutations' numbers, so a range poses the batches of a whole run.
  void extend(PermutationTest& result, Range range, const Execution& execution) const {
    const Index size = range.last - range.first;
    const PermutedFits permuted(study_);
    for (Index first = range.first; first < range.last && stopping_point(result) == 0;) {
      const Index step = std::max(result.stop_after, first);
      const Index last = result.stop_after > 0 ? std::min(first + step, range.last) : range.last;
      add_permutations(
          result, {first, last},
          stage_of(execution, share(first - range.first, size), share(last - range.first, size)));
      first = last;
    }
  }

  struct Drawn {
    Range range;
    std::vector<Response> responses;  ///< With their folds.
    std::vector<bool> ties = {};
  };

  [[nodiscard]] Drawn draw(Range range, const Execution& execution) const {
    Drawn drawn{range, plan_.permuted(range, execution)};
    for (const Response& response : drawn.responses)
      drawn.ties.push_back(plan_.equivalent(response));
    parallel_for(std::ssize(drawn.responses), thread_count(execution),
                 [&](Index at, int /*worker*/) { search_.folds().settle(drawn.responses[at]); });
    return drawn;
  }

  /// While a GPU works on a range, the host draws the one that is likely to follow.
  [[nodiscard]] Drawn take(Range range, const Execution& execution) const {
    const TimedPhase phase("drawing permutations");
    Drawn drawn = ahead_.valid() ? ahead_.get() : Drawn{};
    if (drawn.range.first != range.first || drawn.range.last != range.last)
      drawn = draw(range, execution);
    const Index end = options_.schedule.range.value_or(Range{0, plan_.count()}).last;
    if (range.last < end && study_.engine->backend(study_.model, execution) == Backend::cuda) {
      const Range next = {range.last, std::min(2 * range.last - range.first, end)};
      ahead_ = std::async(
          [this, next, threads = execution.threads] { return draw(next, {.threads = threads}); });
    }
    return drawn;
  }

  void add_permutations(PermutationTest& result, Range range, const Execution& execution) const {
    const Drawn batch = take(range, execution);
    const std::vector<Response>& drawn = batch.responses;
    std::vector<bool> ties = batch.ties;
    Responses responses = {std::ssize(drawn), [&](Index at) { return drawn[at]; }};
    std::vector<GridScores> scores =
        test_scores(study_, search_, responses, stage_of(execution, 0, search_share));
    std::vector<double> baselines;
    if (result.covariates > 0) {
      baselines =
          baseline_.scores(metric_, responses, stage_of(execution, search_share, search_share));
    }
    const Index before = std::ssize(result.null);
    if (before == 0 && scores.front().backend == Backend::cuda) {
      result.backend = Backend::cuda;
      result.solver = scores.front().solver;
    }
    for (Index at = 0; at < responses.count; ++at) {
      const double score = search_.best(scores[at]).score;
      result.null.push_back(ties[at]            ? result.observed.score
                            : baselines.empty() ? score
                                                : gain(metric_, score, baselines[at]));
    }
    if (const Index stop = stopping_point(result); stop > 0) {
      result.null.resize(stop);
      responses.count = stop - before;
      scores.resize(responses.count);
      ties.resize(responses.count);
    }
    if (map_) extend_map(result, responses, ties, scores, stage_of(execution, search_share, 1));
    // The checkpoint of an earlier release has no marginal map.
    if (!result.marginal_correlations.empty()) {
      marginal_->extend(result, responses, ties, stage_of(execution, 1, 1));
    }
    for (const GridScores& one : scores) {
      add_counts(result.fits, one.fits);
      result.flagged += flagged_fits(one.fits) > 0 ? 1 : 0;
    }
  }

  /// `ties` marks the permutations that reproduce the observed response.
  void extend_map(PermutationTest& result, const Responses& responses,
                  const std::vector<bool>& ties, std::vector<GridScores>& scores,
                  const Execution& execution) const {
    const std::vector<double>& observed = result.feature_statistics;
    std::vector<double> maxima(responses.count);
    std::vector<bool> matched(responses.count * result.features);
    const auto visit = [&](Index at, Index feature, double value) {
      if (ties[at]) return;
      maxima[at] = std::max(maxima[at], value);
      auto counted_already = matched[at * result.features + feature];
      if (counted_already || observed[feature] == 0 || value < tie_floor(observed[feature])) return;
      counted_already = true;
      ++result.feature_exceedances[feature];
    };
    map_->trace(responses, scores, execution, visit, observed);
    // Every permutation matches an observed statistic of 0.
    const Index tied = std::count(ties.begin(), ties.end(), true);
    for (Index feature = 0; feature < result.features; ++feature) {
      result.feature_exceedances[feature] += observed[feature] == 0 ? responses.count : tied;
    }
    const double observed_maximum = *std::max_element(observed.begin(), observed.end());
    for (Index at = 0; at < responses.count; ++at) {
      result.null_maxima.push_back(ties[at] ? observed_maximum : maxima[at]);
    }
  }

  const Study& study_;
  const PermutationOptions& options_;
  PermutationPlan plan_;
  Metric metric_;
  GridSearch search_;
  Baseline baseline_;
  std::optional<FeatureMap> map_;
  std::optional<MarginalMap> marginal_;
  mutable std::future<Drawn> ahead_;
};

}  // namespace

}  // namespace detail

PermutationTest permutation_test(const Design& design, const Observations& data, const Model& model,
                                 const PermutationOptions& options, const FitOptions& fit_options,
                                 const Execution& execution) {
  const detail::Study study =
      detail::scheduled_study(design, data, model, options, fit_options, execution);
  return detail::PermutationRun(study, options, execution).run(execution);
}

}  // namespace fastglz
