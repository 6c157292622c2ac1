#include "src/model/job.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>

#include "fastglz/custom.hpp"
#include "src/base/message.hpp"
#include "src/base/parallel.hpp"
#include "src/matrix/host_matrix.hpp"
#include "src/schema/field.hpp"

namespace fastglz::detail {
namespace {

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

void check_family(const Model& model, const FeatureMatrix& design) {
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

std::shared_ptr<const Penalty> checked_penalty(const FeatureMatrix& design, const Model& model,
                                               const FitOptions& options) {
  auto penalty = std::make_shared<Penalty>(model, design);
  check_family(model, design);
  if (traits_of(model.family).linked) {
    // Ridge is the same either way, and quicker with the classes together.
    const bool ridge = model.alpha == 0 && options.raw_penalties.empty() && !penalty->grouped();
    penalty->repeat_for_classes(model.classes, block_of(design.features, model.classes),
                                model.group_classes || ridge, design.options.intercept);
  }
  return penalty;
}

/// A Cox fit's baseline is made from its coefficients and predictions.
Needs completed(Needs needs, FamilyTraits traits) {
  needs.baseline &= traits.censored;
  if (needs.baseline) needs.coefficients = needs.predictions = true;
  return needs;
}

std::shared_ptr<const PenaltyPath> path_of(const Job& job, std::vector<double> lambdas) {
  std::vector<std::pair<double, double>> levels;
  for (const RawPenalty& level : job.options.raw_penalties) {
    levels.emplace_back(level.lambda1, 2 * level.lambda2);
  }
  for (std::size_t l = 0; !job.raw() && l < lambdas.size(); ++l) {
    levels.emplace_back(job.model.alpha * lambdas[l], (1 - job.model.alpha) * lambdas[l]);
  }
  PenaltyPath path{std::move(lambdas), {}, {}, std::vector<Index>(levels.size())};
  std::iota(path.order.begin(), path.order.end(), 0);
  std::stable_sort(path.order.begin(), path.order.end(),
                   [&](Index a, Index b) { return levels[a] > levels[b]; });
  for (const Index position : path.order) {
    path.l1.push_back(levels[position].first);
    path.l2.push_back(levels[position].second);
  }
  return std::make_shared<const PenaltyPath>(std::move(path));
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

Job::Job(const Design& design, const Model& model, const FitOptions& options,
         const Execution& execution, const Needs& needs)
    : penalty_(checked_penalty(design.data(), model, options)),
      path_(std::make_shared<const PenaltyPath>()),
      design(design.data()),
      model(model),
      options(options),
      execution(execution),
      needs(completed(needs, traits)),
      threads(thread_count(execution)) {
  check_limits(model, options, execution);
  check_lambdas(options);
  check_needs(needs, model);
  require(!scale_y || (traits.quadratic && !model.loss && !raw()),
          "scale_y needs the gaussian family, and lambdas rather than raw_penalties");
  require(options.solver != Solver::cd || !model.penalty,
          "the cd solver does not handle a custom penalty; use admm or auto");
}

Job::Job(const Job& job, std::shared_ptr<const PenaltyPath> path, Needs needs)
    : penalty_(job.penalty_),
      path_(std::move(path)),
      design(job.design),
      model(job.model),
      options(job.options),
      execution(job.execution),
      needs(std::move(needs)),
      threads(job.threads) {}

Job::Job(const Job& job, std::vector<double> lambdas)
    : Job(job, path_of(job, std::move(lambdas)), job.needs) {
  if (!ends_unpenalised()) return;
  const auto varies = [](double inverse) { return inverse > 0; };
  const Index unknowns = std::ranges::count_if(penalty.inverse_scale, varies) +
                         static_cast<Index>(design.options.intercept);
  require(unknowns <= design.samples, "a lambda of 0 leaves the fit undetermined, with ", unknowns,
          " coefficients for ", design.samples, " samples; use a small positive lambda");
  require(!model.penalty, "a lambda of 0 cannot be combined with a custom penalty");
}

bool Job::lacks_duality_gap() const {
  if (lambdas.empty()) return false;
  return (model.loss && !model.loss->has_conjugate()) ||
         (model.penalty && !model.penalty->has_conjugate() && std::ranges::min(l2) == 0);
}

}  // namespace fastglz::detail
