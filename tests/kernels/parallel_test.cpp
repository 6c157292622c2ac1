#include "src/base/parallel.hpp"

#include <gtest/gtest.h>

#include <latch>
#include <stdexcept>
#include <thread>

namespace fastglz::detail::checks {
namespace {

TEST(ParallelFor, AFailureOutranksACancellationThatArrivesFirst) {
  Monitor monitor({}, 2);
  std::latch started(2);
  const auto task = [&](Index index, int /*worker*/) {
    started.arrive_and_wait();
    if (index == 0) throw Cancelled();
    try {
      for (;; std::this_thread::yield()) monitor.poll();
    } catch (const Cancelled&) {
      throw std::domain_error("the cause");
    }
  };
  EXPECT_THROW(parallel_for(2, 2, monitor, task), std::domain_error);
}

}  // namespace
}  // namespace fastglz::detail::checks
