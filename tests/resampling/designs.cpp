// Folds, permutations and draws.
#include <algorithm>
#include <map>
#include <numeric>
#include <set>

#include "src/base/random.hpp"
#include "src/resampling/draws.hpp"
#include "src/resampling/folds.hpp"
#include "src/resampling/permutations.hpp"
#include "tests/resampling/example.hpp"

namespace fastglz::resampling_test {
namespace {

using detail::DrawPlan;
using detail::FoldPlan;
using detail::PermutationPlan;
using detail::Rows;

std::vector<Rows> folds_of(const Example& example, const Folds& folds, std::uint64_t seed = 0) {
  const detail::Study study = example.study({.folds = folds, .seed = seed});
  return FoldPlan(study).held_out(study.response(0));
}

double sum_over(const std::vector<double>& values, Index first, Index last) {
  return std::accumulate(values.begin() + first, values.begin() + last, 0.0);
}

TEST(Random, MatchesThePublishedSplitMix64Sequence) {
  EXPECT_EQ(detail::scramble(detail::golden_step), 0xe220a8397b1dcdafU);
  EXPECT_EQ(detail::scramble(2 * detail::golden_step), 0x6e789e6aa1b965f4U);
}

// Worked out with Python's integers. If this changes, users' seeds give other resamples.
TEST(Random, ShufflesTheSameOnEveryPlatform) {
  std::vector<int> values = {0, 1, 2, 3, 4, 5, 6, 7};
  detail::Random(42, detail::Purpose::permutation, 1'000'000).shuffle(values);
  EXPECT_EQ(values, (std::vector{7, 1, 5, 6, 3, 0, 4, 2}));
}

TEST(Folds, EachRepeatHoldsOutEveryRowOnceAndSpreadsTheClasses) {
  for (unsigned seed = 0; seed < 20; ++seed) {
    const Example example(23 + seed, 2);
    const Index count = 2 + seed % 6;
    const std::vector<Rows> folds = folds_of(example, {.count = count, .repeats = 2}, seed);
    ASSERT_EQ(std::ssize(folds), 2 * count);
    EXPECT_NE(folds[0], folds[count]);
    const double positives = sum_over(example.y, 0, example.samples);
    std::vector<int> times(example.samples);
    for (const Rows& rows : folds) {
      double ones = 0;
      for (const Index row : rows) {
        ++times[row];
        ones += example.y[row];
      }
      EXPECT_LT(std::abs(ones - positives / count), 1);
      EXPECT_LT(std::abs(rows.size() - ones - (example.samples - positives) / count), 1);
    }
    EXPECT_EQ(times, std::vector<int>(example.samples, 2));
  }
}

TEST(Folds, KeepBlocksWholeAndStratifyThem) {
  Example example(40, 2);
  example.use_blocks(4);
  example.label_by_block();
  for (const Rows& rows : folds_of(example, {})) {
    std::map<Index, int> sizes;
    for (const Index row : rows) ++sizes[example.blocks[row]];
    ASSERT_EQ(sizes.size(), 2U);
    EXPECT_EQ(sizes.begin()->second, 4);
    EXPECT_EQ(sizes.rbegin()->second, 4);
    EXPECT_NE(sizes.begin()->first % 2, sizes.rbegin()->first % 2);
  }
  EXPECT_EQ(folds_of(example, {.leave_one_out = true}).size(), 5U);  // One of each class.
  EXPECT_EQ(folds_of(example, {.leave_one_out = true, .whole_blocks = false}).size(), 20U);
  EXPECT_EQ(folds_of(example, {.leave_one_out = true, .stratify = false}).size(), 10U);
}

TEST(Folds, RefuseImpossibleDesigns) {
  Example example(6, 2);
  EXPECT_REFUSED(folds_of(example, {.count = 7}), "number of samples, which is 6");
  EXPECT_REFUSED(folds_of(example, {.count = 1}), "folds is 1");
  EXPECT_REFUSED(folds_of(example, {.repeats = 0}), "repeats is 0");
  EXPECT_REFUSED(folds_of(example, {.repeats = 2, .leave_one_out = true}), "same each time");
  EXPECT_REFUSED(folds_of(example, {.count = 2, .leave_one_out = true}), "only one of");
  EXPECT_REFUSED(folds_of(example, {.labels = {1, 2}}), "2 fold labels");
  EXPECT_REFUSED(folds_of(example, {.labels = Rows(6, 3)}), "all the same");
  EXPECT_REFUSED(folds_of(example, {.splits = {{{0, 1}, {6}}}}), "test row 6");
  EXPECT_REFUSED(folds_of(example, {.splits = {{{}, {1}}}}), "no training rows");
  example.use_blocks(6);
  EXPECT_REFUSED(folds_of(example, {}), "only one block");
}

TEST(Permutations, AreUniform) {
  Example example(4, 1);
  example.y = {1, 2, 3, 4};
  example.model.family = Family::gaussian;
  const PermutationOptions options;
  const detail::Study study = example.test_study(options);
  const PermutationPlan plan(study, options);
  std::map<std::vector<double>, int> counts;
  for (Index at = 0; at < 24'000; ++at) ++counts[plan.permuted(at).y];
  ASSERT_EQ(counts.size(), 24U);
  double chi_squared = 0;
  for (const auto& [order, count] : counts) chi_squared += std::pow(count - 1000.0, 2) / 1000;
  EXPECT_LT(chi_squared, 49.7);  // The 99.9% point, for 23 degrees of freedom.
}

TEST(Permutations, StayWithinBlocksAndCarryWeightsAndOffsets) {
  Example example(12, 1);
  example.model.family = Family::gaussian;
  example.use_blocks(4);
  std::iota(example.y.begin(), example.y.end(), 0);
  example.weights = example.offsets = example.y;  // Row 0 has no weight.
  const PermutationOptions options;
  const detail::Study study = example.test_study(options);
  const PermutationPlan plan(study, options);
  EXPECT_EQ(plan.exchange(), Exchange::within_blocks);
  for (Index at = 0; at < 50; ++at) {
    const detail::Response response = plan.permuted(at);
    EXPECT_EQ(response.y[0], 0);
    EXPECT_EQ(response.weights, response.y);
    EXPECT_EQ(response.offsets, response.y);
    EXPECT_EQ(std::set(response.y.begin(), response.y.end()).size(), 12U);
    for (Index row = 0; row < 12; ++row)
      EXPECT_EQ(static_cast<Index>(response.y[row]) / 4, row / 4);
  }
}

TEST(Permutations, MoveTheLabelsOfUnequalBlocksWhole) {
  Example example(23, 1);
  example.use_blocks(4);
  example.label_by_block();
  const PermutationOptions options;
  const detail::Study study = example.test_study(options);
  const PermutationPlan plan(study, options);
  EXPECT_EQ(plan.exchange(), Exchange::whole_blocks);
  std::set<std::vector<double>> seen;
  for (Index at = 0; at < 400; ++at) {
    const detail::Response response = plan.permuted(at);
    for (const Rows& block : study.blocks) EXPECT_TRUE(response.constant_on(block));
    seen.insert(response.y);
  }
  EXPECT_EQ(seen.size(), 20U);  // Three of six blocks.
}

TEST(Permutations, MoveSequencesBetweenBlocksOfOneSize) {
  Example example(7, 1);
  example.model.family = Family::gaussian;
  example.y = {1, 2, 3, 4, 5, 6, 7};
  example.blocks = {0, 0, 1, 1, 2, 2, 2};
  const PermutationOptions options = {.exchange = Exchange::whole_blocks};
  const detail::Study study = example.test_study(options);
  const PermutationPlan plan(study, options);
  std::set<std::vector<double>> seen;
  for (Index at = 0; at < 30; ++at) seen.insert(plan.permuted(at).y);
  EXPECT_EQ(seen, (std::set<std::vector<double>>{example.y, {3, 4, 1, 2, 5, 6, 7}}));
}

TEST(Permutations, RefuseDesignsThatPermuteNothing) {
  Example example(12, 2);
  const auto test = [&](const PermutationOptions& options) { return example.run(options); };
  Rows identity(12);
  std::iota(identity.begin(), identity.end(), 0);
  EXPECT_REFUSED(test({.orders = {identity}}), "none of the permutations changes y");
  EXPECT_REFUSED(test({.orders = {Rows(12, 1)}}), "row 1 twice");
  EXPECT_REFUSED(test({.permutations = 0}), "permutations is 0");
  EXPECT_REFUSED(test({.exchange = Exchange::within_blocks}), "needs blocks");
  example.use_blocks(3);  // Every block reads 1, 0, 0.
  EXPECT_REFUSED(test({.exchange = Exchange::whole_blocks}), "would change nothing");
  example.label_by_block();
  EXPECT_REFUSED(test({.exchange = Exchange::within_blocks}), "permute whole blocks instead");
  example.y.assign(12, 1);
  EXPECT_REFUSED(test({}), "y is constant");
}

TEST(Draws, FollowTheirDesign) {
  Example example(24, 1);
  const auto drawn = [&](const BootstrapOptions& options, Index resample) {
    const detail::Study study = example.study();
    return DrawPlan(study, options).uses(resample);
  };
  double left_out = 0;
  for (Index at = 0; at < 200; ++at) {
    const std::vector<double> plain = drawn({}, at);
    EXPECT_EQ(sum_over(plain, 0, 24), 24);
    left_out += static_cast<double>(std::count(plain.begin(), plain.end(), 0)) / (24 * 200);
    const std::vector<double> stratified = drawn({.stratify = true}, at);
    EXPECT_EQ(std::inner_product(stratified.begin(), stratified.end(), example.y.begin(), 0.0), 8);
    const std::vector<double> half = drawn({.sampling = Sampling::half}, at);
    EXPECT_EQ(std::count(half.begin(), half.end(), 1), 12);
    EXPECT_EQ(sum_over(half, 0, 24), 12);
  }
  EXPECT_NEAR(left_out, std::pow(23.0 / 24, 24), 0.02);

  example.use_blocks(4);
  const std::vector<double> blocked = drawn({}, 0);
  EXPECT_EQ(sum_over(blocked, 0, 24), 24);
  for (Index row = 0; row < 24; ++row) EXPECT_EQ(blocked[row], blocked[row / 4 * 4]);
}

}  // namespace
}  // namespace fastglz::resampling_test
