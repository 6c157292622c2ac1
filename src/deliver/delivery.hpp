// The one way from a route to the sink.
#pragma once

#include <algorithm>
#include <atomic>
#include <map>
#include <mutex>
#include <string_view>
#include <utility>
#include <vector>

#include "src/base/parallel.hpp"
#include "src/deliver/cutoffs.hpp"
#include "src/model/problem.hpp"

namespace fastglz::detail {

class Recheck;

/// The sink, as all workers share it.
struct SharedSink {
  Sink& sink;
  bool concurrent;
  Monitor& monitor;
  Cutoffs* cutoffs = nullptr;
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
    const Stretch stretch{problem.index, problem.delivered, fits, count_, causes};
    problem.delivered += fits;
    unreported_ += fits;
    if (shared.cutoffs == nullptr) return count(stretch, fits);
    if (pending_.empty() || !pending_.back().goes_on_in(stretch))
      return pending_.push_back(stretch);
    pending_.back().fits += fits;
  }

  /// Ends a path of `length` fits if the sink wants no more of it. Returns whether it is over.
  bool cut(Problem& problem, Index length) {
    if (problem.delivered < length && shared.cutoffs != nullptr &&
        problem.delivered >= shared.cutoffs->wanted(problem.index)) {
      unreported_ += length - std::exchange(problem.delivered, length);
      shared.cutoffs->close(problem.index);
    }
    return problem.delivered == length;
  }

  /// Reports progress. Throws Cancelled once the run should stop.
  void poll() {
    shared.monitor.advance(std::exchange(unreported_, 0));
    shared.monitor.poll();
  }
  /// Once all workers have stopped, and so it is known which fits were wanted.
  const RouteTally& settle() {
    for (const Stretch& stretch : std::exchange(pending_, {})) {
      const Index wanted = shared.cutoffs->wanted(stretch.problem) - stretch.first;
      if (wanted > 0) count(stretch, std::min(wanted, stretch.fits));
    }
    return tally_;
  }

  SharedSink& shared;

 private:
  /// Consecutive fits of one problem, by one route.
  struct Stretch {
    Index problem, first, fits;
    Index* count;
    unsigned causes;

    [[nodiscard]] bool goes_on_in(const Stretch& next) const {
      return next.problem == problem && next.count == count && next.causes == causes;
    }
  };

  void count(const Stretch& stretch, Index fits) {
    if (stretch.causes != 0) shared.causes |= stretch.causes;
    *stretch.count += fits;
  }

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
  std::vector<Stretch> pending_;
  Index* count_ = nullptr;
  Index unreported_ = 0;
};

}  // namespace fastglz::detail
