#include "src/base/parallel.hpp"

#include <algorithm>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <vector>

#include "src/base/limits.hpp"
#include "src/base/message.hpp"

namespace fastglz::detail {
namespace {

constexpr auto report_interval = std::chrono::milliseconds(50);
constexpr int most_threads = 4096;

}  // namespace

int thread_count(const Execution& execution) {
  require(execution.threads >= 0 && execution.threads <= most_threads, "threads is ",
          execution.threads, "; it must be from 0 to ", most_threads);
  const int wanted = execution.threads > 0 ? execution.threads : usable_cores();
  return static_cast<int>(std::min<std::size_t>(wanted, affordable_threads()));
}

void Monitor::poll() {
  if (stopped_) throw Cancelled();
  if (callback_ && std::this_thread::get_id() == owner_ &&
      std::chrono::steady_clock::now() >= due_) {
    report();
  }
}

void Monitor::report() {
  if (!callback_) return;
  const bool proceed = callback_({done_, total_});
  due_ = std::chrono::steady_clock::now() + report_interval;
  if (!proceed) {
    stop();
    throw Cancelled();
  }
}

void parallel_for(Index count, int threads, Monitor& monitor,
                  const std::function<void(Index, int)>& task) {
  std::atomic<Index> next = 0;
  std::mutex mutex;
  std::condition_variable finished;
  std::exception_ptr failure;
  std::exception_ptr cancellation;  // One task's failure cancels others, which may arrive first.
  std::size_t helpers_done = 0;

  const auto guarded = [&](const auto& action) {
    try {
      action();
    } catch (const Cancelled&) {
      const std::scoped_lock lock(mutex);
      cancellation = std::current_exception();
      monitor.stop();
    } catch (...) {
      const std::scoped_lock lock(mutex);
      if (!failure) failure = std::current_exception();
      monitor.stop();
    }
  };
  const auto work = [&](int worker) {
    guarded([&] {
      for (Index index = next++; index < count; index = next++) {
        monitor.poll();
        task(index, worker);
      }
    });
  };

  std::vector<std::jthread> helpers;
  try {
    for (int worker = 1; worker < std::min<Index>(threads, count); ++worker) {
      helpers.emplace_back([&, worker, bytes = MemoryAllowance::current()] {
        const MemoryAllowance allowance(bytes);
        work(worker);
        const std::scoped_lock lock(mutex);
        ++helpers_done;
        finished.notify_one();
      });
    }
  } catch (const std::system_error&) {
    // The threads that did start share the work.
  }
  work(0);

  const auto all_done = [&] {
    std::unique_lock lock(mutex);
    return finished.wait_for(lock, report_interval, [&] { return helpers_done == helpers.size(); });
  };
  while (!all_done()) guarded([&] { monitor.poll(); });
  helpers.clear();
  if (failure || cancellation) std::rethrow_exception(failure ? failure : cancellation);
}

void parallel_for(Index count, int threads, const std::function<void(Index, int)>& task) {
  Monitor silent({}, count);
  parallel_for(count, threads, silent, task);
}

}  // namespace fastglz::detail
