#include "src/ridge/many_responses.hpp"

#include <algorithm>
#include <cmath>

#include "src/base/blas.hpp"
#include "src/ridge/shared_folds.hpp"

namespace fastglz::detail {
namespace {

/// It has no `parts` if it cannot be scored this way.
SharedFold share_fold(Problem problem, Device<double>& device, const Job& job,
                      Decompositions& known) {
  SharedFold fold;
  for (Index i = 0; i < job.design.samples; ++i) {
    if (problem.weights[i] > 0) fold.trained.push_back(i);
    if (problem.weights[i] > 0) fold.weights.push_back(problem.weights[i]);
  }
  const ScoredProblem held_out(problem);
  fold.tested = held_out.rows;
  for (const double weight : held_out.weights)
    fold.test_weights.push_back(static_cast<float>(weight / held_out.total));
  fold.test_weights.resize(round_up(std::ssize(fold.tested), row_multiple));
  if (fold.tested.empty() || fold.trained.empty() || !problem.fits_single) return fold;
  fold.parts = known.find(device, job, problem.weights, true);
  known.recommend(problem.weights);
  if (!fold.parts->sound || fold.parts->rank == 0) fold.parts = nullptr;
  return fold;
}

/// Lambdas that were given are the same for all responses, and may need fewer nodes. No choice
/// depends on the responses, so neither does any result on its group.
LambdaInterpolator nodes_for(const Job& job, const RidgeBatch& batch,
                             std::vector<SharedFold>& folds) {
  std::vector<double> eigenvalues;
  for (const SharedFold& fold : folds) {
    const std::vector<double>& own = fold.parts->eigenvalues;
    eigenvalues.insert(eigenvalues.end(), own.begin(), own.begin() + fold.parts->rank);
  }
  std::vector<double> lambdas;
  if (std::ranges::count(batch.lambda_scales, 1.0) == std::ssize(batch.lambda_scales)) {
    for (const double l2 : job.l2)
      lambdas.push_back(l2 * (1 / squared(job.penalty.typical_spread)));
  }
  LambdaInterpolator nodes(eigenvalues, lambdas, 2.0 * roundoff<float>);
  for (SharedFold& fold : folds) {
    for (const double lambda : nodes.lambdas()) {
      for (Index j = 0; j < fold.parts->rank; ++j)
        fold.gains.push_back(static_cast<float>(1 / (fold.parts->eigenvalues[j] + lambda)));
    }
  }
  return nodes;
}

}  // namespace

void SharedFolds::read(Index index, ScaledResponse& response) const {
  response.y = batch.response(index);
  const SharedFold& fold = folds[0];
  const auto mean_of = [&, rows = fold.trained.data(), y = response.y.data()](auto term) {
    return total_of(std::ssize(fold.trained),
                    [&](Index at) { return fold.weights[at] * term(y[rows[at]]); });
  };
  response.shift = job.design.options.intercept ? mean_of([](double y) { return y; }) : 0;
  response.scale = mean_of([shift = response.shift](double y) { return std::abs(y - shift); });
  response.sound = response.scale > 1e-6 * std::abs(response.shift) && response.scale > 1e-100 &&
                   response.scale < 1e100;
  for_each_index(job.design.samples,
                 [y = response.y.data(), shift = response.shift,
                  inverse = 1 / response.scale](Index i) { y[i] = (y[i] - shift) * inverse; });

  const double unit = batch.lambda_scales[index] / squared(job.penalty.typical_spread);
  if (std::exchange(response.unit, unit) == unit && !response.shares.empty()) return;
  response.shares.resize(job.length() * width());
  response.inexact = 0;
  for (Index step = 0; step < job.length(); ++step) {
    const auto shares = std::span(response.shares).subspan(job.order[step] * width(), width());
    response.inexact = std::max(response.inexact, nodes.mix(job.l2[step] * unit, shares));
  }
}

/// The gap at the smallest lambda bounds those of the others. Each product is good to `lost` of its
/// factors' norms.
void SharedFolds::certify(Index fold, RidgeSums sums, const float* errors,
                          ScaledResponse& response) const {
  const Decomposition& parts = *folds[fold].parts;
  const auto [square, explained] = sums;
  const double l2 = least_l2(response);
  const double lost = (std::sqrt(std::ssize(folds[fold].trained)) + 4) * roundoff<float>;
  const double blur = lost * std::sqrt(parts.directions());
  const double objective = (square - explained) / 2 - blur * square;
  const double size = parts.wide ? 2 * objective / squared(l2) : square / (l2 + parts.smallest);
  const double excess =
      parts.excess(l2, square, size, objective) + squared(blur + response.inexact) * square;
  response.sound &= objective > excess && excess <= job.options.tol * objective &&
                    std::all_of(errors, errors + job.length(), [](float e) { return e < 1e30F; });
}

std::size_t interpolation_bytes(const Job& job, const RidgeBatch& batch) {
  const Index n = job.design.samples;
  return checked_bytes<double>(3 * batch.folds.count() * n, std::min(n, job.design.features));
}

Index score_by_interpolation(const Job& job, Backend backend, Resources& resources,
                             const RidgeBatch& batch) {
  const SerialBlas serial_blas;
  const bool gpu = backend == Backend::cuda;
  Monitor monitor(job.execution, std::ssize(batch.lambda_scales));
  auto& decompositions = resources.shared<Decompositions>();
  decompositions.suit(job);
  std::vector<SharedFold> folds(batch.folds.count());
  parallel_for(std::ssize(folds), gpu ? 1 : job.threads, monitor, [&](Index fold, int worker) {
    folds[fold] =
        share_fold(Problem(batch.folds, fold, job, true),
                   resources.device<double>(worker, backend, job.execution), job, decompositions);
  });
  if (!std::ranges::all_of(folds, [](const SharedFold& fold) { return fold.parts != nullptr; }))
    return 0;
  LambdaInterpolator nodes = nodes_for(job, batch, folds);
  const SharedFolds shared{job, batch, std::move(folds), std::move(nodes)};
  const Index certified =
      gpu ? score_on_device(shared, resources.device<float>(0, backend, job.execution), monitor)
          : score_on_host(shared, monitor);
  monitor.report();
  return certified * batch.folds.count() * job.length();
}

}  // namespace fastglz::detail
