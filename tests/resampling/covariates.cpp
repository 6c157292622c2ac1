// Conditional permutations, and long runs that have them.
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <vector>

#include "src/resampling/permutations.hpp"
#include "tests/resampling/example.hpp"

namespace fastglz::resampling_test {
namespace {

// Two of the three rows with z = 1 are cases, and one of the three others. The fitted odds ratio is
// 4, so an arrangement with k cases at z = 1 has a chance in proportion to 4^k.
TEST(Covariates, ConditionalPermutationsFollowTheFittedOdds) {
  Example example(6, 2);
  example.y = {1, 1, 0, 1, 0, 0};
  const std::vector<double> z = {1, 1, 1, 0, 0, 0};
  Observations data = example.data();
  data.covariates = column(z);
  const detail::Study study(example.design(), data, example.model, {}, example.path,
                            example.execution, {.tests = true, .exchange = Exchange::free});
  const PermutationOptions options;
  const detail::PermutationPlan plan(study, options, example.execution);
  constexpr Index draws = 4000;
  std::vector<double> found(4);
  for (const detail::Response& one : plan.permuted({0, draws}, example.execution)) {
    ASSERT_TRUE(std::ranges::is_permutation(one.y, example.y));
    found[std::lround(one.y[0] + one.y[1] + one.y[2])] += 1.0 / draws;
  }
  expect_close(found, {1 / 245.0, 36 / 245.0, 144 / 245.0, 64 / 245.0}, 0.025);
}

TEST(Covariates, AStoppingTestResumesToTheSameBytes) {
  Example example(30, 6);
  const Example other(30, 2, 1, 2);
  Observations data = example.data();
  data.covariates = row_major(other.x.data(), 30, 2);
  PermutationOptions options = {.permutations = 60, .schedule = {.batch = 4}, .stop_after = 9};
  const auto run = [&] {
    return permutation_test(example.design(), data, example.model, options, example.path,
                            example.execution);
  };
  const PermutationTest whole = run();
  ASSERT_GT(whole.stopped_at, 8);

  const ScratchFolder folder;
  options.schedule.checkpoint = folder / "checkpoint.bin";
  options.schedule.range = {0, 8};
  EXPECT_EQ(run().stopped_at, 0);
  options.schedule.range.reset();
  options.schedule.resume = true;
  example.execution.threads = 3;
  EXPECT_EQ(to_bytes(run()), to_bytes(whole));
  EXPECT_EQ(to_bytes(run()), to_bytes(whole));
}

}  // namespace
}  // namespace fastglz::resampling_test
