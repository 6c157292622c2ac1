// Handing verified fits to the sink.
#pragma once

#include <atomic>
#include <mutex>
#include <optional>

#include "kernels/device/feature_sorter.hpp"
#include "src/deliver/class_splitter.hpp"
#include "src/deliver/device_results.hpp"
#include "src/tile/method.hpp"

namespace fastglz::detail {

class Recheck;

/// The sink, as all workers share it.
struct SharedSink {
  Sink& sink;
  Monitor& monitor;
  Recheck* recheck = nullptr;  ///< Only on CUDA, which has one worker.
  std::mutex mutex = {};
  std::atomic<bool> failed = false;  ///< The sink has thrown.
  std::atomic<unsigned> causes = 0;
  std::atomic<bool> cramped = false;  ///< Tiles were halved for want of memory.

  /// Runs `action`, which calls the sink, in turn with the other workers unless the sink can share.
  void hand_over(const Needs& needs, auto action) {
    std::unique_lock lock(mutex, std::defer_lock);
    if (!needs.concurrent) lock.lock();
    if (failed) throw Cancelled();
    try {
      action();
    } catch (...) {
      failed = true;
      throw;
    }
  }
};

template <class Real>
class Exporter {
 public:
  Exporter(Tile<Real>& tile, Method<Real>& method, SharedSink& output);

  /// Uploads what predictions and scores need.
  void load(ProblemSpan problems);
  /// Sends the fits that `members` have just verified, and all the rest for those that stopped.
  void send(const Members& members, ProblemSpan problems);
  /// If there is one, `send` only enters the fits in it.
  std::optional<DeviceResults<Real>>& results() { return results_; }

 private:
  bool stage(std::int32_t member, const Problem& problem, const PathState& state,
             const Slot<Real>* slots, Index most);
  void load_survival(ProblemSpan problems);
  void compute();
  void recheck_some();
  void deliver(ProblemSpan problems);

  Tile<Real>& tile_;
  const Plan& plan_;
  Method<Real>& method_;
  SharedSink& output_;
  Storage held_out_{tile_.device};
  ExportView out_;
  std::optional<DeviceResults<Real>> results_;

  // One pass: some problems, and some fits of each.
  Members members_;
  std::vector<Index> first_, indptr_;
  std::vector<Export> fits_;
  std::vector<FitSummary> summaries_;

  Buffer<Index> device_first_, device_indptr_;
  Buffer<Export> device_fits_;
  Buffer<FitSummary> device_summaries_;
  Buffer<std::int32_t> indices_;
  Buffer<double> values_, predictions_;
  std::vector<std::int32_t> host_indices_;
  std::vector<double> host_values_, host_predictions_;
  FeatureSorter sorter_;
  ClassSplitter splitter_;
};

}  // namespace fastglz::detail
