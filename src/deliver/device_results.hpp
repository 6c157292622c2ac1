// A tile's results for a TerseSink, which stay on the GPU until the tile is done.
#pragma once

#include "src/deliver/terse_sink.hpp"
#include "src/tile/tile.hpp"

namespace fastglz::detail {

struct SharedSink;

template <class Real>
class DeviceResults {
 public:
  /// Whether this sink can be served so.
  static bool suits(const Tile<Real>& tile, const Sink& sink);

  /// `scoring` has the metrics and the held-out rows.
  DeviceResults(Tile<Real>& tile, SharedSink& output, const ExportView& scoring);

  /// Forgets the tile's last problems.
  void reset() { heads_.zero(); }
  /// Enters and scores the fits that the batch has just verified, with no read-back.
  void post();
  /// Hands the sink all that was entered.
  void deliver(ProblemSpan problems);

 private:
  struct Copy;
  Copy download(Index count);
  void deliver(Problem& problem, Index k, const Copy& copy);

  Tile<Real>& tile_;
  SharedSink& output_;
  Storage storage_{tile_.device}, heads_{tile_.device};
  ResultsView view_;
  ExportView scoring_;
};

}  // namespace fastglz::detail
