// Each route runs where it should, and says so.
#include <algorithm>
#include <numeric>
#include <string>

#include "fastglz/resampling.hpp"
#include "tests/support/check_fit.hpp"

namespace fastglz::test {
namespace {

Task cpu_task(Family family, double alpha, Index n, Index p, Index problems = 2) {
  Task task = make_task(family, alpha, n, p, problems);
  task.execution.backend = Backend::cpu;
  return task;
}

/// Every fit takes this route, and is right.
void expect_route(const Task& task, const std::string& route, Solver solver) {
  SCOPED_TRACE(route);
  const Paths paths = task.run();
  EXPECT_EQ(paths.info.routes, (RouteCounts{{route, std::ssize(paths.status)}}));
  EXPECT_EQ(paths.info.solver, solver);
  const Oracle oracle = task.oracle(0);
  const Index last = std::ssize(paths.info.lambdas) - 1;
  const double lambda = paths.info.lambdas[last];
  const double best = task.model.alpha == 0
                          ? oracle.polished(paths.dense(0, last), paths.intercepts[last], lambda)
                          : oracle.solve(lambda).objective;
  EXPECT_NEAR(paths.objectives[last] / best, 1, task.options.tol);
}

TEST(Routes, OfThePathLoop) {
  expect_route(cpu_task(Family::binomial, 0.7, 60, 12), "gram", Solver::gram);
  Task wide = cpu_task(Family::gaussian, 0.7, 20, 70);
  wide.model.lower = {0};
  expect_route(wide, "descent", Solver::cd);
  wide.model.lower = {};
  wide.model.groups.assign(70, 0);
  wide.model.l1_share = 0.5;
  expect_route(wide, "descent", Solver::cd);
  wide.options.solver = Solver::admm;
  expect_route(wide, "admm", Solver::admm);
}

TEST(Routes, OfRidge) {
  Task small = cpu_task(Family::gaussian, 0, 40, 12);
  small.options = {.lambdas = {1, 0.1}};
  expect_route(small, "ridge-closed-form", Solver::newton);
  small.options.solver = Solver::newton;
  expect_route(small, "newton", Solver::newton);
  small.model.lower = {-0.1};
  EXPECT_EQ(small.run().info.routes, (RouteCounts{{"descent", 4}}));

  Task resampled = cpu_task(Family::binomial, 0, 150, 160, 8);
  resampled.data.weights = bootstrap_weights(150, 8, 3);
  resampled.options = {.lambdas = {10, 3}};
  expect_route(resampled, "ridge-iteration", Solver::newton);
}

TEST(Routes, ManyResponsesAreScoredByInterpolation) {
  const Task task = cpu_task(Family::gaussian, 0, 40, 12, 9);
  const auto results = cross_validate_each(Design(task.data.x.view()), {task.data.y.view()},
                                           task.model, {.folds = {.count = 4}, .nested = false},
                                           {.lambdas = {3, 1, 0.1}}, task.execution);
  for (const CrossValidation& result : results)
    EXPECT_EQ(result.routes, (RouteCounts{{"ridge-closed-form", 1}, {"ridge-interpolation", 12}}));
}

TEST(Routes, WhatNoFactorisationResolvesEndsWithDescent) {
  Task task = cpu_task(Family::gaussian, 0, 30, 40, 1);
  task.design.standardize = Standardize::none;
  task.options = {.lambdas = {1, 0.1}};
  for (Index i = 0; i < 30; ++i) task.data.x(i, 39) *= 1e9;
  EXPECT_EQ(task.run().info.routes, (RouteCounts{{"descent", 2}}));
}

TEST(Routes, ABudgetRulesOutAFactorisation) {
  Task task = cpu_task(Family::gaussian, 0, 200, 200, 100);
  task.options = {.lambdas = lambda_grid(30, 6, 0.03)};
  EXPECT_EQ(task.run().info.routes, (RouteCounts{{"ridge-closed-form", 600}}));
  task.execution.memory_budget = 1 << 20;
  expect_route(task, "ridge-iteration", Solver::newton);
}

TEST(Routes, FeaturesThatAreNotCentredKeepTheObjectivesDigits) {
  Task task = cpu_task(Family::poisson, 0, 70, 3000, 3);
  task.design.intercept = false;
  task.data.weights = bootstrap_weights(70, 3, 3);
  task.model.penalty_factors.assign(3000, 1);
  task.model.penalty_factors[0] = 0;
  for (Index j = 1; j < 3000; ++j)
    for (Index i = 0; i < 70; ++i) task.data.x(i, j) += 30;
  task.options = {.lambdas = lambda_grid(1e5, 8, 0.01)};
  const Paths paths = task.run();
  EXPECT_EQ(paths.info.routes, (RouteCounts{{"ridge-iteration", 24}}));
  for (Index at = 0; at < 8; ++at) {
    const double objective =
        task.oracle(0).objective(paths.dense(0, at), paths.intercepts[at], paths.info.lambdas[at]);
    EXPECT_NEAR(paths.objectives[at] / objective, 1, 3e-6) << at;
  }
}

TEST(Routes, SlowSweepsTurnToGramWhateverTheRows) {
  for (const Index n : {30, 270}) {
    Task task = cpu_task(Family::gaussian, 1, n, 3 * n + 9, 1);
    task.options = {.n_lambdas = 40, .lambda_min_ratio = 1e-3};
    const Paths paths = task.run();
    EXPECT_EQ(std::ranges::count(paths.status, Status::converged), 40);
    EXPECT_GT(paths.info.routes.at("gram"), 0) << n;
    EXPECT_EQ(paths.info.routes.at("descent") + paths.info.routes.at("gram"), 40);
  }
}

TEST(Routes, AnExplanationNamesTheChoicesAndThePhases) {
  Task task = cpu_task(Family::binomial, 0.7, 60, 12);
  task.options.tol = 1e-9;
  Explanation explanation;
  task.execution.explain = &explanation;
  EXPECT_EQ(task.run().status.size(), 8U);
  const std::string text = explanation.text();
  for (const char* part :
       {"backend cpu: it was asked for", "precision float64: float32 cannot certify this tol",
        "route gram: there are at most", " 8  gram (cpu, float64)", "preparing X", "fitting"}) {
    EXPECT_NE(text.find(part), std::string::npos) << part << " is not in\n" << text;
  }
}

}  // namespace
}  // namespace fastglz::test
