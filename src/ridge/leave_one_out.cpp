#include "src/ridge/leave_one_out.hpp"

#include <algorithm>
#include <cmath>
#include <deque>

#include "src/base/blas.hpp"
#include "src/ridge/decomposition.hpp"

namespace fastglz::detail {
namespace {

/// What all responses share. Its matrices have a row for each fold.
struct AllRows {
  AllRows(const Decomposition& parts, const std::vector<Index>& omitted)
      : parts(parts), scores(std::ssize(omitted), parts.directions()), leverages(scores) {
    for (Index j = 0; j < scores.columns; ++j) {
      for (Index fold = 0; fold < scores.rows; ++fold) {
        scores[j][fold] = parts.scores[omitted[fold]][j];
        leverages[j][fold] = weight * squared(scores[j][fold]);
      }
    }
  }

  const Decomposition& parts;
  Dense scores;
  Dense leverages;  ///< Of each direction, before its gain.
  double weight = 1 / static_cast<double>(scores.rows);
};

/// One worker's solver, for one response at a time. Lambdas are in the caller's order.
class LeftOutFits final : FoldFits {
 public:
  LeftOutFits(const Job& job, const RidgeBatch& batch, const AllRows& all, Device<double>& device)
      : job_(job), batch_(batch), all_(all), device_(device) {}

  /// Returns whether it has handed the response over.
  bool solve(Index index) {
    const Index rows = all_.scores.rows;
    y_ = batch_.response(index);
    Dense centred(rows, 1);
    for (Index fold = 0; fold < rows; ++fold) centred[0][fold] = y_[batch_.omitted[fold]];
    const double* y = centred[0];
    const double shift = all_.weight * total_of(rows, [=](Index i) { return y[i]; });
    for (double& value : centred.values) value -= job_.design.options.intercept ? shift : 0;
    const double square = all_.weight * total_of(rows, [=](Index i) { return squared(y[i]); });
    if (square <= squared(1e-6 * shift)) return false;

    set_unit(batch_.lambda_scales[index] / squared(job_.penalty.typical_spread));
    const Dense products = product(device_, all_.scores, Transpose::yes, centred, Transpose::no);
    Dense solutions = gains_;
    for (Index lambda = 0; lambda < solutions.columns; ++lambda) {
      for (Index j = 0; j < solutions.rows; ++j)
        solutions[lambda][j] *= all_.weight * products[0][j];
    }
    residuals_ = product(device_, all_.scores, Transpose::no, solutions);
    for (Index lambda = 0; lambda < solutions.columns; ++lambda) {
      double* residual = residuals_[lambda];
      const double* freedom = freedoms_[lambda];
      for_each_index(rows, [=](Index i) { residual[i] = (y[i] - residual[i]) / freedom[i]; });
      const double explained =
          total_of(solutions.rows, [&](Index j) { return solutions[lambda][j] * products[0][j]; });
      if (!is_certified(lambda, square, all_.weight * explained)) return false;
    }
    batch_.take_whole(index, *this);
    return true;
  }

 private:
  /// A fold's weights sum to 1 without its row, which is a smaller penalty on the weights of all.
  void set_unit(double unit) {
    if (std::exchange(unit_, unit) == unit) return;
    const Decomposition& parts = all_.parts;
    gains_ = Dense(parts.directions(), std::ssize(l2_));
    for (Index step = 0; step < gains_.columns; ++step) {
      const Index lambda = job_.order[step];
      l2_[lambda] = job_.l2[step] * unit * (1 - all_.weight);
      for (Index j = 0; j < gains_.rows; ++j)
        gains_[lambda][j] = 1 / (parts.eigenvalues[j] + l2_[lambda] * parts.penalised[j]);
    }
    freedoms_ = product(device_, all_.leverages, Transpose::no, gains_);
    for (double& freedom : freedoms_.values) freedom = 1 - freedom;
  }

  /// Bounds every fold's gap by the least objective and the least freedom among them.
  [[nodiscard]] bool is_certified(Index lambda, double square, double explained) const {
    const Decomposition& parts = all_.parts;
    double freedom = 1;
    double saved = 0;
    for (Index i = 0; i < residuals_.rows; ++i) {
      freedom = std::min(freedom, freedoms_[lambda][i]);
      saved = std::max(saved, freedoms_[lambda][i] * squared(residuals_[lambda][i]));
    }
    const double l2 = l2_[lambda];
    const double objective = (square - explained) / 2;
    const double size = parts.wide ? 2 * objective / squared(l2) : square / (l2 + parts.smallest);
    const double excess =
        parts.excess(l2, square, size, objective) + parts.omission_excess(l2, square, freedom);
    return excess <= job_.options.tol * (objective - all_.weight * saved / 2);
  }

  [[nodiscard]] double error(Index fold, Index lambda) const override {
    return squared(residuals_[lambda][fold]);
  }
  [[nodiscard]] Index nonzeros(Index /*fold*/, Index features) const override {
    return all_.parts.used_among(features);
  }
  void predict(Index fold, Index lambda, std::span<double> links) const override {
    links[batch_.omitted[fold]] = y_[batch_.omitted[fold]] - residuals_[lambda][fold];
  }

  const Job& job_;
  const RidgeBatch& batch_;
  const AllRows& all_;
  Device<double>& device_;
  double unit_ = -1;
  std::vector<double> y_;
  std::vector<double> l2_ = job_.l2;
  Dense gains_, freedoms_, residuals_;  ///< By lambda.
};

}  // namespace

Index score_by_leverage(const Job& job, Resources& resources, const RidgeBatch& batch) {
  const SerialBlas serial_blas;
  const auto device = [&](int worker) -> Device<double>& {
    return resources.device<double>(worker, Backend::cpu, job.execution);
  };
  std::vector<double> weights(job.design.samples);
  for (const Index row : batch.omitted)
    weights[row] = 1 / static_cast<double>(batch.omitted.size());
  auto& decompositions = resources.shared<Decompositions>();
  decompositions.suit(job);
  const auto parts = decompositions.find(device(0), job, weights, true);
  decompositions.recommend(weights);
  if (!parts->sound || parts->rank == 0) return 0;

  const AllRows all(*parts, batch.omitted);
  std::deque<LeftOutFits> solvers;
  for (int worker = 0; worker < job.threads; ++worker)
    solvers.emplace_back(job, batch, all, device(worker));
  Monitor monitor(job.execution, std::ssize(batch.lambda_scales));
  std::atomic<Index> certified = 0;
  parallel_for(std::ssize(batch.lambda_scales), job.threads, monitor, [&](Index index, int worker) {
    certified += solvers[worker].solve(index) ? 1 : 0;
    monitor.advance(1);
  });
  monitor.report();
  return certified * batch.folds.count() * job.length();
}

}  // namespace fastglz::detail
