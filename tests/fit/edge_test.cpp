// Awkward data that must still give the right fit, or a status.
#include "tests/support/check_fit.hpp"

namespace fastglz::test {
namespace {

constexpr std::array all_families = {Family::gaussian, Family::binomial, Family::poisson};

void expect_all_finite(const Paths& paths) {
  for (const auto* values : {&paths.info.lambdas, &paths.intercepts, &paths.objectives, &paths.gaps,
                             &paths.coefficients}) {
    for (const double value : *values) ASSERT_TRUE(std::isfinite(value));
  }
}

/// The same lambdas and objectives, after multiplying those of `a` by the factors.
void expect_equivalent(const Paths& a, const Paths& b, double lambda_factor = 1,
                       double objective_factor = 1) {
  ASSERT_EQ(a.status, b.status);
  for (std::size_t l = 0; l < a.info.lambdas.size(); ++l) {
    EXPECT_NEAR(b.info.lambdas[l] / (lambda_factor * a.info.lambdas[l]), 1, 1e-5);
  }
  for (std::size_t row = 0; row < a.status.size(); ++row) {
    EXPECT_EQ(a.status[row], Status::converged);
    EXPECT_NEAR(b.objectives[row] / (objective_factor * a.objectives[row]), 1, 1.2e-4);
  }
}

TEST(ConstantColumn, HasCoefficientZero) {
  for (const auto standardize :
       {Standardize::per_problem, Standardize::global, Standardize::none}) {
    for (const double alpha : {0.0, 1.0}) {
      SCOPED_TRACE(detail::name_of(standardize) + (alpha == 0 ? ", ridge" : ""));
      Task task = make_task(Family::binomial, alpha, 30, 10);
      task.design.standardize = standardize;
      task.data.weights = Dense(30, 2, 1);
      for (Index i = 0; i < 30; ++i) {
        task.data.x(i, 2) = 0.1;
        task.data.x(i, 3) = 0;
        if (i >= 6) task.data.x(i, 4) = 0.7;  // Constant only where problem 1 has weight.
        task.data.weights(i, 1) = i < 6 ? 0 : 0.3 + double(i % 3);
      }
      expect_solved(task, [](const Paths& paths) {
        expect_all_finite(paths);
        EXPECT_EQ(paths.dense(0, 3)[2], 0);
        EXPECT_EQ(paths.dense(0, 3)[3], 0);
        EXPECT_EQ(paths.dense(1, 3)[4], 0);
      });
    }
  }
}

TEST(ConstantColumn, EveryColumnMayBeConstant) {
  Task task = make_task(Family::gaussian, 0.5, 12, 3, 1);
  task.data.x = Dense(12, 3, 4.2);
  expect_solved(task, [](const Paths& paths) {
    expect_all_finite(paths);
    EXPECT_TRUE(paths.coefficients.empty());
  });
}

TEST(ConstantColumn, NearlyConstantUnderTheWeightsIsStillAFeature) {
  Task task = make_task(Family::gaussian, 1, 30, 8, 1);
  task.data.weights = Dense(30, 1, 1);
  task.data.weights(7, 0) = 0;
  task.data.x(7, 0) = 1e7;
  expect_solved(task);
}

TEST(Units, OfXDoNotMatter) {
  for (const Family family : all_families) {
    on_each_engine(make_task(family, 0.7), [](const Task& task) {
      const Paths plain = task.run();
      for (const double unit : {1e-13, 1e13, 1e-60}) {
        SCOPED_TRACE(unit);
        Task scaled = task;
        for (double& value : scaled.data.x.values) value *= unit;
        const Paths paths = scaled.run();
        expect_equivalent(plain, paths);
        EXPECT_NEAR(paths.dense(0, 3)[0] * unit, plain.dense(0, 3)[0], 0.03);
      }
    });
  }
}

TEST(Units, OfUnstandardisedXScaleLambda) {
  Task lasso = make_task(Family::binomial, 1);
  lasso.design.standardize = Standardize::none;
  on_each_engine(lasso, [](const Task& task) {
    for (const double unit : {1e-13, 1e13, 1e-30}) {
      SCOPED_TRACE(unit);
      Task scaled = task;
      for (double& value : scaled.data.x.values) value *= unit;
      expect_equivalent(task.run(), scaled.run(), unit);
    }
  });
}

TEST(Units, OfYAndOfWeightsDoNotMatter) {
  on_each_engine(make_task(Family::gaussian, 1), [](const Task& task) {
    for (const double unit : {1e-13, 1e13, 1e-30, 1e30}) {
      SCOPED_TRACE(unit);
      Task scaled = task;
      for (double& value : scaled.data.y.values) value *= unit;
      scaled.data.weights = Dense(30, 1, unit * unit);
      expect_equivalent(task.run(), scaled.run(), unit, unit * unit);
    }
  });
}

TEST(Units, AnElasticNetOnTinyOrHugeYIsCertified) {
  for (const double unit : {1e-13, 1e6}) {
    SCOPED_TRACE(unit);
    Task task = make_task(Family::gaussian, 0.5, 30, 12, 1);
    for (double& value : task.data.y.values) value *= unit;
    expect_solved(task);
  }
}

TEST(Units, AMeanFarAboveTheSpreadInFloat32) {
  Task shifted = make_task(Family::gaussian, 0.7);
  for (double& value : shifted.data.x.values) value = static_cast<float>(value + 3e4);
  for (double& value : shifted.data.y.values) value += 1e7;
  const std::vector<float> x(shifted.data.x.values.begin(), shifted.data.x.values.end());
  const Design design(row_major(x.data(), 30, 41));
  // The oracle would lose its own digits to y's mean, which comes off again exactly.
  Task centred = shifted;
  for (double& value : centred.data.y.values) value -= 1e7;
  Judge judge(centred);
  on_each_engine(shifted, [&](const Task& task) {
    Paths paths = fit(design, task.data.problems(), task.model, task.options, task.execution);
    for (double& intercept : paths.intercepts) intercept -= 1e7;
    judge.expect_optimal(paths);
  });
}

TEST(Weights, IntegersRepeatRowsAndZerosDeleteThem) {
  for (const Family family : all_families) {
    Task weighted = make_task(family, 0.7, 30, 41, 1);
    weighted.data.weights = bootstrap_weights(30, 1, 4);
    Data repeated{Dense(30, 41), Dense(30, 1)};
    for (Index i = 0, to = 0; i < 30; ++i) {
      for (Index copy = 0; copy < static_cast<Index>(weighted.data.weights(i, 0)); ++copy, ++to) {
        std::copy_n(&weighted.data.x(i, 0), 41, &repeated.x(to, 0));
        repeated.y(to, 0) = weighted.data.y(i, 0);
      }
    }
    on_each_engine(weighted, [&](Task task) {
      const Paths paths = task.run();
      task.data = repeated;
      expect_equivalent(paths, task.run());
    });
  }
}

TEST(Weights, ARowWithNoWeightCannotOverflow) {
  Task task = make_task(Family::poisson, 0.7, 30, 8, 1);
  task.data.weights = Dense(30, 1, 1);
  task.data.weights(3, 0) = 0;
  task.data.x(3, 0) = 2000;  // Its fitted mean is far beyond any double.
  task.data.y(3, 0) = 1e30;
  expect_solved(task);
}

TEST(Weights, MaySpanManyOrdersOfMagnitude) {
  Task task = make_task(Family::binomial, 0.7, 40, 15, 1);
  task.data.weights = normal_matrix(40, 1, 6, 2.5);
  for (double& weight : task.data.weights.values) weight = std::exp(weight);
  expect_solved(task);
}

TEST(Degenerate, ProblemsGetAStatusAndTheOthersFinish) {
  for (const Family family : all_families) {
    for (const double alpha : {0.0, 0.7}) {
      SCOPED_TRACE(detail::name_of(family) + (alpha == 0 ? ", ridge" : ""));
      Task mixed = make_task(family, alpha, 30, 12, 5);
      mixed.data.weights = Dense(30, 5, 1);
      for (Index i = 0; i < 30; ++i) {
        mixed.data.y(i, 0) = family == Family::gaussian ? 0.1 : 0;
        mixed.data.weights(i, 2) = 0;
        mixed.data.weights(i, 3) = mixed.data.y(i, 3) == mixed.data.y(0, 3) ? 1 : 0;
      }
      Judge judge(mixed);
      on_each_engine(mixed, [&](const Task& task) {
        const Paths paths = task.run();
        expect_all_finite(paths);
        for (Index l = 0; l < 4; ++l) {
          EXPECT_EQ(paths.status[paths.row(0, l)], Status::constant_response);
          EXPECT_EQ(paths.status[paths.row(2, l)], Status::no_weight);
          EXPECT_EQ(paths.status[paths.row(3, l)], Status::constant_response);
          for (const Index k : {0, 2, 3}) EXPECT_EQ(paths.dense(k, l), std::vector<double>(12));
        }
        EXPECT_NEAR(predict(paths, 0, 3, task.data.x.view())[0], task.data.y(0, 0), 1e-6);
        judge.expect_optimal(paths, 1);
        judge.expect_optimal(paths, 4);
      });
    }
  }
}

TEST(Degenerate, EveryProblemMayBe) {
  Task flat = make_task(Family::binomial, 1, 10, 4, 1);
  flat.data.y = Dense(10, 1, 1);
  on_each_engine(flat, [](const Task& task) {
    const Paths paths = task.run();
    expect_all_finite(paths);
    EXPECT_EQ(paths.status, std::vector(4, Status::constant_response));
  });
}

TEST(Degenerate, AConstantYIsAProblemWithOffsetsOrNoIntercept) {
  Task task = make_task(Family::gaussian, 0.7, 30, 12, 1);
  task.data.y = Dense(30, 1, 2);
  task.design.intercept = false;
  expect_solved(task);
  task.design.intercept = true;
  task.data.offsets = normal_matrix(30, 1, 2);
  expect_solved(task);
}

Task separable_task(double alpha) {
  Task task = make_task(Family::binomial, alpha, 30, 6, 1);
  for (Index i = 0; i < 30; ++i) task.data.y(i, 0) = task.data.x(i, 1) > 0 ? 1 : 0;
  return task;
}

TEST(Degenerate, ColumnsThatRepeatUnpenalisedOnesHaveNoLambdaMax) {
  Task task = make_task(Family::gaussian, 1, 12, 2, 1);
  for (Index i = 0; i < 12; ++i) task.data.x(i, 1) = 3 * task.data.x(i, 0);
  task.model.penalty_factors = {0, 1};
  on_each_engine(task, [](const Task& variant) {
    const Design design(variant.data.x.view());
    EXPECT_EQ(lambda_max(design, variant.data.problems(), variant.model, variant.execution)[0], 0);
    const Paths paths = variant.run();
    EXPECT_EQ(paths.indices, std::vector<std::int32_t>(4, 0));
    EXPECT_EQ(std::ranges::count(paths.status, Status::converged), 4);
  });
}

// The last row is the only event. With a second at that time, unequal offsets leave a loss.
TEST(Degenerate, CoxRiskSetsOfOneRowRankNothing) {
  const Dense x = normal_matrix(4, 2, 1);
  const std::vector<double> offsets = {0.3, -1, 2, 0.5};
  const auto status_of = [&](const std::vector<double>& y, const std::vector<double>& events) {
    return fit(Design(x.view()), {column(y), {}, column(offsets), column(events)},
               {.family = Family::cox}, {.lambdas = {0.01}})
        .status[0];
  };
  EXPECT_EQ(status_of({1, 2, 3, 4}, {0, 0, 0, 1}), Status::constant_response);
  EXPECT_EQ(status_of({1, 2, 4, 4}, {0, 0, 1, 1}), Status::converged);
}

TEST(Separable, ClassesHaveAFiniteFitAtEveryLambda) {
  for (const double alpha : {0.0, 1.0}) {
    Task task = separable_task(alpha);
    task.options.lambdas = {0.1, 1e-2, 1e-3, 1e-5};
    expect_solved(task);
  }
}

TEST(Separable, ByAnUnpenalisedFeatureIsFiniteAndNotCertifiedFalsely) {
  Task free = separable_task(1);
  free.model.penalty_factors = {1, 0, 1, 1, 1, 1};
  free.options = {.lambdas = {0.1, 0.01}, .max_iterations = 300};
  on_each_engine(free, [](const Task& task) {
    const Paths paths = task.run();
    expect_all_finite(paths);
    for (std::size_t row = 0; row < 2; ++row) {
      // The infimum is 0 and is not attained.
      EXPECT_TRUE(paths.status[row] != Status::converged || paths.objectives[row] < 1e-12);
    }
  });
}

TEST(Poisson, CountsInTheMillions) {
  for (const double alpha : {0.0, 0.5, 1.0}) {
    SCOPED_TRACE(alpha);
    Task task = make_task(Family::poisson, alpha, 30, 12);
    for (Index i = 0; i < 30; ++i) {
      task.data.y(i, 0) *= 2e6;
      task.data.y(i, 1) = std::round(5e6 + 3e3 * task.data.y(i, 1));  // Hardly overdispersed.
    }
    task.options.lambdas = {1e6, 1e4, 300};
    expect_solved(task);
  }
}

TEST(Poisson, MostlyZerosAndOneHugeCount) {
  Task task = make_task(Family::poisson, 0.9, 30, 12, 1);
  task.data.y(9, 0) = 1e4;
  task.options.lambdas = {300, 10};
  expect_solved(task);
  for (Index i = 0; i < 30; ++i) task.data.y(i, 0) = i == 4 ? 1 : 0;
  task.options.lambdas = {0.5, 0.01};
  expect_solved(task);
}

TEST(Shapes, DuplicateRowsAndColumns) {
  for (const double alpha : {0.0, 0.5, 1.0}) {
    Task task = make_task(Family::binomial, alpha, 30, 14);
    for (Index i = 0; i < 30; ++i) {
      task.data.x(i, 8) = task.data.x(i, 0);
      task.data.x(i, 9) = -3 * task.data.x(i, 0);
    }
    std::copy_n(&task.data.x(0, 0), 5 * 14, &task.data.x(20, 0));
    expect_solved(task);
  }
}

TEST(Shapes, TallWideAndTiny) {
  for (const auto& [n, p] : {std::pair{300, 5}, {20, 1}, {2, 1}, {2, 3}, {3, 130}, {17, 17}}) {
    for (const double alpha : {0.0, 1.0}) {
      SCOPED_TRACE(std::to_string(n) + " x " + std::to_string(p) + (alpha == 0 ? ", ridge" : ""));
      expect_solved(make_task(Family::gaussian, alpha, n, p, 1));
    }
  }
}

TEST(Caps, OnFeaturesKeepTheOutputFullSize) {
  Task capped = make_task(Family::gaussian, 0.9);
  capped.options = {.lambdas = lambda_grid(1.5, 10, 0.01), .max_features = 6};
  Judge judge(capped);
  on_each_engine(capped, [&](const Task& task) {
    const Paths paths = task.run();
    ASSERT_EQ(paths.status.size(), 20U);
    for (Index k = 0; k < 2; ++k) {
      Index l = 0;
      for (; l < 10 && paths.status[paths.row(k, l)] == Status::converged; ++l) {
        judge.expect_honest(paths, k, l);
        EXPECT_LE(paths.indptr[paths.row(k, l) + 1] - paths.indptr[paths.row(k, l)], 6);
      }
      ASSERT_TRUE(l > 0 && l < 10);
      const auto exact = task.oracle(k).solve(paths.info.lambdas[l]).coefficients;
      EXPECT_GT(41 - std::count(exact.begin(), exact.end(), 0.0), 6) << "stopped too early";
      for (const Index first = l; l < 10; ++l) {
        EXPECT_EQ(paths.status[paths.row(k, l)], Status::feature_limit);
        EXPECT_EQ(paths.dense(k, l), paths.dense(k, first));
        EXPECT_LE(paths.indptr[paths.row(k, l) + 1] - paths.indptr[paths.row(k, l)], 6);
        EXPECT_EQ(paths.gaps[paths.row(k, l)], 1);
      }
    }
  });
}

TEST(Caps, OnIterationsReportTheTrueGap) {
  for (const double alpha : {0.0, 0.5, 1.0}) {
    SCOPED_TRACE(alpha);
    Task capped = make_task(Family::binomial, alpha);
    capped.options = {.lambdas = {0.02, 0.002}, .tol = 1e-8, .max_iterations = 1};
    Judge judge(capped);
    on_each_engine(capped, [&](const Task& task) {
      const Paths paths = task.run();
      ASSERT_EQ(paths.status, std::vector(4, Status::iteration_limit));
      for (Index row = 0; row < 4; ++row) {
        EXPECT_GT(paths.gaps[row], 1e-8);
        judge.expect_honest(paths, row / 2, row % 2);
      }
    });
  }
}

}  // namespace
}  // namespace fastglz::test
