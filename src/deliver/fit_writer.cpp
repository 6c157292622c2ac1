#include "src/deliver/fit_writer.hpp"

#include <cmath>

#include "kernels/cpu/scores.hpp"
#include "src/deliver/device_scores.hpp"
#include "src/deliver/recheck.hpp"

namespace fastglz::detail {

ScoredProblem::ScoredProblem(Problem& problem) : HeldOutRows(problem), problem(&problem) {
  const Index count = std::ssize(rows);
  if (count == 0) return;
  const auto weighted = [&](auto term) {
    return total_of(count, [=, y = y.data(), weight = weights.data(), origin = y[0]](Index at) {
      return weight[at] * term(y[at] - origin);
    });
  };
  total = weighted([](double /*y*/) { return 1; });
  const double mean = weighted([](double value) { return value; }) / total;
  variation = weighted([=](double value) { return squared(value - mean); });
}

/// One sum of squares gives all of a Gaussian model's usual scores.
void FitWriter::score(const ScoredProblem& to, Fit& fit) const {
  fit.scores.fill(NAN);
  if (scores_ != nullptr) spread_scores(bits_of(job_.needs.metrics), scores_, fit);
  if (held_out_.empty()) return;
  const bool gaussian = job_.traits.quadratic;
  const double error =
      total_of(gaussian ? std::ssize(held_out_) : 0,
               [weights = to.weights.data(), y = to.y.data(), link = held_out_.data()](Index at) {
                 return weights[at] * squared(y[at] - link[at]);
               });
  for (const Metric metric : job_.needs.metrics) {
    double& score = fit.scores[static_cast<int>(metric)];
    if (gaussian) {
      score = gaussian_score(metric, error / to.total, to.variation / to.total);
    } else {
      score = score_on_cpu(metric, {family_of(job_.model), static_cast<int>(held_out_.size()),
                                    to.y.data(), to.weights.data(), held_out_.data()});
    }
  }
}

void FitWriter::deliver(const ScoredProblem& to, const DenseFit& solved, const Support& support,
                        double moved) {
  Problem& problem = *to.problem;
  const Units& units = problem.units;
  Fit fit;
  fit.problem = problem.index;
  fit.causes = problem.causes;
  fit.lambda_index = job_.order[problem.delivered];
  fit.intercept =
      job_.needs.coefficients ? units.y_shift + units.y_scale * solved.intercept - moved : NAN;
  fit.objective = units.objective * solved.objective;
  fit.gap = solved.gap;
  if (!std::isfinite(fit.objective)) fit.status = Status::numerical_failure;
  fit.nonzeros = static_cast<std::int32_t>(support.features.size());
  fit.iterations = solved.iterations;
  fit.indices = {support.features.data(), values_.size()};
  fit.coefficients = values_;
  if (job_.needs.predictions) fit.predictions = predictions_;
  score(to, fit);

  Recheck* recheck = delivery_.shared.recheck;
  if (recheck != nullptr && recheck->picks(fit)) recheck->verify(fit);
  delivery_.send(problem, fit);
}

}  // namespace fastglz::detail
