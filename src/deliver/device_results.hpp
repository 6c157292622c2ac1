// A tile's results for Needs::scores_only, which stay on the GPU until the tile is done.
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

  /// Forgets the tile's last problems.
  void reset() { heads_.zero(); }
  /// Enters and scores the fits that the batch has just verified, with no read-back.
  void post();
  /// Hands the sink all that was entered.
  void deliver(ProblemSpan problems);

 private:
  struct Copy;
  Copy download(Index count);
  void recheck(const Problem& problem, Index k, const Copy& copy);
  void offer(const Problem& problem, Index k, const Copy& copy) const;

  Tile<Real>& tile_;
  Delivery& delivery_;
  Storage storage_{tile_.device}, heads_{tile_.device};
  ResultsView view_;
  const ExportView& scoring_;
};

}  // namespace fastglz::detail
