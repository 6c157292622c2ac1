// Each test of a scan against a permutation test of its own, and the corrections against their
// definitions.
#include <algorithm>
#include <numeric>

#include "src/scan/clusters.hpp"
#include "tests/resampling/example.hpp"

namespace fastglz::resampling_test {
namespace {

Example with_columns(const Example& whole, const std::vector<Index>& features) {
  Example part = whole;
  part.features = std::ssize(features);
  part.x.clear();
  for (Index row = 0; row < whole.samples; ++row) {
    for (const Index feature : features) part.x.push_back(whole.x[row * whole.features + feature]);
  }
  return part;
}

void expect_same_tests(const Scan& found, const std::vector<PermutationTest>& alone) {
  ASSERT_EQ(found.scores.size(), alone.size());
  std::vector<double> maxima = alone[0].null;
  for (const PermutationTest& test : alone) {
    std::ranges::transform(maxima, test.null, maxima.begin(), std::ranges::max);
  }
  expect_close(found.null_maxima, maxima, 1e-9);
  for (std::size_t at = 0; at < alone.size(); ++at) {
    EXPECT_NEAR(found.statistics[at], alone[at].observed.score, 1e-9);
    EXPECT_NEAR(found.scores[at], found.covariates > 0 ? alone[at].gain : alone[at].score, 1e-9);
    EXPECT_NEAR(found.lambdas[at], alone[at].observed.lambda, 1e-9);
    EXPECT_EQ(found.p_values[at], alone[at].p_value);
    const auto beaten = std::ranges::count_if(
        maxima, [&](double most) { return most >= alone[at].observed.score - 1e-12; });
    EXPECT_EQ(found.corrected_p_values[at], detail::share(beaten + 1, std::ssize(maxima) + 1));
  }
}

detail::ScanTests tests_of(const Example& example, const ScanOptions& options) {
  return {example.study(), options, example.execution};
}

TEST(Scan, GivesEachSetItsOwnPermutationTest) {
  Example example(36, 7, 1.5);
  example.use_blocks(6);
  for (Index row = 0; row < 36; ++row) example.weights.push_back(static_cast<double>(row % 5));
  example.model.groups = {9, 9, 4, 4, 4, 7, 7};
  example.model.penalty_factors = {2, 0.5, 1};
  example.model.lower = {0, -HUGE_VAL, -HUGE_VAL, 0, 0, -HUGE_VAL, 0};
  const detail::Lists sets = {{0, 1, 5}, {1, 2, 3}, {6}};
  std::vector<PermutationTest> alone;
  for (const auto& [set, factors] :
       {std::pair{sets[0], std::vector{0.5, 1.0}}, std::pair{sets[1], std::vector{2.0, 1.0}},
        std::pair{sets[2], std::vector{0.5}}}) {
    Example part = with_columns(example, set);
    part.model = {.family = Family::binomial, .alpha = 0.8, .penalty_factors = factors};
    for (const Index feature : set) {
      part.model.groups.push_back(example.model.groups[feature]);
      part.model.lower.push_back(example.model.lower[feature]);
    }
    alone.push_back(part.run(PermutationOptions{.permutations = 19, .feature_map = false}));
  }
  const Scan found = example.run(ScanOptions{.sets = sets, .permutations = 19});
  expect_same_tests(found, alone);
  EXPECT_EQ(found.sizes, (std::vector<Index>{3, 3, 1}));
  EXPECT_TRUE(found.cluster_p_values.empty());
}

TEST(Scan, PermutesEveryResponseAlikeAndSkipsAConstantOne) {
  Example example(30, 5, 2);
  example.model = {.alpha = 1};
  example.use_blocks(6);
  std::vector<double> y = example.y;
  for (const double value : Example(30, 1, 0, 2).x) y.push_back(100 * value);
  std::vector<PermutationTest> alone;
  for (const Index first : {0, 30}) {
    example.y.assign(y.begin() + first, y.begin() + first + 30);
    alone.push_back(example.run(PermutationOptions{.permutations = 19, .feature_map = false}));
  }
  const auto run = [&](Index first, Index columns) {
    return scan(example.design(),
                {.y = column_major(y.data() + first, 30, columns), .blocks = example.blocks},
                example.model, {.permutations = 19}, example.path, example.execution);
  };
  const Scan both = run(0, 2);
  expect_same_tests(both, alone);

  y.insert(y.begin(), 30, 4.0);
  const Scan three = run(0, 3);
  EXPECT_TRUE(std::isnan(three.scores[0]));
  EXPECT_EQ(three.corrected_p_values,
            (std::vector{1.0, both.corrected_p_values[0], both.corrected_p_values[1]}));
  EXPECT_PRED_FORMAT2(testing::IsSubstring, "column 0 (counting from 0) has no score",
                      three.warnings.at(0));
}

TEST(Scan, LaysWindowsOverEveryChannel) {
  const auto tests =
      tests_of(Example(12, 12), {.times = {0, 10, 20, 30, 40, 50}, .window = 3, .step = 2});
  EXPECT_EQ(tests.sets, (detail::Lists{{0, 1, 2, 6, 7, 8}, {2, 3, 4, 8, 9, 10}}));
  EXPECT_EQ(tests.times, (std::vector{10.0, 30.0}));
  EXPECT_EQ(tests.neighbours, (detail::Lists{{1}, {0}}));
}

TEST(Scan, FindsTheVoxelsThatShareAFaceOnATiltedGrid) {
  std::vector<double> centres;
  for (const double across : {0, 2, 4}) {
    for (const double up : {0, 3, 6}) {
      centres.insert(centres.end(), {0.6 * across - 0.8 * up, 0.8 * across + 0.6 * up});
    }
  }
  auto tests =
      tests_of(Example(12, 9), {.coordinates = row_major(centres.data(), 9, 2), .radius = 4});
  EXPECT_EQ(tests.sets[0], (std::vector<Index>{0, 1, 3, 4, 6}));
  for (std::vector<Index>& beside : tests.neighbours) std::ranges::sort(beside);
  EXPECT_EQ(tests.neighbours[0], (std::vector<Index>{1, 3}));
  EXPECT_EQ(tests.neighbours[4], (std::vector<Index>{1, 3, 5, 7}));
}

TEST(Scan, SumsTheMarginsOfEachCluster) {
  const detail::Lists chain = {{1}, {0, 2}, {1, 3}, {2, 4}, {3}};
  const std::vector<double> scores = {3, 4, 2, NAN, 7};
  const detail::Clusters high = detail::find_clusters(chain, Metric::auc, scores, 2);
  EXPECT_EQ(high.labels, (std::vector<Index>{0, 0, -1, -1, 1}));
  EXPECT_EQ(high.masses, (std::vector{3.0, 5.0}));
  const detail::Clusters low = detail::find_clusters(chain, Metric::mse, scores, 3.5);
  EXPECT_EQ(low.labels, (std::vector<Index>{0, -1, 1, -1, -1}));
  EXPECT_EQ(low.masses, (std::vector{0.5, 1.5}));
}

TEST(Scan, ScoresAConstantTimePointAtChance) {
  Example example(30, 6, 3);
  for (Index row = 0; row < 30; ++row) example.x[row * 6 + 1] = example.x[row * 6 + 4] = 2.5;
  for (const double alpha : {0.0, 1.0}) {
    example.model.alpha = alpha;
    const Scan found =
        example.run(ScanOptions{.time_points = 3, .generalise = true, .permutations = 19});
    EXPECT_EQ(found.scores[1], 0.5);
    EXPECT_EQ(found.p_values[1], 1);
    EXPECT_EQ(found.corrected_p_values[0], 0.05);
    for (const Index cell : {1, 3, 5, 7}) EXPECT_EQ(found.generalisation[cell], 0.5);
    EXPECT_EQ(detail::flagged_fits(found.fits), 0);
    EXPECT_EQ(
        std::ranges::count_if(found.warnings,
                              [](const std::string& text) {
                                return text.starts_with("window 1 (counting from 0) has only");
                              }),
        1);
  }
}

TEST(Scan, TestsEachVoxelAloneUnderATinyRadius) {
  const Example example(30, 3, 3);
  const std::vector<double> centres = {0, 3, 6};
  const Scan found =
      example.run(ScanOptions{.coordinates = column(centres), .radius = 1, .permutations = 19});
  const Scan singly = example.run(ScanOptions{.sets = {{0}, {1}, {2}}, .permutations = 19});
  EXPECT_EQ(found.scores, singly.scores);
  EXPECT_EQ(found.corrected_p_values, singly.corrected_p_values);
  EXPECT_TRUE(found.clusters.empty());
  EXPECT_PRED_FORMAT2(testing::IsSubstring, "holds only its centre", found.warnings.back());
}

TEST(Scan, NamesWhatIsWrongWithItsTests) {
  const Example example(12, 6);
  const std::vector<double> centres = {0, 1, 2, 3, 4, NAN};
  const auto run = [&](const ScanOptions& options) { return example.run(options); };
  EXPECT_REFUSED(run({.sets = {{0}, {}}, .test_names = {"V1", "V2"}}), "set 'V2' is empty");
  EXPECT_REFUSED(run({.sets = {{0, 6}}}), "lists feature 6");
  EXPECT_REFUSED(run({.sets = {{0}}, .test_names = {"a", "b"}}), "2 test names, but 1");
  EXPECT_REFUSED(run({.time_points = 4}), "not a whole number of channels");
  EXPECT_REFUSED(run({.time_points = 3, .window = 4}), "only 3 time points");
  EXPECT_REFUSED(run({.time_points = 3, .step = 0}), "step is 0");
  EXPECT_REFUSED(run({.times = {1, 1}}), "ascending");
  EXPECT_REFUSED(run({.time_points = 3, .sets = {{0}}}), "only one of");
  EXPECT_REFUSED(run({.generalise = true}), "channels x times");
  EXPECT_REFUSED(run({.radius = 2}), "coordinates and a radius");
  EXPECT_REFUSED(run({.coordinates = column(centres), .radius = 2}), "coordinates has");
  EXPECT_REFUSED(run({.sets = {{0}}, .cluster_threshold = 0.6}), "neighbours");
  EXPECT_REFUSED(run({.permutations = 0, .schedule = {Range{0, 1}}}), "a range needs");
}

}  // namespace
}  // namespace fastglz::resampling_test
