// The Gram method, on every backend, against the dense oracle.
#include <array>
#include <numeric>

#include "kernels/gram/inverse_factor.hpp"
#include "kernels/host/team.hpp"
#include "tests/support/check_fit.hpp"

namespace fastglz::test {
namespace {

std::vector<Backend> gram_backends() {
  std::vector<Backend> all = {Backend::cpu, Backend::reference};
  if (cuda_unavailable_reason().empty()) all.push_back(Backend::cuda);
  return all;
}

void expect_gram_solves(Task task) {
  task.options.solver = Solver::gram;
  Judge judge(task);
  for (const Backend backend : gram_backends()) {
    SCOPED_TRACE(detail::name_of(backend));
    task.execution.backend = backend;
    const Paths paths = task.run();
    EXPECT_EQ(paths.info.solver, Solver::gram);
    ASSERT_EQ(std::ranges::count(paths.status, Status::converged), std::ssize(paths.status));
    EXPECT_LE(std::ranges::max(paths.gaps), task.options.tol);
    for (Index k = 0; k < paths.info.problems; ++k) {
      for (const Index l : {task.options.n_lambdas / 2, task.options.n_lambdas - 1})
        judge.expect_honest(paths, k, l);
    }
  }
}

TEST(GramMethod, TheFactorFollowsItsMatrix) {
  constexpr int size = 37;
  const Dense x = normal_matrix(60, size, 3);
  const auto entry = [&](int a, int b) {
    double total = 0;
    for (Index i = 0; i < x.rows; ++i) total += x(i, a) * x(i, b);
    return total;
  };
  using Vector = std::array<double, 48>;
  std::vector<double> data(detail::triangle_size(size) + 16, 7);
  Vector scratch{};
  Vector in{};
  Vector out{};
  detail::SerialTeam team;
  std::array<std::int32_t, size> kept{};
  std::iota(kept.begin(), kept.end(), 0);
  detail::InverseFactor factor(team, data.data(), kept.data(), 0, scratch.data());
  std::vector<int> members;
  for (int j = 0; j < size; ++j) {
    for (int i = 0; i < j; ++i) in[i] = entry(i, j);
    const double explained = factor.solve(in.data(), out.data());
    factor.append(out.data(), entry(j, j) - explained);
    members.push_back(j);
  }
  const auto product = [&](int row) {
    double total = 0;
    for (int i = 0; i < std::ssize(members); ++i) total += entry(row, members[i]) * out[i];
    return total;
  };
  for (const int gone : {36, 0, 16, 15, 31, 7}) {
    const int feature = members[gone];
    const double corner = factor.remove(gone, out.data());
    members.erase(members.begin() + gone);
    EXPECT_EQ(std::vector(kept.begin(), kept.begin() + factor.size()), members);
    for (const int j : members) EXPECT_NEAR(product(j) + entry(j, feature) * corner, 0, 1e-10);
    EXPECT_NEAR(product(feature) + entry(feature, feature) * corner, 1, 1e-10);
    std::iota(in.begin(), in.end(), 1);
    factor.solve(in.data(), out.data());
    for (int i = 0; i < factor.size(); ++i) EXPECT_NEAR(product(members[i]), i + 1, 1e-9);
  }
}

TEST(GramMethod, SolvesEachFamilyWithItsOwnWeights) {
  for (const Family family : {Family::gaussian, Family::binomial, Family::poisson}) {
    for (const double alpha : {0.5, 1.0}) {
      SCOPED_TRACE(detail::name_of(family) + ", alpha " + std::to_string(alpha));
      Task task = make_task(family, alpha, 70, 21, 2);
      task.data.weights = bootstrap_weights(70, 2, 5);
      for (Index i = 0; i < 70; ++i) task.data.weights(i, 0) = 1;
      task.options = {.n_lambdas = 14, .lambda_min_ratio = 0.02, .tol = 1e-5};
      expect_gram_solves(task);
    }
  }
}

TEST(GramMethod, ALassoFillsItsRowsAmongCopiesAndConstants) {
  Task task = make_task(Family::gaussian, 1, 20, 45, 1);
  for (Index i = 0; i < 20; ++i) {
    task.data.x(i, 5) = task.data.x(i, 0);
    task.data.x(i, 6) = 3;
  }
  task.model.penalty_factors.assign(45, 1);
  task.model.penalty_factors[2] = HUGE_VAL;
  task.model.penalty_factors[3] = 0.2;
  task.options = {.n_lambdas = 14, .lambda_min_ratio = 0.005, .tol = 1e-5};
  expect_gram_solves(task);
  task.design = {Standardize::none, false};
  expect_gram_solves(task);
}

/// The loss is then a small difference of the Gram matrix's large terms.
TEST(GramMethod, ANearlyExactFitKeepsATrueObjectiveAndGap) {
  Task task = make_task(Family::gaussian, 1, 200, 6, 1);
  for (Index i = 0; i < 200; ++i)
    task.data.y(i, 0) = task.data.x(i, 1) - task.data.x(i, 2) + 1e-5 * task.data.y(i, 0);
  task.options = {.n_lambdas = 8, .lambda_min_ratio = 1e-7, .tol = 1e-5};
  expect_gram_solves(task);
  task.options.tol = 1e-9;
  expect_gram_solves(task);
}

/// Thirty sets of weights are more than are remembered, and each is used twice.
TEST(GramMethod, AProblemHasTheSameBitsInAnyCompany) {
  Task task = make_task(Family::gaussian, 0.7, 50, 9, 60);
  const Dense weights = bootstrap_weights(50, 30, 2);
  task.data.weights = Dense(50, 60);
  for (Index i = 0; i < 50; ++i) {
    for (Index k = 0; k < 60; ++k)
      task.data.weights(i, k) = weights(i, k < 40 ? k / 2 : k % 10 + 20);
  }
  task.options = {.lambdas = {0.3, 0.02}};
  task.execution.backend = Backend::cpu;
  const Paths together = task.run();
  EXPECT_EQ(together.info.solver, Solver::gram);
  Judge judge(task);
  for (const Index k : {1, 39, 59}) judge.expect_optimal(together, k);
  task.execution.threads = 2;
  task.execution.tile_size = 1;
  EXPECT_EQ(task.run().coefficients, together.coefficients);
}

TEST(GramMethod, TakesOverWidePathsWhereSweepsAreSlow) {
  for (const Family family : {Family::gaussian, Family::binomial, Family::poisson}) {
    Task task = make_task(family, 1, 30, 150, 6);
    task.options = {.n_lambdas = 60, .lambda_min_ratio = 0.01, .tol = 1e-5};
    task.execution.backend = Backend::cpu;
    const Paths paths = task.run();
    Judge judge(task);
    ASSERT_EQ(std::ranges::count(paths.status, Status::converged), std::ssize(paths.status));
    for (const Index l : {30, 59}) judge.expect_honest(paths, 5, l);

    task.execution.tile_size = 1;
    EXPECT_EQ(task.run().coefficients, paths.coefficients);
    task.options.solver = Solver::cd;
    EXPECT_NE(task.run().coefficients, paths.coefficients);
  }
}

// Sweeps crawl among features so alike, which brings in every part of descent.
TEST(GramMethod, AWidePathDoesNotDependOnTheProblemBeforeIt) {
  Task task = make_task(Family::gaussian, 0.5, 60, 400, 8);
  task.data.weights = bootstrap_weights(60, 8, 2);
  for (Index i = 0; i < 60; ++i) {
    for (Index j = 1; j < 400; ++j) task.data.x(i, j) += 3 * task.data.x(i, 0);
  }
  for (const Solver solver : {Solver::automatic, Solver::cd}) {
    task.options = {.n_lambdas = 20, .lambda_min_ratio = 1e-3, .solver = solver};
    task.execution = {.backend = Backend::cpu, .threads = 1, .tile_size = 8};
    const Paths together = task.run();
    task.execution.tile_size = 1;
    EXPECT_EQ(task.run().coefficients, together.coefficients);
  }
}

TEST(GramMethod, ModelsThatItCannotSolveGoToAnother) {
  Task task = make_task(Family::gaussian, 1, 40, 6, 1);
  task.model.lower = {0};
  task.options.solver = Solver::gram;
  task.execution.backend = Backend::cpu;
  const Paths paths = task.run();
  EXPECT_EQ(paths.info.solver, Solver::cd);
  Judge(task).expect_optimal(paths);
}

}  // namespace
}  // namespace fastglz::test
