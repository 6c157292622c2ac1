// Multinomial and Cox fits, against a dense solver, on every backend.
#include "tests/support/check_fit.hpp"
#include "tests/support/coupled_oracle.hpp"

namespace fastglz::test {
namespace {

struct CoupledTask : Task {
  CoupledTask(Family family, double alpha, Index n = 24, Index p = 9, std::uint64_t seed = 1)
      : Task(make_task(Family::gaussian, alpha, n, p, 1, seed)) {
    model.family = family;
    model.classes = family == Family::cox ? 0 : 3;
    options = {.n_lambdas = 3, .lambda_min_ratio = 0.05, .tol = 1e-5};
    if (family == Family::cox) events = Dense(n, 1);
    for (Index i = 0; i < n; ++i) {
      double& y = data.y(i, 0);
      y = family == Family::cox ? std::round(2 * std::exp(-y / 2))
                                : std::clamp(std::round(y / 1.5) + 1, 0.0, 2.0);
      if (family == Family::cox) events(i, 0) = i % 4 == 0 ? 0 : 1;
    }
  }

  [[nodiscard]] Paths run(Backend backend = Backend::cpu) const {
    Problems problems = data.problems();
    problems.events = events.view();
    return fit(Design(data.x.view()), problems, model, options, {.backend = backend, .threads = 1});
  }

  /// Every backend's fits converge, and their gaps cover their excess over the dense solver's.
  void expect_solved() {
    if (options.lambdas.empty()) options.lambdas = run().info.lambdas;
    const CoupledOracle oracle(data, events, model);
    std::vector<double> optima;
    for (const double lambda : options.lambdas) optima.push_back(oracle.optimum(lambda));
    for (const Backend backend : {Backend::cpu, Backend::reference, Backend::cuda}) {
      if (backend == Backend::cuda && !cuda_unavailable_reason().empty()) continue;
      const Paths paths = run(backend);
      for (Index l = 0; l < std::ssize(optima); ++l) {
        SCOPED_TRACE(detail::name_of(backend) + ", lambda " + std::to_string(l));
        const double objective = oracle.objective(
            paths.dense(0, l), &paths.intercepts[l * paths.info.links], options.lambdas[l]);
        EXPECT_EQ(detail::name_of(paths.status[l]), "converged");
        EXPECT_NEAR(paths.objectives[l] / objective, 1, 1e-5);
        EXPECT_LE(1 - optima[l] / objective, paths.gaps[l] + 1e-11);
        EXPECT_NEAR(optima[l] / objective, 1, 1e-3) << "the oracle did not converge";
      }
    }
  }

  Dense events;
};

constexpr std::array coupled_families = {Family::multinomial, Family::cox};

TEST(Coupled, EveryPenaltyWithWeightsOffsetsAndFactors) {
  std::uint64_t seed = 0;
  for (const Family family : coupled_families) {
    for (const double alpha : {0.0, 0.5, 1.0}) {
      for (const bool other_form : {false, true}) {
        SCOPED_TRACE(++seed);
        CoupledTask task(family, alpha, 24, 9, seed);
        task.model.group_classes = other_form && family == Family::multinomial;
        if (other_form && family == Family::cox) task.model.ties = Ties::efron;
        if (alpha != 1) {
          task.data.weights = bootstrap_weights(24, 1, seed);
          task.data.offsets = normal_matrix(24, family == Family::cox ? 1 : 3, seed + 50, 0.5);
          task.model.penalty_factors = {1, 0, 2, HUGE_VAL, 1, 0.5, 1, 1, 1};
        }
        for (Index i = 0; family == Family::cox && alpha == 0.5 && i < 24; ++i)
          task.model.strata.push_back(i % 3);
        task.expect_solved();
      }
    }
  }
}

TEST(Coupled, GroupsThatSpanTheClassesMayBeUnpenalised) {
  for (const double alpha : {0.0, 1.0}) {
    for (const std::vector<Index>& groups : {std::vector<Index>{2, 0, 0, 1, 1, 2}, {}}) {
      CoupledTask task(Family::multinomial, alpha, 60, 6);
      for (Index i = 0; i < 18; ++i) task.data.y(i, 0) = static_cast<double>(i % 3);
      task.model.group_classes = true;
      task.model.groups = groups;
      task.model.penalty_factors.assign(groups.empty() ? 6 : 3, 1);
      task.model.penalty_factors[0] = task.model.penalty_factors[2] = 0;
      task.options.lambdas = {0.2, 0.02, 0};
      task.expect_solved();
    }
  }
}

TEST(Coupled, ClassesDoNotDriftTogetherAtATightTolerance) {
  CoupledTask task(Family::multinomial, 1, 60, 9);
  for (Index i = 0; i < 18; ++i) task.data.y(i, 0) = static_cast<double>(i % 3);
  task.model.penalty_factors = {0, 1, 1, 1, 1, 1, 1, 1, 1};
  task.options = {.n_lambdas = 12, .lambda_min_ratio = 0.01, .tol = 1e-11, .max_iterations = 2000};
  task.expect_solved();
}

TEST(Coupled, ALassoThatNearlySeparatesTheClassesConverges) {
  for (std::uint64_t seed = 0; seed < 8; ++seed) {
    SCOPED_TRACE(seed);
    CoupledTask task(Family::multinomial, 1, 10, 14, seed);
    task.model.classes = 2 + static_cast<Index>(seed % 4);
    for (Index i = 0; i < 10; ++i) task.data.y(i, 0) = static_cast<double>(i % task.model.classes);
    task.options = {.n_lambdas = 4, .lambda_min_ratio = 1e-3, .tol = 1e-6, .max_iterations = 2000};
    task.expect_solved();
  }
}

TEST(Coupled, ScreeningLosesNoFeatureOfWideData) {
  for (const Family family : coupled_families) {
    CoupledTask task(family, 0.7, 12, 50);
    task.options.lambda_min_ratio = 0.2;
    task.expect_solved();
    task.model.group_classes = family == Family::multinomial;
    if (task.model.group_classes) task.expect_solved();
  }
}

TEST(Coupled, ThePathStartsWhereTheFirstFeatureEnters) {
  for (const Family family : coupled_families) {
    CoupledTask task(family, 1);
    const double top = task.run().info.lambdas[0];
    task.options.lambdas = {1.001 * top, 0.98 * top};
    const Paths paths = task.run();
    EXPECT_EQ(paths.indptr[paths.info.links], 0);
    EXPECT_GT(paths.indptr.back(), 0);
  }
}

TEST(Coupled, ALambdaOfZeroIsThePlainModel) {
  for (const Family family : coupled_families) {
    CoupledTask task(family, 1, 60, 2);
    for (Index i = 0; i < 9; ++i) task.data.y(i, 0) = static_cast<double>(i % 3);
    task.options.lambdas = {0};
    task.expect_solved();
    const std::vector<double> w = task.run().dense(0, 0);
    if (family == Family::multinomial) {
      EXPECT_NEAR(w[0] + w[2] + w[4], 0, 1e-12);
    }
  }
}

TEST(Coupled, AClassWithNoWeightLeavesTheOthersTheirFit) {
  CoupledTask three(Family::multinomial, 0.5);
  three.options.lambdas = {0.1, 0.02};
  three.data.y(0, 0) = 3;
  three.data.weights = Dense(24, 1, 1);
  three.data.weights(0, 0) = 0;
  three.model.classes = 4;
  const Paths with = three.run();
  three.data.y(0, 0) = 0;
  three.model.classes = 3;
  const Paths without = three.run();
  EXPECT_EQ(with.status[1], Status::converged);
  EXPECT_NEAR(with.objectives[1] / without.objectives[1], 1, 2e-5);
  const std::vector<double> probabilities = predict(with, 0, 1, three.data.x.view());
  for (Index i = 0; i < 24; ++i) {
    EXPECT_LT(probabilities[4 * i + 3], 1e-10);
    EXPECT_NEAR(probabilities[4 * i] + probabilities[4 * i + 1] + probabilities[4 * i + 2], 1,
                1e-10);
  }
}

TEST(Coupled, AClassOfOneSampleIsFitted) {
  CoupledTask task(Family::multinomial, 1);
  task.data.y(5, 0) = 3;
  task.model.classes = 4;
  task.expect_solved();
}

TEST(Coupled, AllTimesMayBeTied) {
  for (const Ties ties : {Ties::breslow, Ties::efron}) {
    CoupledTask task(Family::cox, 0.5);
    task.data.y = Dense(24, 1, 7);
    task.model.ties = ties;
    task.expect_solved();
  }
}

TEST(Coupled, ADegenerateProblemSpoilsNoOther) {
  for (const Family family : coupled_families) {
    CoupledTask task(family, 0.5);
    task.options.lambdas = {0.1};
    const double alone = task.run().objectives[0];
    task.data.weights = Dense(24, 3);
    for (Index i = 0; i < 24; ++i) {
      task.data.weights(i, 1) =
          (family == Family::cox ? task.events : task.data.y)(i, 0) == 0 ? 1 : 0;
      task.data.weights(i, 2) = 5;
    }
    const Paths paths = task.run();
    EXPECT_EQ(paths.status,
              (std::vector{Status::no_weight, Status::constant_response, Status::converged}));
    EXPECT_NEAR(paths.objectives[2] / alone, 1, 2e-5);
    for (const double intercept : paths.intercepts) EXPECT_TRUE(std::isfinite(intercept));
  }
}

TEST(Coupled, AnUnpenalisedColumnMaySeparate) {
  for (std::uint64_t seed = 1; seed <= 12; ++seed) {
    SCOPED_TRACE(seed);
    CoupledTask task(coupled_families[seed % 2], 1, 24, 9, seed);
    task.model.penalty_factors = {0, 1, 1, 1, 1, 1, 1, 1, 1};
    for (Index i = 0; i < 24; ++i) {
      task.data.x(i, 0) = i % 8 == 0 ? 1 : 0;
      if (i % 8 == 0) task.data.y(i, 0) = 2;
    }
    task.expect_solved();
    const std::vector<std::string> warnings = task.run().info.warnings;
    ASSERT_EQ(warnings.size(), 1U);
    EXPECT_TRUE(warnings[0].starts_with("separation"));
  }
}

TEST(Coupled, AStepDoesNotUndoASeparation) {
  for (const std::uint64_t seed : {10, 15, 16, 21}) {
    SCOPED_TRACE(seed);
    CoupledTask task(Family::multinomial, 1, 16, 4, seed);
    task.model.classes = 4;
    for (Index i = 0; i < 16; i += 5) task.data.y(i, 0) = 3;
    task.model.penalty_factors = {0, 0, 1, 1};
    task.options.max_iterations = 2000;
    task.expect_solved();
  }
}

TEST(Coupled, FeaturesMayJoinAFactorOfAnEarlierHessian) {
  for (const std::uint64_t seed : {78, 79}) {
    SCOPED_TRACE(seed);
    CoupledTask task(Family::cox, 1, 12, 40, seed);
    for (Index i = 0; i < 12; ++i) task.data.y(i, 0) += static_cast<double>(i) / 100;
    task.model.lower = {-0.5};
    task.model.upper = {0.5};
    task.options = {
        .n_lambdas = 20, .lambda_min_ratio = 1e-3, .tol = 1e-10, .max_iterations = 2000};
    task.expect_solved();
  }
}

TEST(Coupled, BadInputIsNamed) {
  const auto expect_refused = [](Family family, const char* word, auto change) {
    CoupledTask task(family, 1);
    change(task);
    try {
      ADD_FAILURE() << word << ": " << task.run().status.size() << " fits";
    } catch (const InputError& error) {
      EXPECT_NE(std::string(error.what()).find(word), std::string::npos) << error.what();
    }
  };
  expect_refused(Family::multinomial, "row 3", [](CoupledTask& t) { t.data.y(3, 0) = 0.5; });
  expect_refused(Family::multinomial, "3 classes", [](CoupledTask& t) { t.data.y(3, 0) = 3; });
  expect_refused(Family::multinomial, "each of the 3",
                 [](CoupledTask& t) { t.data.offsets = Dense(24, 1); });
  expect_refused(Family::multinomial, "cox family",
                 [](CoupledTask& t) { t.events = Dense(24, 1); });
  expect_refused(Family::cox, "events are missing", [](CoupledTask& t) { t.events = {}; });
  expect_refused(Family::cox, "events has 2", [](CoupledTask& t) { t.events(1, 0) = 2; });
  expect_refused(Family::cox, "not negative", [](CoupledTask& t) { t.data.y(1, 0) = -1; });
  expect_refused(Family::cox, "strata has 2", [](CoupledTask& t) { t.model.strata = {1, 2}; });
}

}  // namespace
}  // namespace fastglz::test
