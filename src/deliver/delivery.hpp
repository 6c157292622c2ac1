// The one way from a route to the sink.
#pragma once

#include <atomic>
#include <map>
#include <mutex>
#include <string_view>
#include <utility>
#include <vector>

#include "src/base/parallel.hpp"
#include "src/model/problem.hpp"

namespace fastglz::detail {

class Recheck;

/// The sink, as all workers share it.
struct SharedSink {
  Sink& sink;
  bool concurrent;
  Monitor& monitor;
  Recheck* recheck = nullptr;  ///< Only on CUDA, which has one worker.
  std::mutex mutex = {};
  std::atomic<bool> failed = false;  ///< The sink has thrown.
  std::atomic<unsigned> causes = 0;
  std::atomic<bool> cramped = false;  ///< Tiles were halved for want of memory.
};

/// The fits of each route in each precision.
using RouteTally = std::map<std::pair<std::string_view, Scalar>, Index>;

/// One worker's.
class Delivery {
 public:
  explicit Delivery(SharedSink& shared) : shared(shared) {}

  /// Names what has solved the fits that follow. At first that is the route in hand.
  void credit(std::string_view route, Scalar precision) { count_ = &tally_[{route, precision}]; }

  /// Hands over a problem's next fit.
  void send(Problem& problem, const Fit& fit) {
    offer(fit);
    record(problem, 1, fit.causes);
  }
  /// The same from any thread. The caller then records it.
  void offer(const Fit& fit) {
    call_sink([&] { shared.sink.accept(fit); });
  }
  /// Hands over fits on a device. The caller then records them.
  void send(const DeviceFits& fits) {
    call_sink([&] { shared.sink.accept_device(fits); });
  }
  void record(Problem& problem, Index fits, unsigned causes) {
    if (causes != 0) shared.causes |= causes;
    problem.delivered += fits;
    *count_ += fits;
    unreported_ += fits;
  }

  /// Reports progress. Throws Cancelled once the run should stop.
  void poll() {
    shared.monitor.advance(std::exchange(unreported_, 0));
    shared.monitor.poll();
  }
  [[nodiscard]] const RouteTally& tally() const { return tally_; }

  SharedSink& shared;

 private:
  void call_sink(auto call) {
    std::unique_lock lock(shared.mutex, std::defer_lock);
    if (!shared.concurrent) lock.lock();
    if (shared.failed) throw Cancelled();
    try {
      call();
    } catch (...) {
      shared.failed = true;
      throw;
    }
  }

  RouteTally tally_;
  Index* count_ = nullptr;
  Index unreported_ = 0;
};

}  // namespace fastglz::detail
