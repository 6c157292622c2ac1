#include <numeric>

#include "tests/resampling/example.hpp"

namespace fastglz::resampling_test {
namespace {

/// With so large a lambda every fit is the weighted mean of its training rows.
Example intercept_only(std::vector<double> y) {
  Example example(std::ssize(y), 2);
  example.y = std::move(y);
  example.model.family = Family::gaussian;
  example.path.lambdas = {1e6};
  return example;
}

TEST(CrossValidation, LeaveOneOutOfTheMeanHasItsClosedForm) {
  const CrossValidation result =
      intercept_only({1, 2, 3, 6}).cv({.folds = {.leave_one_out = true}});
  expect_close(result.predictions, {11.0 / 3, 10.0 / 3, 3, 2}, 1e-6);
  // Each residual is n / (n - 1) times the row's distance from the mean.
  EXPECT_NEAR(result.best.score, 16.0 / 9 * 14 / 4, 1e-5);
  const Curve& r2 = result.curves.back();
  EXPECT_TRUE(r2.pooled);
  EXPECT_FALSE(result.curves[0].pooled);
  EXPECT_NEAR(r2.mean[0], 1 - 16.0 / 9, 1e-6);
  EXPECT_TRUE(std::isnan(r2.fold_scores[0]));
}

TEST(CrossValidation, TakesSplitsThatOverlapAndLeaveRowsOut) {
  const CrossValidation result =
      intercept_only({0, 3, 6, 9, 12})
          .cv({.folds = {.splits = {{{0, 1, 1}, {2, 3}}, {{0, 1, 2}, {3}}}}});
  EXPECT_EQ(result.fold_labels, (std::vector<Index>{-1, -1, 0, 1, -1}));
  EXPECT_TRUE(std::isnan(result.predictions[4]));
  EXPECT_NEAR(result.predictions[2], 2, 1e-6);
  EXPECT_NEAR(result.predictions[3], 2.5, 1e-6);
  EXPECT_NEAR(result.best.score, (16.0 + 49 + 36) / 3, 1e-4);
}

TEST(CrossValidation, BalancingGivesEachClassHalfTheWeight) {
  Example example(30, 2);
  example.path.lambdas = {1e6};
  expect_close(example.cv().predictions, std::vector(30, 1.0 / 3), 1e-4);
  expect_close(example.cv({.balance_classes = true}).predictions, std::vector(30, 0.5), 1e-4);
}

TEST(CrossValidation, RowsOfNoWeightAreAsGoodAsDeleted) {
  Example weighted(33, 6, 1.5);
  weighted.path.tol = 1e-9;
  Example shorter = weighted;
  shorter.samples = 30;
  shorter.y.resize(30);
  weighted.weights.assign(30, 1);
  weighted.weights.resize(33, 0);
  expect_close(weighted.cv().curves[0].mean, shorter.cv().curves[0].mean, 1e-4);
  const PermutationOptions options = {.permutations = 5, .cv = {.metric = Metric::deviance}};
  expect_close(weighted.run(options).null, shorter.run(options).null, 1e-4);
}

TEST(CrossValidation, ChoosesTheSameWhateverTheOrderOfTheLambdas) {
  Example example(60, 10, 2);
  example.path.lambdas = {0.3, 0.12, 0.08, 0.02, 0.005};
  const CrossValidation sorted = example.cv({.choice = Choice::one_standard_error});
  example.path.lambdas = {0.02, 0.3, 0.005, 0.08, 0.12};
  const CrossValidation shuffled = example.cv({.choice = Choice::one_standard_error});
  EXPECT_EQ(shuffled.best.lambda, sorted.best.lambda);
  EXPECT_EQ(shuffled.one_standard_error.lambda, sorted.one_standard_error.lambda);
  EXPECT_GT(sorted.one_standard_error.lambda, sorted.best.lambda);
  EXPECT_EQ(shuffled.model.info.lambdas, std::vector{sorted.one_standard_error.lambda});
}

TEST(CrossValidation, RefitsAtTheChosenAlphaAndLambda) {
  Example example(60, 10, 2);
  example.path.tol = 1e-9;
  const CrossValidation result = example.cv({.alphas = {0, 0.2, 1}});
  for (Index at = 0; at < 3; ++at) {
    example.model.alpha = result.alphas[at];
    const double largest = lambda_max(example.design(), {column(example.y)}, example.model)[0];
    EXPECT_NEAR(result.lambdas[at * 5] / largest, 1, 1e-6);
  }
  example.model.alpha = result.best.alpha;
  const Paths direct = fit(example.design(), {column(example.y)}, example.model,
                           {.lambdas = {result.best.lambda}, .tol = 1e-9});
  EXPECT_EQ(result.best.alpha, 1);  // One feature carries all the signal.
  expect_close(result.model.dense(0, 0), direct.dense(0, 0), 1e-3);
}

TEST(CrossValidation, ABatchOfResponsesMatchesSingleOnesAndSurvivesADegenerateOne) {
  Example example(36, 5, 1.5);
  example.path.tol = 1e-9;
  std::vector<double> responses(36, 0);
  responses.insert(responses.end(), example.y.begin(), example.y.end());
  const Observations both = {column_major(responses.data(), 36, 2)};
  const auto results = cross_validate_each(example.design(), both, example.model, {}, example.path);
  ASSERT_EQ(results.size(), 2U);
  EXPECT_EQ(results[0].fits[static_cast<int>(Status::constant_response)], 5 * 5 + 1);
  EXPECT_EQ(results[1].fits[0], (5 + 10) * 5 + 1);
  expect_close(results[1].curves[0].mean, example.cv().curves[0].mean, 1e-4);
  EXPECT_FALSE(describe(results[0]).empty());
  EXPECT_REFUSED(cross_validate(example.design(), both, example.model), "y has 2 columns");
}

TEST(CrossValidation, RefusesBadInput) {
  Example example(12, 2);
  EXPECT_REFUSED(example.cv({.alphas = {0.5, 2}}), "alpha is 2");
  example.blocks = {1, 2};
  EXPECT_REFUSED(example.cv(), "blocks has 2 labels");
  example.blocks.clear();
  example.model.family = Family::gaussian;
  EXPECT_REFUSED(example.cv({.metric = Metric::auc}), "needs the binomial family");
  EXPECT_REFUSED(example.cv({.balance_classes = true}), "needs the binomial or multinomial family");
  example.y[7] = NAN;
  EXPECT_REFUSED(example.cv(), "row 7");
}

}  // namespace
}  // namespace fastglz::resampling_test
