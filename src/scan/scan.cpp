#include "fastglz/scan.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <mutex>
#include <numeric>
#include <utility>

#include "src/base/message.hpp"
#include "src/report/wording.hpp"
#include "src/resampling/grids.hpp"
#include "src/resampling/identity.hpp"
#include "src/resampling/performance.hpp"
#include "src/resampling/schedule.hpp"
#include "src/resampling/scoring.hpp"
#include "src/scan/clusters.hpp"
#include "src/scan/generalise.hpp"
#include "src/scan/pilots.hpp"
#include "src/scan/scanner.hpp"
#include "src/schema/names.hpp"

namespace fastglz {
namespace detail {
namespace {

/// Permutations that find chance and the cluster threshold.
constexpr Index fewest_pilots = 5;
constexpr Index most_pilots = 20;

/// Columns of y are shown side by side, so their default is a score that has no units.
Metric scan_metric(const Study& study) {
  if (!study.covariates.empty()) return suitable_metrics(study, test_metric(study)).front();
  const Metric usual = traits_of(study.model.family).test_metric;
  const bool in_units = study.columns() > 1 && !higher_is_better(usual);
  return suitable_metrics(study, study.options.metric.value_or(in_units ? Metric::r2 : usual))
      .front();
}

class ScanRun {
 public:
  ScanRun(const Study& study, const ScanOptions& options, const Execution& execution)
      : study_(study),
        options_(options),
        permuting_{.permutations = options.permutations,
                   .exchange = options.exchange,
                   .orders = options.orders},
        tests_(study, options, execution),
        metric_(scan_metric(study)),
        scanner_(study, tests_, permuting_, metric_, execution),
        planned_(scanner_.plan() ? scanner_.plan()->count() : 0) {
    require(!options.generalise || !traits_of(study.model.family).censored ||
                metric_ != Metric::deviance,
            "a cox model is generalised by concordance alone; choose that metric");
    warn_of_flat_sets();
  }

  Scan run(const Execution& execution) {
    // A GPU gets large sets one at a time. Small ones have not been timed on a card.
    const auto size = [](const std::vector<Index>& set) { return std::ssize(set); };
    study_.expect({static_cast<double>((planned_ + 1) * scanner_.folds().count()),
                   tests_.sets.empty() ? 0 : size(std::ranges::max(tests_.sets, {}, size)),
                   has_automatic_grid(study_)},
                  execution);
    Scan result = blank(execution);
    if (planned_ == 0) {
      require(!options_.schedule.range, "a range needs permutations, but there are none");
      observe(result, execution);
      result.observed_fits = result.fits;
      result.routes = result.observed_routes = study_.engine->take_routes();
      add_warnings(result.warnings, study_.warnings);
    } else {
      const ResampleJob<Scan> work = {
          .batch = batch(),
          .piece = piece(execution),
          .observed_cost = 1 + std::ssize(pilots()),
          .observe = [&](Scan& part, const auto& stage) { observe(part, stage); },
          .extend = [&](Scan& part, Range range,
                        const auto& stage) { extend(part, range, stage); }};
      result = run_schedule(study_, std::move(result), options_.schedule, work, execution);
    }
    if (study_.engine->lost_gpu()) result.backend = Backend::cpu;
    result.test_names = tests_.names;
    result.times = tests_.times;
    summarise(result);
    return result;
  }

 private:
  /// The scores of some permutations, a row of tests for each.
  struct Null {
    std::vector<double> scores;
    std::vector<FitCounts> fits;
  };

  /// Each test's design must serve enough paths to repay its making, but a checkpoint waits for
  /// all the tests.
  [[nodiscard]] Index batch() const {
    const Index paths = std::clamp<Index>(500'000 / tests_.count, 200, 1000);
    return std::max<Index>(paths / scanner_.folds().count(), 1);
  }

  [[nodiscard]] Index piece(const Execution& execution) const {
    return responses_at_once(study_, execution, 16 * batch(), scanner_.folds().count(),
                             tests_.count);
  }

  [[nodiscard]] bool clustered() const { return planned_ > 0 && !tests_.neighbours.empty(); }

  /// Whether chance depends on each column's own units or shares of its classes.
  [[nodiscard]] bool has_own_levels() const {
    return study_.columns() > 1 && study_.covariates.empty() &&
           (!higher_is_better(metric_) || metric_ == Metric::accuracy);
  }

  /// The caller's own permutations are all that there are.
  [[nodiscard]] std::vector<Index> pilots() const {
    const Index wanted = clustered() || has_own_levels()
                             ? most_pilots
                             : std::clamp(planned_ / 40, fewest_pilots, most_pilots);
    std::vector<Index> numbers(std::min(planned_, wanted));
    std::iota(numbers.begin(), numbers.end(), options_.orders.empty() ? first_pilot : 0);
    return numbers;
  }

  void warn_of_flat_sets() const {
    const std::vector<double> factors = study_.feature_factors();
    const auto usable = [&](Index feature) { return std::isfinite(factors[feature]); };
    std::vector<Index> flat;
    for (Index test = 0; test < std::ssize(tests_.sets); ++test) {
      if (std::ranges::none_of(tests_.sets[test], usable)) flat.push_back(test);
    }
    warn_of(flat, "only constant or excluded features, and so a model that ignores X");
  }

  void warn_of(const std::vector<Index>& tests, const std::string& what) const {
    if (tests.empty()) return;
    study_.warn(message(
        tests_.label(tests[0]),
        tests.size() > 1 ? message(" and ", tests.size() - 1, " more have ") : " has ", what));
  }

  [[nodiscard]] Scan blank(const Execution& execution) const {
    Summary settings = settings_of("scan", study_);
    ScanOptions asked = options_;
    settings.record("resampling", fields(asked));
    describe_folds(settings, study_, scanner_.folds(), metric_);
    settings.set("resampling/scan", name_of(tests_.kind));
    settings.set("resampling/tests", tests_.count);
    if (scanner_.plan()) scanner_.plan()->describe(settings);
    Hash hash = hash_of(study_, execution);
    hash.add(options_.orders);
    hash.add(tests_.sets);
    hash.add(tests_.neighbours);

    Scan result;
    begin_analysis(result, study_, settings);
    result.planned = planned_;
    result.data_hash = hash.value();
    result.kind = tests_.kind;
    result.metric = metric_;
    if (scanner_.plan()) result.exchange = scanner_.plan()->exchange();
    result.times = tests_.times;
    for (const std::vector<Index>& set : tests_.sets) result.sizes.push_back(std::ssize(set));
    result.sizes.resize(tests_.count, result.features);
    result.scores = result.statistics = result.lambdas = result.alphas =
        std::vector<double>(tests_.count, undefined);
    result.intervals.assign(2 * tests_.count, undefined);
    if (metric_ == Metric::accuracy) result.majority_shares = result.scores;
    result.tuned = is_tuned(study_);
    result.nested = result.tuned;
    if (planned_ > 0) result.exceedances.resize(tests_.count);
    if (options_.generalise) result.generalisation.resize(tests_.count * tests_.count);
    return result;
  }

  void observe(Scan& result, const Execution& execution) {
    const std::vector<Index> pilot = pilots();
    const double own_share = share(1, 1 + std::ssize(pilot));
    scanner_.run({unpermuted}, stage_of(execution, 0, own_share),
                 [&](const Finding& found) { keep_observed(result, found); });

    result.backend = study_.engine->backend(study_.model, execution);
    if (result.optimistic()) result.intervals = {};

    std::vector<Index> unscored;
    for (Index test = 0; test < tests_.count; ++test) {
      if (std::isnan(result.statistics[test])) unscored.push_back(test);
    }
    require(std::ssize(unscored) < tests_.count, "the observed ", name_of(metric_),
            " is undefined on these folds; choose another metric or other folds");
    warn_of(unscored, "no score, as y is constant there or on its folds");
    warn_of(scanner_.unmoved(), "a p of 1, as these permutations never change y there");
    // A grid that falls short matters most where the signal is.
    scanner_.run_one(best_test(result), stage_of(execution, own_share, own_share),
                     [](const Finding& found) {
                       add_warnings(found.study.warnings,
                                    grid_warnings(found.study, found.search, {found.scores})[0]);
                     });
    if (planned_ > 0) find_chance(result, pilot, stage_of(execution, own_share, 1));
  }

  void find_chance(Scan& result, const std::vector<Index>& pilot, const Execution& execution) {
    Null null = permute(result, pilot, execution);
    for (const FitCounts& fits : null.fits) add_counts(result.fits, fits);
    for (std::size_t first = 0; first < null.scores.size(); first += tests_.count) {
      for (const Index test : scanner_.unmoved()) null.scores[first + test] = undefined;
    }
    const Pilots chance(ranking(result), tests_.count, std::move(null.scores));
    result.null_quantiles = chance.quantiles();
    if (has_own_levels() || (study_.columns() > 1 && chance.some_stand_out()))
      result.null_levels = chance.levels();
    if (!clustered()) return;

    // Half would refuse a threshold at chance itself, every other time.
    constexpr double most = 0.6;
    result.cluster_threshold = options_.cluster_threshold.value_or(chance.rare());
    const double beating = chance.share_beating(result.cluster_threshold);
    require(beating <= most, "the cluster threshold is ", result.cluster_threshold, ", which ",
            std::lround(100 * beating), "% of tests beat with y permuted, so clusters would take ",
            "in tests that have no signal. It is a value of the ", statistic_label(result),
            ", not a p-value; leave it out to use ", rounded(chance.rare()), ", which 5% beat");
    Clusters found = clusters_of(result, result.statistics);
    result.clusters = std::move(found.labels);
    result.cluster_masses = std::move(found.masses);
  }

  void keep_observed(Scan& result, const Finding& found) {
    const GridPoint best = found.search.best(found.scores);
    const Performance shown =
        performance_of(found.study, found.search, found.response, found.scores, found.baseline);
    result.statistics[found.test] = found.statistic(best.score);
    result.scores[found.test] = found.statistic(shown.score);
    if (!shown.interval.empty()) {
      const std::array ends = {found.statistic(shown.interval[0]),
                               found.statistic(shown.interval[1])};
      result.intervals[2 * found.test] = std::ranges::min(ends);
      result.intervals[2 * found.test + 1] = std::ranges::max(ends);
    }
    if (metric_ == Metric::accuracy) result.majority_shares[found.test] = shown.majority_share;
    const GridPoint chosen = found.search.chosen(found.scores);
    result.lambdas[found.test] = chosen.lambda;
    result.alphas[found.test] = chosen.alpha;
    FitCounts fits = found.scores.fits;
    if (options_.generalise) {
      const auto row = result.generalisation.begin() + found.test * tests_.count;
      std::ranges::copy(generalise(found, study_.design.data(), tests_.sets, fits), row);
      // The same but for rounding, which can move a rank or a class.
      row[found.test] = result.scores[found.test];
    }
    const std::scoped_lock lock(mutex_);
    add_counts(result.fits, fits);
    result.pooled |= found.scores.curves[0].pooled;
    result.nested &= !shown.optimistic();
    // Tests may differ in their method, and finish in any order.
    if (found.test < first_scored_) {
      first_scored_ = found.test;
      result.solver = found.scores.solver;
    }
  }

  [[nodiscard]] bool is_unmoved(Index test) const {
    return std::ranges::binary_search(scanner_.unmoved(), test);
  }

  Null permute(const Scan& result, const std::vector<Index>& permutations,
               const Execution& execution) {
    const PermutedFits permuted(study_);
    Null null = {std::vector<double>(permutations.size() * tests_.count, undefined),
                 std::vector<FitCounts>(permutations.size())};
    const Index count = std::ssize(permutations);
    const Index step = responses_at_once(study_, execution, count, scanner_.folds().count());
    for (Index first = 0; first < count; first += step) {
      const Index end = std::min(first + step, count);
      const auto keep = [&](const Finding& found) {
        const Index at = first + found.labelling;
        null.scores[at * tests_.count + found.test] =
            found.tie || is_unmoved(found.test)
                ? result.statistics[found.test]
                : found.statistic(found.search.best(found.scores).score);
        const std::scoped_lock lock(mutex_);
        add_counts(null.fits[at], found.scores.fits);
      };
      scanner_.run({permutations.begin() + first, permutations.begin() + end},
                   stage_of(execution, share(first, count), share(end, count)), keep);
    }
    return null;
  }

  [[nodiscard]] Clusters clusters_of(const Scan& result, std::span<const double> scores) const {
    return find_clusters(tests_.neighbours, ranking(result), scores, result.cluster_threshold);
  }

  /// A permutation with an undefined score counts against every test, as in a permutation test.
  void extend(Scan& result, Range range, const Execution& execution) {
    std::vector<Index> permutations(range.last - range.first);
    std::iota(permutations.begin(), permutations.end(), range.first);
    const Null null = permute(result, permutations, execution);
    for (Index at = 0; at < std::ssize(permutations); ++at) {
      const auto scores = std::span(null.scores).subspan(at * tests_.count, tests_.count);
      double best = undefined;
      bool defined = true;
      for (Index test = 0; test < tests_.count; ++test) {
        result.exceedances[test] +=
            as_good(ranking(result), scores[test], result.statistics[test]) ? 1 : 0;
        if (std::isnan(result.statistics[test]) || is_unmoved(test)) continue;
        defined = defined && !std::isnan(scores[test]);
        const double own = comparable(result, test, scores[test]);
        if (merit(comparing(result), own) >= merit(comparing(result), best)) best = own;
      }
      result.null_maxima.push_back(defined ? best : undefined);
      if (clustered()) {
        const std::vector<double> masses = clusters_of(result, scores).masses;
        result.null_cluster_masses.push_back(!defined         ? undefined
                                             : masses.empty() ? 0
                                                              : std::ranges::max(masses));
      }
      add_counts(result.fits, null.fits[at]);
      result.flagged += flagged_fits(null.fits[at]) > 0 ? 1 : 0;
    }
  }

  const Study& study_;
  const ScanOptions& options_;
  PermutationOptions permuting_;
  ScanTests tests_;
  Metric metric_;
  Scanner scanner_;
  Index planned_;
  std::mutex mutex_;
  Index first_scored_ = tests_.count;
};

}  // namespace
}  // namespace detail

Scan scan(const Design& design, const Observations& data, const Model& model,
          const ScanOptions& options, const FitOptions& fit_options, const Execution& execution) {
  const detail::Study study =
      detail::scheduled_study(design, data, model, options, fit_options, execution);
  return detail::ScanRun(study, options, execution).run(execution);
}

}  // namespace fastglz
