// Threads, checkpoints, ranges and stored results, for every resampled analysis.
#include <algorithm>

#include "src/store/file.hpp"
#include "tests/resampling/example.hpp"

namespace fastglz::resampling_test {
namespace {

template <class Options>
class LongRun : public testing::Test {
 protected:
  using Result = decltype(std::declval<Example>().run(Options{}));

  Result run(Schedule schedule = {}) {
    Options options = {24};
    if constexpr (std::same_as<Options, ScanOptions>) {
      options = {.time_points = 6, .generalise = true, .permutations = 24};
    }
    options.cv.seed = seed;
    options.schedule = std::move(schedule);
    options.schedule.batch = 6;
    return example.run(options);
  }

  /// Cancels the run once it is more than `share` done.
  void interrupt(const Schedule& schedule, double share) {
    example.execution.progress = [share](const Progress& progress) {
      return static_cast<double>(progress.done) <= share * static_cast<double>(progress.total);
    };
    EXPECT_THROW(run(schedule), Cancelled);
    example.execution.progress = nullptr;
  }

  Example example{30, 12, 1.5};
  std::uint64_t seed = 3;
  ScratchFolder scratch;
  std::filesystem::path checkpoint = scratch / "checkpoint.bin";
};

using LongRunOptions = testing::Types<PermutationOptions, BootstrapOptions, ScanOptions>;
TYPED_TEST_SUITE(LongRun, LongRunOptions);

TYPED_TEST(LongRun, IsTheSameOnTwoThreads) {
  const std::string one = to_bytes(this->run());
  this->example.execution.threads = 2;
  EXPECT_EQ(to_bytes(this->run()), one);
  this->seed = 4;
  EXPECT_NE(to_bytes(this->run()), one);
}

TYPED_TEST(LongRun, ResumesToTheSameBytes) {
  const std::string unbroken = to_bytes(this->run());
  const Schedule schedule = {.checkpoint = this->checkpoint, .resume = true};
  this->interrupt(schedule, 0.7);
  const auto saved =
      from_bytes<typename TestFixture::Result>(detail::read_file(this->checkpoint).bytes);
  EXPECT_GT(saved.completed(), 0);
  EXPECT_LT(saved.completed(), 24);
  EXPECT_EQ(to_bytes(this->run(schedule)), unbroken);
  EXPECT_EQ(to_bytes(this->run(schedule)), unbroken);
}

TYPED_TEST(LongRun, RefusesTheCheckpointOfAnotherRunAndKeepsIt) {
  const Schedule schedule = {.checkpoint = this->checkpoint, .resume = true};
  this->interrupt(schedule, 0.7);
  const std::string before(detail::read_file(this->checkpoint).bytes);
  EXPECT_REFUSED(this->run({.checkpoint = this->checkpoint}), "holds an earlier run");
  EXPECT_REFUSED(this->run({Range{12, 24}, this->checkpoint, true}),
                 "do not begin the range 12:24");
  this->seed = 4;
  EXPECT_REFUSED(this->run(schedule), "has \"seed\": 3 where this run has \"seed\": 4");
  this->seed = 3;
  std::swap(this->example.x[5], this->example.x[6]);
  EXPECT_REFUSED(this->run(schedule), "the data differ");
  EXPECT_EQ(detail::read_file(this->checkpoint).bytes, before);
}

TYPED_TEST(LongRun, MergesRangesInAnyOrderAndGrouping) {
  const auto first = this->run({Range{0, 6}});
  const auto middle = this->run({Range{6, 18}});
  const auto last = this->run({Range{18, 24}});
  const auto ends = merge(std::vector{last, first});
  EXPECT_EQ(ends.ranges.size(), 2U);
  EXPECT_EQ(to_bytes(merge(std::vector{middle, ends})), to_bytes(this->run()));

  EXPECT_REFUSED(merge(std::vector{first, middle, first}), "parts 1 and 3 both hold resample 0");
  EXPECT_REFUSED(merge(std::vector<typename TestFixture::Result>()), "nothing to merge");
  EXPECT_REFUSED(this->run({Range{20, 25}}), "not within 0:24");
  this->example.y[1] = 1;
  EXPECT_REFUSED(merge(std::vector{first, this->run({Range{6, 12}})}), "the data differ");
}

TYPED_TEST(LongRun, SurvivesSavingAndNoticesAnyDamage) {
  using Result = typename TestFixture::Result;
  const Result result = this->run();
  save(result, this->scratch / "result");
  const Result loaded = load<Result>(this->scratch / "result");
  EXPECT_EQ(describe(loaded), describe(result));
  EXPECT_EQ(plot_svg(loaded), plot_svg(result));
  EXPECT_REFUSED(load<CrossValidation>(this->scratch / "result"), "not of cv");

  const std::string bytes = to_bytes(result);
  for (std::size_t at = 0; at < bytes.size(); at += 7) {
    EXPECT_REFUSED(from_bytes<Result>(bytes.substr(0, at)), "truncated or damaged");
    std::string flipped = bytes;
    flipped[at] ^= 4;
    EXPECT_THROW(from_bytes<Result>(flipped), InputError);
  }
  std::string later = bytes;
  later[bytes.find('\n') + 1] = 4;
  EXPECT_REFUSED(from_bytes<Result>(later), "format version 4");
  Result misshapen = result;
  if constexpr (std::same_as<Result, Scan>) {
    misshapen.scores.pop_back();
  } else {
    misshapen.coefficients.pop_back();
  }
  EXPECT_REFUSED(from_bytes<Result>(to_bytes(misshapen)), "damaged");
}

TYPED_TEST(LongRun, ReportsProgressThatNeverFalls) {
  std::vector<Index> done;
  this->example.execution.progress = [&](const Progress& progress) {
    done.push_back(100 * progress.done / progress.total);
    return true;
  };
  this->run();
  EXPECT_TRUE(std::is_sorted(done.begin(), done.end()));
  EXPECT_GT(done.back(), 75);
}

}  // namespace
}  // namespace fastglz::resampling_test
