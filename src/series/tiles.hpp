// Runs independent problems tile by tile, in double, within the memory there is.
#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <memory>

#include "fastglz/least_squares.hpp"
#include "kernels/device/device.hpp"
#include "src/base/blas.hpp"
#include "src/base/parallel.hpp"

namespace fastglz::detail {

/// Refuses a tolerance or an iteration cap that makes no sense.
void check_iteration(const IterationOptions& options);

/// Requires `matrix` to be absent, or to have one column or `count`. `noun` is what they are.
void require_columns(const char* name, const MatrixView& matrix, Index count, const char* noun);

/// The same matrix with `count` columns: a single column is repeated.
MatrixView broadcast_columns(MatrixView matrix, Index count);

/// Calls `task(first, end)` on stretches that cover 0 to `count`, on the host's threads.
void for_each_stretch(Index count, int threads, Monitor& monitor,
                      const std::function<void(Index, Index)>& task);

/// One thread's buffers.
class TileWorker {
 public:
  virtual ~TileWorker() = default;
  virtual void solve(Index first, Index count) = 0;
};

/// The memory of a job beside its inputs and its result, in doubles.
struct SeriesFootprint {
  Index shared = 0;
  Index setup = 0;                     ///< More, which is freed before the workers are made.
  std::function<Index(Index)> worker;  ///< Each one's, by the problems that it has room for.

  [[nodiscard]] Index least() const { return shared + std::max(setup, worker(1)); }
};

class TileRunner {
 public:
  using MakeWorker = std::function<std::unique_ptr<TileWorker>(Device<double>&, Index capacity)>;

  explicit TileRunner(const Execution& execution);

  [[nodiscard]] Backend backend() const { return backend_; }
  [[nodiscard]] int threads() const { return threads_; }
  /// For what the workers share.
  [[nodiscard]] Device<double>& device() const { return *device_; }

  /// The doubles that the caller's budget holds; without one, the largest Index.
  [[nodiscard]] Index budget() const;
  /// Throws RunError if the budget holds fewer.
  void require_budget(Index doubles) const;
  /// The most problems, up to `wanted`, that a worker can have room for. It is at least 1.
  [[nodiscard]] Index capacity(const SeriesFootprint& footprint, Index wanted) const;

  /// Solves problems 0 to `count`. The tiles do not depend on the number of threads, so neither do
  /// the results.
  void run(Index count, const SeriesFootprint& footprint, const MakeWorker& make_worker) const;
  /// The same as one part of a longer job. Each problem advances `monitor` by `worth`.
  void run(Index count, const SeriesFootprint& footprint, const MakeWorker& make_worker,
           Monitor& monitor, Index worth) const;

 private:
  [[nodiscard]] std::unique_ptr<Device<double>> open_device() const;
  /// The doubles that all the workers may take.
  [[nodiscard]] Index room(const SeriesFootprint& footprint) const;

  const Execution& execution_;
  int threads_;
  Backend backend_;
  SerialBlas serial_blas_;
  std::unique_ptr<Device<double>> device_;
};

/// Returns `work(runner)`. If `automatic` loses the GPU, the work starts again on the CPU.
auto with_runner(const Execution& execution, const auto& work) {
  try {
    return work(TileRunner(execution));
  } catch (const GpuLost&) {
    if (execution.backend != Backend::automatic) throw;
  }
  Execution on_cpu = execution;
  on_cpu.backend = Backend::cpu;
  return work(TileRunner(on_cpu));
}

}  // namespace fastglz::detail
