#include <algorithm>
#include <atomic>
#include <cmath>
#include <iterator>
#include <type_traits>

#include "kernels/device/selections.hpp"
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
class SelectionSink : public Sink {
 public:
  /// With `cuda`, the totals are kept on the device.
  SelectionSink(Bootstrap& result, Index count, const CudaOptions* cuda)
      : result_(result),
        lambdas_(std::ssize(result.lambdas)),
        paths_(count),
        dense_(lambdas_),
        cuda_(cuda) {}

  [[nodiscard]] Needs needs() const override {
    return {.concurrent = true, .on_device = cuda_ != nullptr};
  }

  void begin(const RunInfo& info) override {
    if (cuda_ != nullptr) counter_ = make_selection_counter(*cuda_, info, result_.lambda_index);
  }

  void accept_device(const DeviceFits& fits) override {
    counter_->add(fits, [&](const Fit& fit) { record(fit); });
  }

  void accept(const Fit& fit) override {
    PathRecord& path = paths_[fit.problem];
    std::vector<std::int32_t> of_any_class;
    std::span<const std::int32_t> selected = fit.indices;
    if (result_.links > 1) {
      for (const Index index : selected)
        of_any_class.push_back(static_cast<std::int32_t>(index % result_.features));
      std::ranges::sort(of_any_class);
      selected = {of_any_class.begin(), std::unique(of_any_class.begin(), of_any_class.end())};
    }
    count(selected, fit.lambda_index);
    if (!std::ranges::equal(path.ever, selected)) {
      std::vector<std::int32_t> ever;
      ever.reserve(path.ever.size() + selected.size());
      std::ranges::set_union(path.ever, selected, std::back_inserter(ever));
      path.ever = std::move(ever);
    }
    add(result_.ever_selected[fit.lambda_index], std::ssize(path.ever));
    if (fit.lambda_index + 1 == lambdas_) path.ever = std::vector<std::int32_t>();
    record(fit);
  }

  void finish() {
    if (counter_) counter_->add_totals_to(result_.selection_counts, result_.ever_selected);
    for (Index at = 0; at < std::ssize(result_.selection_counts); ++at) {
      result_.selection_counts[at] += dense_[at % lambdas_];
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
  struct PathRecord {
    std::vector<std::int32_t> ever;  ///< The features selected so far.
    std::vector<std::int32_t> indices;
    std::vector<double> values;
    FitCounts fits = {};
  };

  template <class Count>
  static void add(Count& total, std::type_identity_t<Count> more) {
    std::atomic_ref(total).fetch_add(more, std::memory_order_relaxed);
  }

  /// A dense fit, as of ridge, counts for every feature, less those that it lacks.
  void count(std::span<const std::int32_t> selected, Index lambda) {
    std::int32_t* counts = &result_.selection_counts[lambda];
    if (2 * std::ssize(selected) <= result_.features) {
      for (const std::int32_t feature : selected) add(counts[feature * lambdas_], 1);
      return;
    }
    add(dense_[lambda], 1);
    if (std::ssize(selected) == result_.features) return;
    Index next = 0;
    for (const std::int32_t feature : selected) {
      for (; next < feature; ++next) add(counts[next * lambdas_], -1);
      ++next;
    }
    for (; next < result_.features; ++next) add(counts[next * lambdas_], -1);
  }

  void record(const Fit& fit) {
    PathRecord& path = paths_[fit.problem];
    ++path.fits[static_cast<int>(fit.status)];
    if (fit.lambda_index != result_.lambda_index) return;
    path.indices.assign(fit.indices.begin(), fit.indices.end());
    path.values.assign(fit.coefficients.begin(), fit.coefficients.end());
  }

  Bootstrap& result_;
  Index lambdas_;
  std::vector<PathRecord> paths_;
  std::vector<std::int32_t> dense_;  ///< By lambda.
  const CudaOptions* cuda_;
  std::unique_ptr<SelectionCounter> counter_;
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
    study_.expect(plan_.count(), 1, execution);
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
    const bool on_device = study_.engine->preview(model, fit_options, execution).suits_device_sink;
    SelectionSink sink(result, problems.count(), on_device ? &execution.cuda : nullptr);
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
