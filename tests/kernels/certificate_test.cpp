// Gaps computed in float stay true when features sit at the threshold of entering the model.
#include "tests/kernels/planted.hpp"
#include "tests/kernels/targets.hpp"
#include "tests/support/check_fit.hpp"

namespace fastglz::detail::checks {
namespace {

/// The gradient of the weighted loss in the linear predictor, at the oracle's optimum.
WeightedRows::Vector optimal_dual(const test::Task& task, const WeightedRows& rows, double lambda) {
  const test::Solution solution = task.oracle(0).solve(lambda);
  WeightedRows::Vector dual;
  for (Index i = 0; i < task.data.x.rows; ++i) {
    WeightedRows::Exact mean = solution.intercept;
    for (Index j = 0; j < task.data.x.cols; ++j) {
      mean += solution.coefficients[j] * task.data.x(i, j);
    }
    if (task.model.family == Family::binomial) mean = 1 / (1 + std::exp(-mean));
    if (task.model.family == Family::poisson) mean = std::exp(mean);
    dual.push_back(rows.weight(i) * (mean - task.data.y(i, 0)));
  }
  return dual;
}

/// A path with features added whose scores, at its second lambda, are the threshold times
/// 1 + excess. At the lambda before they are low, so that the strong rule overlooks them. A `wide`
/// design also has many idle features, without which the solver would check all and screen none.
test::Task task_at_the_threshold(Family family, double alpha, bool weighted, bool wide,
                                 double most_excess) {
  constexpr Index n = 41;
  test::Task task = test::make_task(family, alpha, n, 5, 1);
  task.data.weights = weighted ? test::bootstrap_weights(n, 1, 2) : test::Dense(n, 1, 1);
  const double top = task.oracle(0).lambda_max();
  task.options = {.lambdas = {0.32 * top, 0.29 * top, 0.27 * top}, .tol = 1e-5};
  const WeightedRows rows(task.data.weights.values);
  const auto before = optimal_dual(task, rows, task.options.lambdas[0]);
  const auto dual = optimal_dual(task, rows, task.options.lambdas[1]);

  std::vector<double> excesses = {-1e-4, -1e-6, -1e-7, 0, 1e-8, 1e-7, 1e-6, most_excess};
  if (wide) excesses.resize(5 * n, -0.8);
  const test::Dense base = task.data.x;
  task.data.x = {n, base.cols + std::ssize(excesses)};
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < base.cols; ++j) task.data.x(i, j) = base(i, j);
  }
  for (unsigned j = 0; j < excesses.size(); ++j) {
    const double score = alpha * task.options.lambdas[1] * (1 + excesses[j]);
    const std::vector<double> feature = rows.plant(dual, score, j, before);
    for (Index i = 0; i < n; ++i) task.data.x(i, base.cols + j) = feature[i] + 100 * (j % 8);
  }
  return task;
}

void expect_true_gaps(test::Task task) {
  const test::Task reference = task;
  test::Judge judge(reference);
  task.execution.backend = Backend::cpu;
  on_each_target([&] {
    for (const Solver solver : {Solver::admm, Solver::cd}) {
      SCOPED_TRACE(name_of(solver));
      task.options.solver = solver;
      task.execution.precision = Precision::automatic;
      const Paths paths = task.run();
      judge.expect_optimal(paths);
      task.execution.precision = Precision::float64;
      const Paths in_double = task.run();
      judge.expect_optimal(in_double);
      EXPECT_NE(paths.objectives, in_double.objectives) << "float was not used";
    }
  });
}

TEST(FloatCertificate, StaysTrueWithFeaturesAtTheThreshold) {
  for (const Family family : {Family::gaussian, Family::binomial, Family::poisson}) {
    for (const double alpha : {1.0, 0.5}) {
      // Leaving out the highest feature costs under a rounding, about the tolerance, or far more.
      for (const double excess : {1e-5, 1e-2, 5e-2}) {
        for (const bool weighted : {false, true}) {
          SCOPED_TRACE(testing::Message() << name_of(family) << ", alpha " << alpha << ", excess "
                                          << excess << ", weighted " << weighted);
          for (const bool wide : {false, true}) {
            SCOPED_TRACE(wide ? "wide" : "narrow");
            expect_true_gaps(task_at_the_threshold(family, alpha, weighted, wide, excess));
          }
        }
      }
    }
  }
}

}  // namespace
}  // namespace fastglz::detail::checks
