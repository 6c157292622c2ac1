#include <algorithm>
#include <numeric>

#include "src/resampling/permutations.hpp"
#include "src/store/archive.hpp"
#include "tests/resampling/example.hpp"

namespace fastglz::resampling_test {
namespace {

TEST(PermutationTest, AStrongEffectGivesTheFloorAndNotZero) {
  const PermutationTest result = Example(45, 8, 4).run(PermutationOptions{.permutations = 39});
  EXPECT_EQ(result.p_value, 1.0 / 40);
  EXPECT_EQ(result.feature_p_values[0], 1.0 / 40);
  EXPECT_EQ(result.corrected_p_values[0], 1.0 / 40);
  EXPECT_PRED_FORMAT2(testing::IsSubstring, "the floor", describe(result));
  for (Index feature = 0; feature < 8; ++feature) {
    EXPECT_GE(result.corrected_p_values[feature], result.feature_p_values[feature]);
    if (result.feature_statistics[feature] == 0) {
      EXPECT_EQ(result.feature_p_values[feature], 1);
    }
  }
}

TEST(PermutationTest, TiesAndUndefinedScoresCountAgainstTheObservedOne) {
  PermutationTest result;
  result.ranges = {{0, 5}};
  result.observed.score = 0.1 + 0.2;
  result.null = {0.3, 0.29, 0.31, 0.28, NAN};
  result.metric = Metric::auc;
  detail::summarise(result);
  EXPECT_EQ(result.p_value, 4.0 / 6);
  result.metric = Metric::deviance;
  detail::summarise(result);
  EXPECT_EQ(result.p_value, 5.0 / 6);
}

TEST(PermutationTest, FewBlocksCannotGiveASmallPValue) {
  Example example(24, 4);
  example.use_blocks(6);
  example.label_by_block();
  for (Index row = 0; row < 24; ++row) example.x[row * 4] += 6 * example.y[row];
  const PermutationTest result =
      example.run(PermutationOptions{.permutations = 120, .cv = {.metric = Metric::deviance}});
  // Two of the six labellings are the observed one and its mirror image.
  EXPECT_NEAR(result.p_value, 1.0 / 3, 0.13);
  EXPECT_EQ(std::count(result.null.begin(), result.null.end(), result.observed.score) + 1,
            std::llround(result.p_value * 121));
}

// Each null score is what cross-validation gives when that permutation is the data.
TEST(PermutationTest, TreatsAPermutationExactlyAsItTreatsTheData) {
  Example example(40, 12, 1);
  example.path.tol = 1e-9;
  const CvOptions cv = {.folds = {.count = 4}, .alphas = {0.3, 1}, .metric = Metric::deviance};
  const PermutationOptions options = {.permutations = 6, .cv = cv};
  const PermutationTest result = example.run(options);
  const detail::Study study = example.test_study(options);
  const detail::PermutationPlan plan(study, options);

  std::vector<Index> exceedances(12);
  for (Index at = 0; at < 6; ++at) {
    example.y = plan.permuted(at).y;
    const CrossValidation alone = example.cv(cv);
    EXPECT_NEAR(result.null[at], alone.best.score, 1e-4);
    example.model.alpha = 0.3;
    const Paths path = fit(example.design(), {column(example.y)}, example.model, example.path);
    double maximum = 0;
    for (Index feature = 0; feature < 12; ++feature) {
      double mean = 0;
      double square = 0;
      for (Index row = 0; row < 40; ++row) {
        mean += example.x[row * 12 + feature] / 40;
        square += std::pow(example.x[row * 12 + feature], 2) / 40;
      }
      double size = 0;
      for (Index step = 1; step < 5; ++step) {
        size = std::max(size, path.info.lambdas[step] * std::abs(path.dense(0, step)[feature]) *
                                  std::sqrt(square - mean * mean));
      }
      maximum = std::max(maximum, size);
      exceedances[feature] += size >= result.feature_statistics[feature] ? 1 : 0;
    }
    EXPECT_NEAR(result.null_maxima[at], maximum, 1e-5);
  }
  EXPECT_EQ(result.feature_exceedances, exceedances);
}

TEST(PermutationTest, CountsDegenerateFoldsAndKeepsTheirPermutations) {
  Example example(12, 3);
  example.y.assign(12, 0);
  example.y[0] = example.y[1] = example.y[2] = example.y[6] = 1;
  example.x[2] = example.x[5] = 1;
  for (Index row = 0; row < 12; ++row) example.x[row * 3 + 1] = 7;  // A constant column.
  const Folds halves = {.labels = {0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1}};
  // The caller's own permutations may let all the positives meet in one fold.
  PermutationOptions options = {.cv = {.folds = halves, .nested = false}};
  std::vector<Index> order(12);
  std::iota(order.begin(), order.end(), 0);
  std::mt19937 random(1);
  for (Index at = 0; at < 60; ++at) {
    std::shuffle(order.begin(), order.end(), random);
    options.orders.push_back(order);
  }
  const PermutationTest result = example.run(options);

  const Index lopsided = std::ranges::count_if(options.orders, [&](const auto& sources) {
    double first_half = 0;
    for (Index row = 0; row < 6; ++row) first_half += example.y[sources[row]];
    return first_half == 0 || first_half == 4;
  });
  ASSERT_GT(lopsided, 0);
  EXPECT_EQ(result.flagged, lopsided);
  EXPECT_EQ(result.fits[static_cast<int>(Status::constant_response)], 5 * lopsided);
  EXPECT_EQ(result.null.size(), 60U);
  for (const double maximum : result.null_maxima) EXPECT_TRUE(std::isfinite(maximum));
  EXPECT_EQ(result.corrected_p_values[1], 1);
}

/// Null data in which blocks shift X and y alike, so that a test that ignored them would fail.
Example null_data(Exchange exchange, unsigned seed) {
  Example example(32, 10, 0, seed);
  if (exchange == Exchange::free) return example;
  example.use_blocks(exchange == Exchange::whole_blocks ? 3 : 8);
  std::mt19937 random(~seed);
  std::normal_distribution<double> normal;
  std::vector<double> shifts(110);
  for (double& shift : shifts) shift = 2 * normal(random);
  for (Index row = 0; row < 32; ++row) {
    const Index block = example.blocks[row];
    example.y[row] = row % 8 < (block % 2 == 0 ? 2 : 6) ? 1 : 0;
    for (Index col = 0; col < 10; ++col) example.x[row * 10 + col] += shifts[block * 10 + col];
  }
  if (exchange == Exchange::whole_blocks) example.label_by_block();
  return example;
}

class NullData : public testing::TestWithParam<Exchange> {};

// `./dev bench calibration` is the long form.
TEST_P(NullData, AreRejectedNoMoreOftenThanTheLevel) {
  constexpr int sets = 60;
  double rejected = 0;
  double any_feature = 0;
  double mean_p = 0;
  for (int set = 0; set < sets; ++set) {
    const CvOptions cv = {.folds = {.count = 3}, .alphas = {0.5, 1}, .seed = set + 0U};
    const PermutationTest result =
        null_data(GetParam(), set).run(PermutationOptions{.permutations = 19, .cv = cv});
    ASSERT_EQ(result.exchange, GetParam());
    const std::vector<double>& corrected = result.corrected_p_values;
    rejected += result.p_value <= 0.05 ? 1.0 / sets : 0;
    any_feature += *std::min_element(corrected.begin(), corrected.end()) <= 0.05 ? 1.0 / sets : 0;
    mean_p += result.p_value / sets;
  }
  const double limit = 0.05 + 3 * std::sqrt(0.05 * 0.95 / sets);
  EXPECT_LE(rejected, limit);
  EXPECT_LE(any_feature, limit);
  // A uniform p has mean 0.525 here, and ties raise it a little.
  EXPECT_NEAR(mean_p, 0.54, 0.02 + 3 * std::sqrt(1.0 / 12 / sets));
}

INSTANTIATE_TEST_SUITE_P(Designs, NullData,
                         testing::Values(Exchange::free, Exchange::within_blocks,
                                         Exchange::whole_blocks));

}  // namespace
}  // namespace fastglz::resampling_test
