// A tile's results for Needs::scores_only, which stay on the GPU until the host looks.
#pragma once

#include "src/deliver/delivery.hpp"
#include "src/tile/tile.hpp"

namespace fastglz::detail {

/// Whether the sink's needs allow it.
bool can_keep_results_on_device(const Job& job);

template <class Real>
class DeviceResults {
 public:
  /// `scoring` has the metrics and the held-out rows of whatever problems are loaded.
  DeviceResults(Tile<Real>& tile, Delivery& delivery, const ExportView& scoring);

  /// Turns to the tile's new problems.
  void reset(ProblemSpan problems);
  /// Enters and scores the fits that the batch has just verified, with no read-back.
  void post();
  /// Hands the sink what was entered since the last call, which is at most `longest_segment` solved
  /// fits of each problem. Anything `also` is read back in the same wait.
  void deliver(ProblemSpan problems, Transfer also = {});

 private:
  struct Copy;
  Copy download(Transfer also);
  void recheck(const Problem& problem, Index k, const Copy& copy);
  void offer(const Problem& problem, Index k, const Copy& copy) const;

  Tile<Real>& tile_;
  Delivery& delivery_;
  Storage storage_{tile_.device}, per_load_{tile_.device}, lists_{tile_.device};
  ResultsView view_;
  std::int32_t* device_starts_ = nullptr;
  std::vector<std::int32_t> starts_,
      sent_;  ///< By problem: its first fit, and the next for the host.
  const ExportView& scoring_;
};

}  // namespace fastglz::detail
