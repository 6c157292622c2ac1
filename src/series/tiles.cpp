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
      backend_(choose_backend(execution).backend),
      device_(open_device()) {
  require(execution.tile_size >= 0, "tile_size is ", execution.tile_size,
          "; it may not be negative");
}

std::unique_ptr<Device<double>> TileRunner::open_device() const {
  return make_device<double>(backend_, {.threads = 1, .cuda = execution_.cuda});
}

void TileRunner::run(Index count, Index doubles, const MakeWorker& make_worker) const {
  Monitor monitor(execution_, count);
  run(count, doubles, make_worker, monitor, 1);
  monitor.report();
}

void TileRunner::run(Index count, Index doubles, const MakeWorker& make_worker, Monitor& monitor,
                     Index worth) const {
  const bool on_host = device_->location() == Memory::host;
  const std::size_t budget =
      execution_.memory_budget > 0 ? execution_.memory_budget : device_->available_bytes() / 2;
  const auto room = static_cast<Index>(
      std::max<std::size_t>(budget / checked_bytes<double>(std::max<Index>(doubles, 1)), 1));
  const Index preferred = on_host ? host_tile : device_tile;
  Index tile = std::min({execution_.tile_size > 0 ? execution_.tile_size : preferred, count, room});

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
  const Index threads = on_host ? std::min({Index{threads_}, tiles, room / tile}) : 1;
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
