#include "src/model/plan.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>

#include "fastglz/custom.hpp"
#include "kernels/family/family.hpp"
#include "src/base/message.hpp"
#include "src/base/parallel.hpp"
#include "src/schema/field.hpp"

namespace fastglz::detail {
namespace {

/// Below this, or with more samples, float's rounding allowance would crowd out the gap.
constexpr double tightest_single_tolerance = 5e-6;
constexpr Index most_single_samples = 8192;

/// With an L1 share or bounds, descent takes only gradient steps within a group, so ADMM is the
/// faster on large ones.
constexpr int largest_descent_group = 32;

/// With more, a factor for each problem of a tile takes much memory and saves no time.
constexpr Index most_turning_samples = 256;

constexpr Index most_classes = 1000;

void check_lambdas(const FitOptions& options) {
  require(options.lambdas.empty() || options.raw_penalties.empty(),
          "give lambdas or raw_penalties, not both");
  const Index given = std::ssize(options.lambdas) + std::ssize(options.raw_penalties);
  require(given <= most_lambdas, "there are ", given, " lambdas; the limit is ", most_lambdas);
  for (std::size_t l = 0; l < options.lambdas.size(); ++l) {
    require(options.lambdas[l] >= 0 && std::isfinite(options.lambdas[l]), "lambdas has ",
            options.lambdas[l], " at position ", l,
            " (counting from 0); a lambda must be finite and not negative");
  }
  for (std::size_t l = 0; l < options.raw_penalties.size(); ++l) {
    const auto [first, second] = options.raw_penalties[l];
    require(first >= 0 && second >= 0 && std::isfinite(first + second), "raw_penalties has (",
            first, ", ", second, ") at position ", l,
            " (counting from 0); both must be finite and not negative");
  }
}

void check_needs(const Needs& needs, const Model& model) {
  for (const Metric metric : needs.metrics) check_metric(model.family, metric);
  require(!needs.on_device || !traits_of(model.family).coupled, "a ", name_of(model.family),
          " model cannot leave its results on the device");
}

void check_family(const Model& model, const DesignData& design) {
  const FamilyTraits traits = traits_of(model.family);
  require(!traits.coupled || (!model.loss && !model.penalty), "the ", name_of(model.family),
          " family takes no custom loss or penalty");
  require(traits.linked || (model.classes == 0 && !model.group_classes),
          "classes and group_classes need the multinomial family");
  require(traits.censored || (model.ties == Ties::breslow && model.strata.empty()),
          "ties and strata need the cox family");
  require(model.strata.empty() || std::ssize(model.strata) == design.samples, "strata has ",
          model.strata.size(), " labels, but X has ", design.samples, " rows");
  if (!traits.linked) return;
  require(model.classes >= 2 && model.classes <= most_classes, "there are ", model.classes,
          " classes; the multinomial family needs from 2 to ", most_classes);
  require(model.lower.empty() && model.upper.empty(),
          "the multinomial family takes no bounds, as only the differences between its classes' "
          "coefficients have a meaning");
  require(model.classes * (std::max(design.samples, design.features) + 64) < INT32_MAX,
          "the classes times the samples or the features must be below 2^31");
}

}  // namespace

bool has_metric(Family family, Metric metric) {
  const FamilyTraits traits = traits_of(family);
  if (metric == Metric::deviance) return true;
  if (metric == Metric::concordance) return traits.censored;
  return metric == Metric::mse || metric == Metric::r2 ? !traits.coupled : traits.classes;
}

void check_metric(Family family, Metric metric) {
  const bool of_means = metric == Metric::mse || metric == Metric::r2;
  require(has_metric(family, metric), "the metric ", name_of(metric), " needs the ",
          metric == Metric::concordance ? "cox family"
          : of_means                    ? "gaussian, binomial or poisson family"
                                        : "binomial family, or the multinomial");
}

Model with_classes(Model model, const MatrixView& y, const Execution& execution) {
  if (!traits_of(model.family).linked || model.classes != 0) return model;
  require(!y.absent(), "y is missing");
  const HostMatrix host("y", y, execution);
  require_finite("y", host.view());
  double last = 1;
  for (Index i = 0; i < y.rows; ++i) {
    for (Index k = 0; k < y.cols; ++k) last = std::max(last, host.view()(i, k));
  }
  model.classes = static_cast<Index>(std::min(last, 1e15)) + 1;
  return model;
}

bool scales_y(const Model& model, const FitOptions& options, const std::vector<double>& alphas) {
  return model.scale_y.value_or(
      traits_of(model.family).quadratic && !model.loss && !model.penalty &&
      options.lambdas.empty() && options.raw_penalties.empty() &&
      std::ranges::any_of(alphas, [](double alpha) { return alpha > 0 && alpha < 1; }));
}

BackendChoice backend_for(const Model& model, const Execution& execution, const Needs& needs) {
  const bool host_only = (model.loss && !model.loss->runs_on_device()) ||
                         (model.penalty && !model.penalty->runs_on_device());
  BackendChoice choice = host_only && execution.backend == Backend::automatic
                             ? BackendChoice{Backend::cpu}
                             : choose_backend(execution);
  require(choice.backend != Backend::cuda || !host_only,
          "the CUDA backend needs a custom loss or penalty made with fastglz/custom.cuh");
  require(choice.backend == Backend::cuda || !needs.on_device,
          "a sink that takes results on the device needs the CUDA backend");
  return choice;
}

Plan::Plan(const Design& design, const Model& model, const FitOptions& options,
           const Execution& execution, Needs needs)
    : design(design.data()),
      model(model),
      options(options),
      execution(execution),
      needs(std::move(needs)),
      penalty(model, design.data()),
      backend(Backend::cpu),
      threads(thread_count(execution)),
      traits(traits_of(model.family)),
      scale_y(scales_y(model, options, {model.alpha})) {
  check_limits(model, options, execution);
  check_lambdas(options);
  check_needs(this->needs, model);
  check_family(model, this->design);
  this->needs.baseline &= traits.censored;
  if (this->needs.baseline) this->needs.coefficients = this->needs.predictions = true;
  if (traits.linked) {
    links = model.classes;
    // Ridge is the same either way, and quicker with the classes together.
    const bool ridge = model.alpha == 0 && !raw() && !penalty.grouped();
    penalty.repeat_for_classes(links, block(), model.group_classes || ridge,
                               this->design.options.intercept);
  }
  require(!scale_y || (traits_of(model.family).quadratic && !model.loss && !raw()),
          "scale_y needs the gaussian family, and lambdas rather than raw_penalties");
  require(options.solver != Solver::cd || !model.penalty,
          "the cd solver does not handle a custom penalty; use admm or auto");
  const BackendChoice choice = backend_for(model, execution, this->needs);
  backend = choice.backend;
  why_gpu_is_idle = choice.why_gpu_is_idle;

  const auto in_range = [](double value) { return value == 0 || (value > 1e-8 && value < 1e8); };
  single_precision =
      backend != Backend::reference && execution.precision == Precision::automatic &&
      options.tol >= tightest_single_tolerance && !this->design.needs_double &&
      design.samples() <= most_single_samples &&
      std::all_of(penalty.inverse_scale.begin(), penalty.inverse_scale.end(), in_range) &&
      std::all_of(penalty.gain.begin(), penalty.gain.end(), in_range);
}

void Plan::set_path(const std::vector<double>& lambdas) {
  std::vector<std::pair<double, double>> levels;
  for (const RawPenalty& level : options.raw_penalties) {
    levels.emplace_back(level.lambda1, 2 * level.lambda2);
  }
  for (std::size_t l = 0; !raw() && l < lambdas.size(); ++l) {
    levels.emplace_back(model.alpha * lambdas[l], (1 - model.alpha) * lambdas[l]);
  }
  order.resize(levels.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](Index a, Index b) { return levels[a] > levels[b]; });
  for (const Index position : order) {
    l1.push_back(levels[position].first);
    l2.push_back(levels[position].second);
  }

  if (ends_unpenalised()) {
    const auto varies = [](double inverse) { return inverse > 0; };
    const Index unknowns =
        std::count_if(penalty.inverse_scale.begin(), penalty.inverse_scale.end(), varies) +
        static_cast<Index>(design.options.intercept);
    require(unknowns <= design.samples, "a lambda of 0 leaves the fit undetermined, with ",
            unknowns, " coefficients for ", design.samples,
            " samples; use a small positive lambda");
    require(!model.penalty, "a lambda of 0 cannot be combined with a custom penalty");
    single_precision = false;
  }

  screened = penalty.screenable && l1.back() > 0;
  exhaustive = design.features <= 3 * design.samples;
  const bool always_squared = *std::min_element(l2.begin(), l2.end()) > 0;
  by_residual = (model.loss && !model.loss->has_conjugate()) ||
                (model.penalty && !model.penalty->has_conjugate() && !always_squared);

  // Descent wins on one core, unless groups are large and kinked. On a GPU it takes far fewer
  // launches and reads of X than ADMM, but it meets several barriers for each group.
  const bool suits_descent = penalty.largest_group <= largest_descent_group ||
                             (model.l1_share == 0 && penalty.lower.empty());
  const bool descends =
      !model.penalty &&
      (backend == Backend::cpu ? suits_descent : backend == Backend::cuda && !penalty.grouped());
  // Near the lasso, with nearly as many features in the model as samples, ADMM all but stops.
  admm_patience = model.penalty ? 0 : suits_descent ? 150 : 1000;
  const bool ridge = l1.front() == 0 && penalty.free.empty() && penalty.lower.empty();
  const bool suits_gram =
      screened && !model.loss && !model.penalty && !penalty.grouped() && penalty.lower.empty();
  const bool takes_gram =
      suits_gram && (options.solver == Solver::gram || (options.solver == Solver::automatic &&
                                                        backend == Backend::cpu && exhaustive));
  if (ends_unpenalised() || traits.coupled) {
    algorithm = Algorithm::descent;
  } else if (ridge && !model.penalty) {
    algorithm = Algorithm::newton;
  } else if (takes_gram) {
    algorithm = Algorithm::gram;
  } else if (options.solver == Solver::automatic || options.solver == Solver::gram) {
    algorithm = descends ? Algorithm::descent : Algorithm::admm;
  } else {
    algorithm = options.solver == Solver::cd ? Algorithm::descent : Algorithm::admm;
  }
  turns_to_gram = algorithm == Algorithm::descent && options.solver == Solver::automatic &&
                  backend == Backend::cpu && suits_gram && !traits.coupled &&
                  design.samples <= most_turning_samples;
}

/// The matrix takes n p^2 / 2 multiply-adds, and saves a few passes over X at each lambda. Problems
/// with equal weights share one, so for them it may be larger.
bool Plan::keeps_gram(bool uniform) const {
  const Index lambdas = std::clamp<Index>(std::ssize(l1), 8, 100);
  return algorithm == Algorithm::gram && traits_of(model.family).quadratic && exhaustive &&
         penalty.free.empty() && design.features <= (uniform ? 16 : 6) * lambdas;
}

}  // namespace fastglz::detail
