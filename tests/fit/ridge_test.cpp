// Each of ridge's own routes is run alone, so that the path loop cannot cover for it.
#include <cmath>
#include <memory>
#include <string>
#include <vector>

#include "src/base/message.hpp"
#include "src/ridge/routes.hpp"
#include "src/ridge/subspace.hpp"
#include "src/route/backend.hpp"
#include "tests/support/check_fit.hpp"

namespace fastglz::test {
namespace {

enum class RidgeWay { closed_form, products, kernels };

/// Holds each fit against the oracle as it arrives.
class RidgeJudge : public Sink {
 public:
  RidgeJudge(const Task& task, bool predictions) : task_(task), predictions_(predictions) {}
  [[nodiscard]] Needs needs() const override { return {.predictions = predictions_}; }

  void accept(const Fit& fit) override {
    SCOPED_TRACE(detail::message("problem ", fit.problem, ", lambda ", fit.lambda_index));
    ++received;
    const Dense& x = task_.data.x;
    std::vector<double> coefficients(x.cols);
    for (std::size_t at = 0; at < fit.indices.size(); ++at) {
      coefficients[fit.indices[at]] = fit.coefficients[at];
    }
    const double lambda = task_.options.lambdas[fit.lambda_index];
    const Oracle oracle = task_.oracle(fit.problem);
    const double objective = oracle.objective(coefficients, fit.intercept, lambda);
    EXPECT_NEAR(fit.objective / objective, 1, task_.options.tol);
    EXPECT_LE(fit.gap, task_.options.tol);
    EXPECT_LE(1 - oracle.polished(coefficients, fit.intercept, lambda) / objective,
              fit.gap + 1e-13);
    for (Index i = 0; predictions_ && i < x.rows; ++i) {
      double link = fit.intercept;
      for (Index j = 0; j < x.cols; ++j) link += x(i, j) * coefficients[j];
      EXPECT_NEAR(fit.predictions[i], link, 1e-3) << "row " << i;
    }
  }

  Index received = 0;

 private:
  const Task& task_;
  bool predictions_;
};

/// Returns how many fits were delivered.
template <class Real>
Index run_ridge(const Task& task, RidgeWay way, bool predictions = false) {
  RidgeJudge judge(task, predictions);
  const Design design(task.data.x.view(), task.design, task.execution);
  const detail::Job job(
      detail::Job(design, task.model, task.options, task.execution, judge.needs()),
      task.options.lambdas);
  const detail::MatrixSource source(task.data.problems(), job);
  std::vector<detail::Problem> problems;
  for (Index k = 0; k < source.count(); ++k) problems.emplace_back(source, k, job, true);
  std::vector<detail::Problem*> all;
  for (detail::Problem& problem : problems) all.push_back(&problem);

  detail::Monitor monitor(task.execution, 0);
  detail::SharedSink output{judge, false, monitor};
  detail::Delivery delivery(output);
  detail::Resources resources;
  const detail::Placement placement{detail::choose_backend(task.execution, {}).backend,
                                    sizeof(Real) == 4};
  if (way == RidgeWay::closed_form) {
    detail::closed_form_route(job, placement)
        ->open({0, resources, source, delivery}, 2)
        ->solve(all);
    return delivery.settle().at({"ridge-closed-form", scalar_of<Real>});
  }
  const auto route = detail::subspace_route(job, placement);
  detail::FitWriter writer(job, delivery);
  delivery.credit(route->label.name, scalar_of<Real>);
  detail::SubspaceSolver<Real>(route->template device<Real>(resources, 0), *route, writer,
                               source.count())
      .solve(all, 1000, way == RidgeWay::kernels);
  return judge.received;
}

/// Two bootstraps. Feature 5 is constant in the first, and feature 6 is excluded.
Task ridge_task(Family family, Index n, Index p) {
  Task task = make_task(family, 0, n, p, 2);
  task.options = {.lambdas = {30, 1, 0.2}, .tol = 1e-5};
  task.data.weights = bootstrap_weights(n, 2, 3);
  for (Index i = 0; i < n; ++i) {
    if (task.data.weights(i, 0) > 0) task.data.x(i, 5) = 2;
  }
  task.model.penalty_factors.assign(p, 1);
  task.model.penalty_factors[4] = 3;
  task.model.penalty_factors[6] = HUGE_VAL;
  return task;
}

TEST(Ridge, EachRouteCertifiesWholePaths) {
  const std::vector<DesignOptions> designs = {{Standardize::per_problem, true},
                                              {Standardize::global, true},
                                              {Standardize::none, false},
                                              {Standardize::global, false}};
  std::size_t turn = 0;
  for (const Family family : {Family::gaussian, Family::binomial, Family::poisson}) {
    for (const RidgeWay way : {RidgeWay::closed_form, RidgeWay::products, RidgeWay::kernels}) {
      if (way == RidgeWay::closed_form && family != Family::gaussian) continue;
      for (int variant = 0; variant < (way == RidgeWay::closed_form ? 8 : 4); ++variant, ++turn) {
        SCOPED_TRACE(detail::message(detail::name_of(family), ", way ", static_cast<int>(way),
                                     ", variant ", variant));
        Task task = variant % 2 == 0 ? ridge_task(family, 36, 41) : ridge_task(family, 50, 9);
        task.design = designs[(turn + turn / 4) % designs.size()];
        if (variant / 2 % 2 == 1) task.model.penalty_factors[1] = task.model.penalty_factors[7] = 0;
        task.execution.backend = Backend::cpu;
        EXPECT_EQ(run_ridge<float>(task, way, turn % 3 == 0), 6);
        if (variant == 2 && cuda_unavailable_reason().empty()) {
          task.execution.backend = Backend::cuda;
          EXPECT_EQ(run_ridge<float>(task, way, family == Family::poisson), 6);
        }
        task.execution.backend = Backend::reference;
        task.options.tol = 1e-10;
        EXPECT_EQ(run_ridge<double>(task, way, turn % 3 == 1), 6);
      }
    }
  }
}

TEST(Ridge, SeparationIsLeftToThePathLoop) {
  Task task = make_task(Family::binomial, 0, 40, 12, 1);
  task.options = {.lambdas = {1}};
  task.model.penalty_factors.assign(12, 1);
  task.model.penalty_factors[0] = 0;
  for (Index i = 0; i < 40; ++i) {
    task.data.x(i, 0) = i < 4 ? 1 : 0;
    if (i < 4) task.data.y(i, 0) = 0;
  }
  EXPECT_EQ(run_ridge<double>(task, RidgeWay::products), 0);
  const std::vector<std::string> warnings = task.run().info.warnings;
  ASSERT_EQ(warnings.size(), 1U);
  EXPECT_TRUE(warnings[0].starts_with("separation"));
}

// Routes are chosen by this, and which decomposition a full cache drops depends on the threads.
TEST(Ridge, ARecommendationOutlastsItsDecomposition) {
  Task task = make_task(Family::gaussian, 0, 4, 3, 1);
  task.execution.memory_budget = 1;
  const Design design(task.data.x.view());
  const detail::Job job(design, task.model, task.options, task.execution);
  const auto device = detail::make_reference_device();
  const std::vector<double> first = {0.25, 0.25, 0.25, 0.25};
  const std::vector<double> second = {0.5, 0.25, 0.25, 0};
  detail::Decompositions known;
  known.suit(job);
  const auto made = known.find(*device, job, first, true);
  known.recommend(first);
  EXPECT_TRUE(known.find(*device, job, second, true)->sound);
  EXPECT_TRUE(known.has(first, true));
  EXPECT_FALSE(known.has(second, true));
  EXPECT_NE(known.find(*device, job, first, false), made);
}

// The large column's eigenvalue drowns the others, which hold all the signal.
TEST(Ridge, ColumnsOfWildScalesAreNotLost) {
  for (const Family family : {Family::gaussian, Family::binomial}) {
    for (const Index p : {8, 40}) {
      Task task = make_task(family, 0, 30, p, 1);
      task.design.standardize = Standardize::none;
      task.options = {.lambdas = {1, 0.1}};
      for (Index i = 0; i < 30; ++i) task.data.x(i, p - 1) *= 1e9;
      const Paths paths = task.run();
      for (Index l = 0; l < 2; ++l) {
        const Oracle oracle = task.oracle(0);
        const double lambda = task.options.lambdas[l];
        const double best = oracle.polished(paths.dense(0, l), paths.intercepts[l], lambda);
        EXPECT_EQ(paths.status[l], Status::converged);
        EXPECT_LE(1 - best / oracle.objective(paths.dense(0, l), paths.intercepts[l], lambda),
                  paths.gaps[l] + 1e-12);
      }
    }
  }
}

/// Leaves out each row in turn, and holds its squared error against that of a fit without it.
class LeaveOneOut : public ProblemSource, public Sink {
 public:
  LeaveOneOut(const Task& task, bool weighted) : task_(task), weighted_(weighted) {}
  [[nodiscard]] Index count() const override { return task_.data.x.rows; }
  void fill(Index problem, ProblemData& data) const override {
    for (Index i = 0; i < count(); ++i) {
      data.y[i] = task_.data.y(i, 0);
      (i == problem ? data.test_weights : data.weights)[i] = weight(i);
    }
    data.weights[problem] = 0;
  }

  [[nodiscard]] Needs needs() const override {
    return {.coefficients = false, .metrics = {Metric::mse}};
  }
  void accept(const Fit& fit) override {
    Task without = task_;
    without.data.weights = Dense(count(), 1);
    for (Index i = 0; i < count(); ++i)
      without.data.weights(i, 0) = i == fit.problem ? 0 : weight(i);
    const Solution solution = without.oracle(0).solve(task_.options.lambdas[fit.lambda_index]);
    double error = solution.intercept - task_.data.y(fit.problem, 0);
    for (Index j = 0; j < task_.data.x.cols; ++j) {
      error += task_.data.x(fit.problem, j) * solution.coefficients[j];
    }
    EXPECT_NEAR(fit.scores[static_cast<int>(Metric::mse)], error * error, 1e-7);
    EXPECT_NEAR(fit.objective / solution.objective, 1, 1e-9);
  }

 private:
  [[nodiscard]] double weight(Index row) const {
    return weighted_ ? 1 + static_cast<double>(row % 3) : 1;
  }
  const Task& task_;
  bool weighted_;
};

// An iteration at this tolerance would be far less exact.
TEST(Ridge, LeavingOneOutNeedsNoRefit) {
  for (const Index p : {5, 20}) {
    Task task = make_task(Family::gaussian, 0, 12, p, 1);
    task.design.standardize = Standardize::global;
    task.options = {.lambdas = {2, 0.3}, .tol = 1e-2};
    task.model.penalty_factors.assign(p, 1);
    task.model.penalty_factors[2] = 0;
    on_each_engine(task, [&](const Task& variant) {
      if (variant.options.solver == Solver::cd) return;
      LeaveOneOut both(variant, p == 5);
      fit(Design(variant.data.x.view(), variant.design), both, variant.model, variant.options,
          variant.execution, both);
    });
  }
}

}  // namespace
}  // namespace fastglz::test
