// Threads, progress and cancellation.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <thread>

#include "fastglz/execution.hpp"

namespace fastglz::detail {

/// The number of threads that `execution` asks for, or fewer if address space is short.
int thread_count(const Execution& execution);

/// Shared by the workers of one run. Only the thread that made it calls the user's callback.
class Monitor {
 public:
  Monitor(const Execution& execution, Index total) : callback_(execution.progress), total_(total) {}

  void advance(Index count) { done_ += count; }
  /// Reports progress when it is due. Throws Cancelled once the run should stop.
  void poll();
  /// Reports progress now.
  void report();
  void stop() { stopped_ = true; }

 private:
  std::function<bool(const Progress&)> callback_;
  Index total_;
  std::atomic<Index> done_ = 0;
  std::atomic<bool> stopped_ = false;
  std::thread::id owner_ = std::this_thread::get_id();
  std::chrono::steady_clock::time_point due_ = {};
};

/// Calls `task(index, worker)` for each index below `count`, in ascending order of start, on up
/// to `threads` workers. Worker 0 is the calling thread. The first exception stops the others
/// and is rethrown.
void parallel_for(Index count, int threads, Monitor& monitor,
                  const std::function<void(Index, int)>& task);
void parallel_for(Index count, int threads, const std::function<void(Index, int)>& task);

}  // namespace fastglz::detail
