#include "src/series/tiles.hpp"

#include <algorithm>
#include <limits>
#include <new>
#include <vector>

#include "kernels/device/buffer.hpp"
#include "src/base/message.hpp"
#include "src/route/backend.hpp"
#include "src/tile/resources.hpp"

namespace fastglz::detail {
namespace {

constexpr Index host_tile = 64;  // Stays in cache.
constexpr Index device_tile = 16384;
constexpr Index most_tiles_in_a_row = 16;  // Neighbouring tiles share pages of a row-major input.

}  // namespace

void check_iteration(const IterationOptions& options) {
  require(options.tol > 0 && options.tol < 1, "tol is ", options.tol,
          "; it must be between 0 and 1");
  require(options.max_iterations > 0 && options.max_iterations < std::numeric_limits<int>::max(),
          "max_iterations is ", options.max_iterations, "; it must be from 1 to ",
          std::numeric_limits<int>::max() - 1);
}

void require_columns(const char* name, const MatrixView& matrix, Index count, const char* noun) {
  require(matrix.absent() || matrix.cols == 1 || matrix.cols == count, name, " has ", matrix.cols,
          " columns; it needs one, or one for each of the ", count, " ", noun,
          matrix.rows == count ? ". Is it transposed?" : "");
}

MatrixView broadcast_columns(MatrixView matrix, Index count) {
  if (matrix.cols == 1) {
    matrix.cols = count;
    matrix.col_stride = 0;
  }
  return matrix;
}

void for_each_stretch(Index count, int threads, Monitor& monitor,
                      const std::function<void(Index, Index)>& task) {
  constexpr Index stretch = 1024;
  parallel_for((count + stretch - 1) / stretch, threads, monitor, [&](Index part, int /*worker*/) {
    monitor.poll();
    task(part * stretch, std::min(count, (part + 1) * stretch));
  });
}

TileRunner::TileRunner(const Execution& execution)
    : execution_(execution),
      threads_(thread_count(execution)),
      backend_(choose_backend(execution, "series are quicker there").backend),
      device_(open_device()) {
  require(execution.tile_size >= 0, "tile_size is ", execution.tile_size,
          "; it may not be negative");
}

std::unique_ptr<Device<double>> TileRunner::open_device() const {
  return make_device<double>(backend_, {.threads = 1, .cuda = execution_.cuda});
}

Index TileRunner::budget() const {
  if (execution_.memory_budget == 0) return std::numeric_limits<Index>::max();
  return static_cast<Index>(execution_.memory_budget / sizeof(double));
}

void TileRunner::require_budget(Index doubles) const {
  if (doubles <= budget()) return;
  throw RunError(message("the memory budget is ", execution_.memory_budget,
                         " bytes, but one problem needs ", checked_bytes<double>(doubles)));
}

Index TileRunner::room(const SeriesFootprint& footprint) const {
  if (execution_.memory_budget > 0) return budget() - footprint.shared;
  return static_cast<Index>(device_->available_bytes() / 2 / sizeof(double));
}

Index TileRunner::capacity(const SeriesFootprint& footprint, Index wanted) const {
  const Index doubles = room(footprint);
  while (wanted > 1 && footprint.worker(wanted) > doubles) wanted -= std::max<Index>(wanted / 8, 1);
  return wanted;
}

void TileRunner::run(Index count, const SeriesFootprint& footprint,
                     const MakeWorker& make_worker) const {
  Monitor monitor(execution_, count);
  run(count, footprint, make_worker, monitor, 1);
  monitor.report();
}

void TileRunner::run(Index count, const SeriesFootprint& footprint, const MakeWorker& make_worker,
                     Monitor& monitor, Index worth) const {
  const bool on_host = device_->location() == Memory::host;
  const Index preferred = on_host ? host_tile : device_tile;
  Index tile = capacity(
      footprint, std::min(execution_.tile_size > 0 ? execution_.tile_size : preferred, count));
  const Index affordable = std::max<Index>(room(footprint) / footprint.worker(tile), 1);

  std::vector<std::unique_ptr<Device<double>>> devices;
  std::vector<std::unique_ptr<TileWorker>> workers;
  while (workers.empty()) {
    try {
      workers.push_back(make_worker(*device_, tile));
    } catch (const std::bad_alloc&) {
      if (tile == 1) throw;
      tile /= 2;
    }
  }
  const Index tiles = (count + tile - 1) / tile;
  const Index threads = on_host ? std::min({Index{threads_}, tiles, affordable}) : 1;
  try {
    while (std::ssize(workers) < threads) {
      devices.push_back(open_device());
      workers.push_back(make_worker(*devices.back(), tile));
    }
  } catch (const std::bad_alloc&) {
    // The workers that did fit share the tiles.
  }

  const Index stretch = tile * std::clamp<Index>(tiles / (8 * threads), 1, most_tiles_in_a_row);
  parallel_for((count + stretch - 1) / stretch, static_cast<int>(workers.size()), monitor,
               [&](Index part, int worker) {
                 const Index end = std::min(count, (part + 1) * stretch);
                 for (Index first = part * stretch; first < end; first += tile) {
                   monitor.poll();
                   const Index size = std::min(tile, end - first);
                   workers[worker]->solve(first, size);
                   monitor.advance(size * worth);
                 }
               });
}

}  // namespace fastglz::detail
