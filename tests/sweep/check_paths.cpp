// Fits: their objectives, their gaps and the start of an automatic path.
#include <cstring>

#include "src/base/routes.hpp"
#include "src/schema/names.hpp"
#include "tests/sweep/checks.hpp"

namespace fastglz::sweep {
namespace {

template <class T>
bool same_bits(const std::vector<T>& a, const std::vector<T>& b) {
  return a.size() == b.size() &&
         (a.empty() || std::memcmp(a.data(), b.data(), a.size() * sizeof(T)) == 0);
}

bool same_paths(const Paths& a, const Paths& b) {
  return same_bits(a.info.lambdas, b.info.lambdas) && same_bits(a.intercepts, b.intercepts) &&
         same_bits(a.objectives, b.objectives) && same_bits(a.gaps, b.gaps) &&
         a.status == b.status && a.indptr == b.indptr && a.indices == b.indices &&
         same_bits(a.coefficients, b.coefficients) && same_bits(a.baseline, b.baseline) &&
         same_bits(a.covariate_coefficients, b.covariate_coefficients);
}

Objective objective_of(const Inputs& in, const Sample& sample, bool scale_y) {
  Model model = in.model;
  model.scale_y = scale_y;
  return {sample, model, in.design};
}

/// The model with every penalised feature left out.
Objective null_objective(const Inputs& in, const Sample& sample) {
  Model model = in.model;
  model.penalty_factors.resize(in.p(), 1);
  for (double& factor : model.penalty_factors) factor = factor > 0 ? infinity : 0;
  return {sample, model, in.design};
}

/// An objective this small counts as 0: the unpenalised terms fit y, or separate its rows.
double negligible(Objective& objective) {
  const double start = objective.loss.at(objective.sample.offsets.values);
  return objective.family == Family::gaussian ? 1e-15 * start : 1e-8 * std::max(start, 1.0);
}

/// No problem gains from a penalised feature at the first lambda, and one does a little below it.
void check_lambda_max(const Inputs& in, const Paths& paths, Report& report) {
  const double first = paths.info.lambdas[0];
  double gain_below = 0;
  double gain_far_below = 0;
  for (const Sample& sample : in.samples) {
    Objective null = null_objective(in, sample);
    Objective full = objective_of(in, sample, paths.info.scale_y);
    const double base = minimise(null, {}, 1e-9).objective;
    if (base < negligible(null)) return;
    const auto gain = [&](double share) {
      return 1 - minimise(full, level_of(in.model.alpha, share * first), 1e-9).objective / base;
    };
    report.expect(gain(1) < 1e-7, "the path starts below lambda_max, at ", first);
    if (gain_below < 1e-9) gain_below = gain(0.9);
    if (gain_below < 1e-9) gain_far_below = std::max(gain_far_below, gain(0.01));
  }
  report.expect(gain_below > 1e-9 || gain_far_below < 1e-3, "the path starts above lambda_max, at ",
                first);
}

/// The cap is on the features that the penalty selects, for any class.
void check_cap(const Inputs& in, Vector features, const std::string& where, Report& report) {
  for (Index at = in.p(); at < std::ssize(features); ++at)
    features[at % in.p()] = std::hypot(features[at % in.p()], features[at]);
  features.resize(in.p());
  for (const Index j : in.unpenalised_features()) features[j] = 0;
  const Index used = in.p() - std::ranges::count(features, 0.0);
  report.expect(used <= in.fit.max_features, where, used, " features pass the cap");
}

void check_links(const Objective& objective, const Coefficients& fit, const Paths& paths,
                 Index problem, Index lambda_index, Report& report) {
  const Sample& sample = objective.sample;
  const Vector given = predict(paths, problem, lambda_index, sample.x.view(), Prediction::link,
                               sample.offsets.view(), sample.covariates.view());
  const Vector expected = objective.links_of(fit).values;
  double size = 0;
  double error = 0;
  for (std::size_t at = 0; at < expected.size(); ++at) {
    size = std::max(size, std::abs(expected[at]));
    error += std::abs(given.at(at) - expected[at]);
  }
  report.expect(error <= 1e-7 * size, "predict is off by ", error, " on links of up to ", size);
}

}  // namespace

void check_fit(const Inputs& in, const Sample& sample, const Paths& paths, Index problem,
               Index lambda_index, Level level, Report& report) {
  const std::string where =
      "problem " + std::to_string(problem) + ", lambda " + std::to_string(lambda_index) + ": ";
  const Index row = paths.row(problem, lambda_index);
  const auto slice = [&](const Vector& all, Index size) {
    return Vector(all.begin() + row * size, all.begin() + (row + 1) * size);
  };
  const Index links = paths.info.links;
  const Coefficients fit{paths.dense(problem, lambda_index), slice(paths.intercepts, links),
                         slice(paths.covariate_coefficients, links * paths.info.covariates)};
  const Status status = paths.status[row];
  if (in.fit.max_features > 0) check_cap(in, fit.features, where, report);
  if (status == Status::feature_limit && in.fit.max_features > 0) return;
  ++report.tally.fits;
  Objective objective = objective_of(in, sample, paths.info.scale_y);
  const double floor = negligible(objective);
  const double own = objective.of(fit, level);
  const double best = minimise(objective, level, std::min(in.fit.tol, 1e-5)).objective;
  const double gap = paths.gaps[row];
  if (!in.design.intercept || in.model.family == Family::cox) {
    report.expect(std::ranges::count(fit.intercepts, 0.0) == links, where, "there is an intercept");
  }
  if (!report.expect(std::isfinite(own), where, "a coefficient is not finite, or not allowed"))
    return;
  check_links(objective, fit, paths, problem, lambda_index, report);
  if (status == Status::constant_response) {
    report.expect(best <= floor && own <= 100 * floor, where, "constant-response, with objective ",
                  own, " and optimum ", best);
    return;
  }
  report.expect(status == Status::converged && gap <= in.fit.tol, where, detail::name_of(status),
                " with gap ", gap, ", objective ", own, " and optimum ", best);
  const double rounding = 1e-11 * own + 1e-5 * floor;
  report.expect(own - best <= gap * own + rounding, where, "the gap ", gap,
                " is untrue: objective ", own, ", optimum ", best);
  report.expect(best - own <= 0.1 * in.fit.tol * own + 10 * rounding, where,
                "the oracle stopped at ", best, ", above ", own);
  const double total = in.fit.raw_penalties.empty() ? 1 : sum_of(sample.weights);
  report.expect(
      std::abs(paths.objectives[row] / total - own) <= std::min(in.fit.tol, 1e-5) * own + rounding,
      where, "the objective is ", own, ", but is given as ", paths.objectives[row] / total, " by ",
      detail::route_list(paths.info.routes));
}

void check_coefficients(const Inputs& in, const Sample& sample, const Vector& features, Level level,
                        bool scale_y, const std::string& what, Report& report) {
  if (sum_of(sample.weights) == 0) return;
  ++report.tally.fits;
  Objective objective = objective_of(in, sample, scale_y);
  Sample rest = sample;
  const Index links = objective.links;
  rest.offsets =
      objective.links_of({features, Vector(links), Vector(links * sample.covariates.cols)});
  for (Index c = 0; c < links && in.design.intercept; ++c) {
    double mean = 0;
    for (Index i = 0; i < in.n(); ++i) mean += objective.weights[i] * rest.offsets(i, c);
    for (Index i = 0; i < in.n(); ++i) rest.offsets(i, c) -= mean;
  }
  Model model = in.model;
  model.penalty_factors.assign(in.p(), infinity);
  Objective profile(rest, model, in.design);
  const double own =
      minimise(profile, {}, in.fit.tol).objective + objective.penalty_of(features, level);
  const double best = minimise(objective, level, in.fit.tol).objective;
  report.expect(
      std::isfinite(own) && std::abs(own - best) <= 1.1 * in.fit.tol * own + negligible(objective),
      what, " give the objective ", own, ", but the optimum is ", best);
}

void check_paths(const Inputs& in, Report& report) {
  const Paths paths = Arguments(in, 1).fit();
  report.expect(same_paths(paths, Arguments(in, more_threads(in)).fit()),
                "threads change the fits");
  report.expect(paths.info.scale_y == expected_scale_y(in), "scale_y is ", paths.info.scale_y);
  const Vector& lambdas = paths.info.lambdas;
  const bool automatic = in.fit.lambdas.empty() && in.fit.raw_penalties.empty();
  report.expect(in.fit.lambdas.empty() || lambdas == in.fit.lambdas,
                "the lambdas are not as given");
  report.expect(!automatic || std::ssize(lambdas) == in.fit.n_lambdas, "there are ", lambdas.size(),
                " lambdas");
  if (automatic && in.model.alpha > 0) check_lambda_max(in, paths, report);

  Random random = in.random;
  const Index count = std::ssize(lambdas);
  std::vector<Index> rows = random.order(std::ssize(in.samples) * count);
  for (const Index row : rows) {
    const Status status = paths.status[row];
    report.expect(status != Status::iteration_limit && status != Status::numerical_failure, "fit ",
                  row, " ends with ", detail::name_of(status));
  }
  rows.resize(std::min<std::size_t>(rows.size(), 9));
  for (const Index row : rows) {
    const Sample& sample = in.samples[row / count];
    Level level = level_of(in.model.alpha, lambdas[row % count]);
    if (!in.fit.raw_penalties.empty()) {
      const RawPenalty raw = in.fit.raw_penalties[row % count];
      level = {raw.lambda1 / sum_of(sample.weights), 2 * raw.lambda2 / sum_of(sample.weights)};
    }
    check_fit(in, sample, paths, row / count, row % count, level, report);
  }
}

}  // namespace fastglz::sweep
