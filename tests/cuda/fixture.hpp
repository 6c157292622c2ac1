#pragma once

#include <gtest/gtest.h>

#include <cstdlib>

#include "kernels/device/device.hpp"
#include "tests/support/vectors.hpp"

#if __has_include(<emulation.hpp>)
#include <emulation.hpp>

/// Gives each test a fresh emulated GPU, and checks that the test leaves nothing on it.
class OnDevice : public testing::Test {
 protected:
  void SetUp() override {
    emulation::reset();
    setenv("FASTGLZ_PREFER_GPU", "1", 1);  // No test is large enough for `automatic` otherwise.
  }
  void TearDown() override {
    EXPECT_EQ(emulation::live_resources(), 0);
    EXPECT_EQ(emulation::fault(), "");
    reverse_threads(false);
  }
  /// The reversed runs also get blocks of the exact size, which show overruns.
  static void reverse_threads(bool reversed) {
    emulation::reset({.reversed = reversed});
    constexpr const char* exact = "FASTGLZ_CUDA_EXACT_BLOCKS";
    reversed ? setenv(exact, "1", 1) : unsetenv(exact);
  }
};

#else

/// Skips where there is no GPU, and fails where there is one that cannot be used. A real one runs
/// its threads in any order it likes.
class OnDevice : public testing::Test {
 protected:
  void SetUp() override {
    const auto [reason, remediable] = fastglz::detail::cuda_obstacle(-1);
    ASSERT_FALSE(remediable) << reason;
    if (!reason.empty()) GTEST_SKIP() << reason;
  }
  static void reverse_threads(bool /*reversed*/) {}
};

#endif
