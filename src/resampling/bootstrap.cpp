#include <algorithm>
#include <atomic>
#include <cmath>
#include <type_traits>

#include "src/base/message.hpp"
#include "src/base/phases.hpp"
#include "src/model/job.hpp"
#include "src/resampling/cross_validation.hpp"
#include "src/resampling/draws.hpp"
#include "src/resampling/grid_search.hpp"
#include "src/resampling/grids.hpp"
#include "src/resampling/identity.hpp"
#include "src/resampling/schedule.hpp"
#include "src/resampling/scoring.hpp"
#include "src/schema/names.hpp"

namespace fastglz {
namespace detail {
namespace {

constexpr Index resamples_per_batch = 500;

/// Adds a batch of paths to a result. Shared totals are integers, so their order is immaterial.
/// They count only where a feature enters or leaves, which is far rarer than its being selected.
class SelectionSink : public Sink {
 public:
  SelectionSink(Bootstrap& result, Index count)
      : result_(result),
        lambdas_(std::ssize(result.lambdas)),
        paths_(count),
        entries_(result.selection_counts.size()) {}

  [[nodiscard]] Needs needs() const override {
    return {.concurrent = true, .scores_only = true, .coefficients_at = result_.lambda_index};
  }

  void accept(const Fit& fit) override {
    PathRecord& path = paths_[fit.problem];
    if (path.uses.empty()) path.uses.resize(result_.features, Use::never);
    if (fit.changes) {
      for (std::size_t at = 0; at < fit.indices.size(); ++at)
        mark(path, fit.indices[at], fit.coefficients[at] != 0, fit.lambda_index);
    } else {
      mark_whole(path, fit);
    }
    add(result_.ever_selected[fit.lambda_index], std::ssize(path.ever));
    if (fit.lambda_index + 1 == lambdas_) {
      path.uses = std::vector<Use>();
      path.ever = std::vector<std::int32_t>();
    }
    ++path.fits[static_cast<int>(fit.status)];
    if (fit.lambda_index != result_.lambda_index) return;
    path.indices.assign(fit.indices.begin(), fit.indices.end());
    path.values.assign(fit.coefficients.begin(), fit.coefficients.end());
  }

  void finish() {
    for (Index first = 0; first < std::ssize(entries_); first += lambdas_) {
      std::int32_t selected = 0;
      for (Index at = first; at < first + lambdas_; ++at)
        result_.selection_counts[at] += selected += entries_[at];
    }
    for (const PathRecord& path : paths_) {
      result_.indices.insert(result_.indices.end(), path.indices.begin(), path.indices.end());
      result_.values.insert(result_.values.end(), path.values.begin(), path.values.end());
      result_.indptr.push_back(std::ssize(result_.values));
      add_counts(result_.fits, path.fits);
      result_.flagged += flagged_fits(path.fits) > 0 ? 1 : 0;
    }
  }

 private:
  enum class Use : std::uint8_t { never, earlier, now, confirmed };
  struct PathRecord {
    std::vector<Use> uses;           ///< By feature, until the path ends.
    std::vector<std::int32_t> ever;  ///< The features selected so far.
    std::vector<std::int32_t> indices;
    std::vector<double> values;
    FitCounts fits = {};
  };

  template <class Count>
  static void add(Count& total, std::type_identity_t<Count> more) {
    std::atomic_ref(total).fetch_add(more, std::memory_order_relaxed);
  }

  void mark(PathRecord& path, std::int32_t feature, bool selected, Index lambda) {
    Use& use = path.uses[feature];
    if (selected == (use >= Use::now)) return;
    if (use == Use::never) path.ever.push_back(feature);
    use = selected ? Use::now : Use::earlier;
    add(entries_[feature * lambdas_ + lambda], selected ? 1 : -1);
  }

  /// A feature is selected if it is for any class.
  void mark_whole(PathRecord& path, const Fit& fit) {
    const auto features = static_cast<std::int32_t>(result_.features);
    for (const std::int32_t index : fit.indices) {
      const std::int32_t feature = index < features ? index : index % features;
      mark(path, feature, true, fit.lambda_index);
      path.uses[feature] = Use::confirmed;
    }
    for (const std::int32_t feature : path.ever) {
      if (path.uses[feature] == Use::now) mark(path, feature, false, fit.lambda_index);
      if (path.uses[feature] == Use::confirmed) path.uses[feature] = Use::now;
    }
  }

  Bootstrap& result_;
  Index lambdas_;
  std::vector<PathRecord> paths_;
  std::vector<std::int32_t>
      entries_;  ///< p x L: the paths that a feature enters, less those it leaves.
};

class BootstrapRun {
 public:
  BootstrapRun(const Study& study, const BootstrapOptions& options)
      : study_(study), options_(options), plan_(study, options), lambda_(options.lambda) {
    const bool one_alpha = study.options.alphas.size() == 1;
    if (lambda_) {
      require(one_alpha, "with a given lambda there can be only one alpha");
    } else if (one_alpha && study.fit_options.lambdas.size() == 1) {
      lambda_ = study.fit_options.lambdas[0];
    }
  }

  Bootstrap run(const Execution& execution) const {
    study_.expect({static_cast<double>(plan_.count())}, execution);
    const ResampleJob<Bootstrap> work = {
        .batch = batch_on_backend(study_, execution, resamples_per_batch),
        .observed_cost = lambda_ ? 1 : FoldPlan(study_).count() * std::ssize(study_.options.alphas),
        .observe = [&](auto& result, const auto& stage) { observe(result, stage); },
        .extend = [&](auto& result, Range range,
                      const auto& stage) { extend(result, range, stage); }};
    Bootstrap result = run_schedule(study_, blank(execution), options_.schedule, work, execution);
    summarise(result);
    return result;
  }

 private:
  [[nodiscard]] std::vector<Index> unselectable() const {
    const std::vector<double> factors = study_.feature_factors();
    std::vector<Index> features;
    for (Index feature = 0; feature < std::ssize(factors); ++feature) {
      if (factors[feature] == 0 || std::isinf(factors[feature])) features.push_back(feature);
    }
    return features;
  }

  [[nodiscard]] Bootstrap blank(const Execution& execution) const {
    const bool own = !options_.draws.absent();
    Summary settings = settings_of("bootstrap", study_);
    BootstrapOptions asked = options_;
    settings.record("resampling", fields(asked));
    settings.set("resampling/resamples", plan_.count());
    settings.set("resampling/sampling", own ? std::string("given") : name_of(options_.sampling));
    settings.set("resampling/stratified_draws", !own && options_.stratify);
    if (lambda_) {
      settings.set("resampling/lambda", *lambda_);
    } else {
      describe_folds(settings, study_, FoldPlan(study_),
                     study_.options.metric.value_or(Metric::deviance));
    }
    const std::vector<Index> apart = unselectable();
    if (!apart.empty()) settings.set<Index>("resampling/unselectable", std::ssize(apart));
    Hash hash = hash_of(study_, execution);
    hash.add(options_.draws);

    Bootstrap result;
    begin_analysis(result, study_, settings);
    result.planned = plan_.count();
    result.data_hash = hash.value();
    result.sampling = own ? Sampling::bootstrap : options_.sampling;
    result.unselectable = apart;
    result.level = options_.level;
    result.stability_threshold = options_.stability_threshold;
    result.false_selections = options_.false_selections;
    return result;
  }

  /// Sets alpha and the grid, fits all rows, and returns the lambda to summarise at.
  double choose_by_validation(Bootstrap& result, const Execution& execution) const {
    const CrossValidation tuned = cross_validate_study(study_, execution).front();
    const Index count = std::ssize(tuned.lambdas) / std::ssize(tuned.alphas);
    const auto grid = tuned.lambdas.begin() + tuned.chosen().alpha_index * count;
    result.lambdas.assign(grid, grid + count);
    result.alpha = tuned.chosen().alpha;
    result.coefficients = tuned.model.dense(0, 0);
    result.covariate_coefficients = tuned.model.covariate_coefficients;
    result.fits = tuned.fits;
    result.routes = tuned.routes;
    add_warnings(result.warnings, tuned.warnings);
    return tuned.chosen().lambda;
  }

  /// The same, for a lambda that was given. It joins the grid.
  double choose_as_given(Bootstrap& result, const Execution& execution) const {
    const Responses responses = {1, [&](Index /*at*/) { return study_.response(0); }};
    const double scale = grid_scales(study_, 0, responses, stage_of(execution, 0, 0))[0];
    for (const double lambda : base_grid(study_)) {
      result.lambdas.push_back(lambda * scale);
    }
    result.lambdas.push_back(*lambda_);
    result.alpha = study_.model.alpha;
    result.coefficients = refit_dense(study_, {.alpha = result.alpha, .lambda = *lambda_},
                                      execution, result.fits, result);
    return *lambda_;
  }

  void observe(Bootstrap& result, const Execution& execution) const {
    const Engine::Prelude prelude(*study_.engine,
                                  lambda_ ? 1 : static_cast<double>(FoldPlan(study_).count()));
    const double lambda =
        lambda_ ? choose_as_given(result, execution) : choose_by_validation(result, execution);
    std::vector<double>& grid = result.lambdas;
    std::sort(grid.begin(), grid.end(), std::greater());
    grid.erase(std::unique(grid.begin(), grid.end()), grid.end());
    result.lambda_index = std::find(grid.begin(), grid.end(), lambda) - grid.begin();
    result.selection_counts.resize(result.features * grid.size());
    result.ever_selected.resize(grid.size());
  }

  void extend(Bootstrap& result, Range range, const Execution& execution) const {
    const TimedPhase phase("fitting the resamples");
    const Response response = study_.response(0);
    const MadeProblems problems(range.last - range.first, [&](Index at, ProblemData& data) {
      study_.pose(response, plan_.uses(range.first + at), data);
    });
    Model model = study_.model;
    model.alpha = result.alpha;
    FitOptions fit_options = study_.fit_options;
    fit_options.lambdas = result.lambdas;
    SelectionSink sink(result, problems.count());
    const RunInfo info = study_.fit(problems, model, fit_options, execution, sink);
    sink.finish();
    if (!result.ranges.empty()) return;
    result.backend = info.backend;
    result.solver = info.solver;
  }

  const Study& study_;
  const BootstrapOptions& options_;
  DrawPlan plan_;
  std::optional<double> lambda_;
};

}  // namespace
}  // namespace detail

Bootstrap bootstrap(const Design& design, const Observations& data, const Model& model,
                    const BootstrapOptions& options, const FitOptions& fit_options,
                    const Execution& execution) {
  Model posed = model;
  // A lambda that is given keeps its meaning.
  if (options.lambda && !model.scale_y.has_value()) posed.scale_y = false;
  const detail::Study study =
      detail::scheduled_study(design, data, posed, options, fit_options, execution);
  return detail::BootstrapRun(study, options).run(execution);
}

}  // namespace fastglz
