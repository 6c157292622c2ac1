#include "fastglz/least_squares.hpp"

#include <limits>

#include "tests/series/dense.hpp"

namespace fastglz::series_test {
namespace {

class LeastSquares : public OnEachBackend {};

Square diagonal_of(const Grid& weights, Index k) {
  Square w(weights.rows, Long(weights.rows));
  for (Index i = 0; i < weights.rows; ++i) w[i][i] = weights(i, k);
  return w;
}

void expect_solved(const LeastSquaresResult& result, Index k, const DenseFit& dense) {
  EXPECT_EQ(result.status[k], Status::converged) << "problem " << k;
  for (Index j = 0; j < result.features; ++j) {
    const auto scale = static_cast<double>(std::sqrt(dense.covariance[j][j]));
    EXPECT_NEAR(result.coefficients[k * result.features + j],
                static_cast<double>(dense.coefficients[j]), 1e-7 * scale)
        << "problem " << k << ", feature " << j;
  }
}

TEST_P(LeastSquares, RunsInTheBudgetThatItAsksFor) {
  const Grid x = uniform_grid(37, 6, 1);
  const Grid y = uniform_grid(37, 5, 2);
  const Grid weights = uniform_grid(37, 5, 3, 0.2, 3);
  const LeastSquaresResult result = in_least_budget(execution, [&](const Execution& own) {
    return solve_least_squares(x.view(), y.view(), weights.view(), {}, own);
  });
  for (Index k = 0; k < 5; ++k)
    expect_solved(result, k, dense_fit(x.view(), y.view(), k, diagonal_of(weights, k)));
}

TEST_P(LeastSquares, MatchesADenseSolveOnTallAndWideMatrices) {
  for (const auto& [n, p] : {std::pair<Index, Index>{37, 6}, {13, 30}, {9, 1}, {1, 3}}) {
    for (const Correction correction : {Correction::conjugate_gradient, Correction::stationary}) {
      const Grid x = uniform_grid(n, p, 1);
      const Grid y = uniform_grid(n, 5, 2);
      Grid weights = uniform_grid(n, 5, 3, 0.2, 3);
      for (Index i = 1; i < n; i += 4) weights(i, 2) = 0;
      const LeastSquaresOptions options{{0.1, 5, 1, 1e3, 0.5}, {.correction = correction}};
      execution.tile_size = 3;
      const auto result =
          solve_least_squares(x.view(), y.view(), weights.view(), options, execution);
      ASSERT_EQ(result.backend, GetParam());
      for (Index k = 0; k < 5; ++k) {
        expect_solved(result, k,
                      dense_fit(x.view(), y.view(), k, diagonal_of(weights, k), options.ridge[k]));
        EXPECT_LE(result.residuals[k], options.iteration.tol);
      }
    }
  }
}

TEST_P(LeastSquares, NeedsNoRidgeEvenIfColumnsHaveDifferentUnits) {
  Grid x = uniform_grid(30, 4, 4);
  for (Index i = 0; i < 30; ++i) {
    x(i, 0) *= 1e-7;
    x(i, 3) *= 1e3;
  }
  const Grid y = uniform_grid(30, 1, 5);
  const Grid weights = uniform_grid(30, 3, 6, 0, 1);
  const auto result = solve_least_squares(x.view(), y.view(), weights.view(), {}, execution);
  ASSERT_EQ(result.problems, 3);
  for (Index k = 0; k < 3; ++k) {
    expect_solved(result, k, dense_fit(x.view(), y.view(), 0, diagonal_of(weights, k)));
  }
}

TEST_P(LeastSquares, SolvesAPathOfRidgesInOneIteration) {
  const Grid x{2, 2, {2, 0, 0, 1}};
  const Grid y{2, 1, {6, 5}};
  const auto result = solve_least_squares(x.view(), y.view(), {}, {.ridge = {0, 4}}, execution);
  const std::vector<double> expected = {3, 5, 1.5, 1};
  for (Index i = 0; i < 4; ++i) EXPECT_NEAR(result.coefficients[i], expected[i], 1e-12);
  EXPECT_EQ(result.iterations, (std::vector<std::int32_t>{1, 1}));
}

TEST_P(LeastSquares, InterpolatesWhenASystemIsSingular) {
  const Grid x = uniform_grid(12, 20, 7);
  const Grid y = uniform_grid(12, 1, 8);
  Grid weights = uniform_grid(12, 4, 9, 0.01, 1);
  for (Index i = 0; i < 9; ++i) weights(i, 1) = 0;
  const auto result = solve_least_squares(x.view(), y.view(), weights.view(), {}, execution);
  EXPECT_EQ(result.status[1], Status::converged);
  for (Index i = 9; i < 12; ++i) {
    double fitted = 0;
    for (Index j = 0; j < 20; ++j) fitted += x(i, j) * result.coefficients[20 + j];
    EXPECT_NEAR(fitted, y(i, 0), 1e-8);
  }
}

TEST_P(LeastSquares, OneBadProblemLeavesTheOthersAlone) {
  const Grid x = uniform_grid(20, 3, 10);
  Grid y = uniform_grid(20, 3, 11);
  Grid weights = uniform_grid(20, 3, 12, 0, 1);
  for (Index i = 0; i < 20; ++i) {
    weights(i, 0) = 0;
    y(i, 2) *= 1e300;
  }
  const auto result = solve_least_squares(x.view(), y.view(), weights.view(), {}, execution);
  EXPECT_EQ(result.status[0], Status::no_weight);
  EXPECT_EQ(result.status[2], Status::numerical_failure);
  EXPECT_EQ(result.coefficients[0], 0);
  EXPECT_EQ(result.coefficients[6], 0);
  expect_solved(result, 1, dense_fit(x.view(), y.view(), 1, diagonal_of(weights, 1)));
}

TEST_P(LeastSquares, AMatrixOfZerosGivesZeros) {
  const auto result =
      solve_least_squares(Grid{4, 2}.view(), uniform_grid(4, 1, 1).view(), {}, {}, execution);
  EXPECT_EQ(result.coefficients, (std::vector<double>{0, 0}));
  EXPECT_EQ(result.status[0], Status::converged);
}

TEST_P(LeastSquares, ReportsTheIterationCap) {
  const auto result = solve_least_squares(
      uniform_grid(20, 8, 13).view(), uniform_grid(20, 1, 14).view(),
      uniform_grid(20, 2, 15, 0, 1).view(), {.iteration = {.max_iterations = 2}}, execution);
  EXPECT_EQ(result.status[0], Status::iteration_limit);
  EXPECT_EQ(result.iterations[0], 2);
  EXPECT_GT(result.residuals[0], 1e-6);
}

INSTANTIATE_TEST_SUITE_P(On, LeastSquares, OnEachBackend::backends(), OnEachBackend::label);

TEST(LeastSquaresInput, IsRefusedByName) {
  const Grid x = uniform_grid(5, 2, 1);
  const Grid y = uniform_grid(5, 3, 2);
  const auto expect = [&](const char* words, const Grid& weights,
                          const LeastSquaresOptions& options) {
    EXPECT_PRED_FORMAT2(testing::IsSubstring, words, refusal([&] {
                          solve_least_squares(x.view(), y.view(), weights.view(), options);
                        }));
  };
  const Grid ones{5, 1, {1, 1, 1, 1, 1}};
  expect("negative at row 3, column 0", {5, 1, {1, 1, 1, -1, 1}}, {});
  expect("NaN at row 1", {5, 1, {1, std::numeric_limits<double>::quiet_NaN(), 1, 1, 1}}, {});
  expect("weights has 4 rows", Grid{4, 3}, {});
  expect("weights has 2 columns", Grid{5, 2}, {});
  expect("ridge has 2 values", ones, {.ridge = {1, 2}});
  expect("ridge is -1", ones, {.ridge = {-1}});
  expect("tol is 0", ones, {.iteration = {.tol = 0}});
  expect("max_iterations is 0", ones, {.iteration = {.max_iterations = 0}});
}

}  // namespace
}  // namespace fastglz::series_test
