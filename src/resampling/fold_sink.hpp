// Collects the folds of one alpha.
#pragma once

#include <memory>
#include <mutex>
#include <vector>

#include "src/resampling/grid_search.hpp"
#include "src/resampling/scoring.hpp"
#include "src/ridge/many_responses.hpp"

namespace fastglz::detail {

/// The thread that finishes a response's last fold reduces them, in the order of the folds, so that
/// the result does not depend on timing.
class GridSearch::FoldSink : public Sink {
 public:
  FoldSink(const GridSearch& search, const Responses& responses, Index alpha_index,
           std::vector<GridScores>& scores);

  /// All the fits of one response at once.
  void take(Index index, const FoldFits& fits);
  /// The responses that have not come that way. `accept` expects the folds of each in turn.
  const std::vector<Index>& waiting();

  /// Of a finished run, which may have left the backend that it began on.
  void note(const RunInfo& info);

  [[nodiscard]] Needs needs() const override;
  void accept(const Fit& fit) override { record(fit, true); }
  /// A fit that serves two folds is `counted` once.
  void record(const Fit& fit, bool counted);

 private:
  struct Arrivals {
    std::mutex mutex;
    Index received = 0;
  };
  /// Of one problem, whose fits come one at a time. It joins its response's when they all have.
  struct Tally {
    std::vector<std::int32_t> nonzeros;
    FitCounts fits = {};
    unsigned causes = 0;
    Index received = 0;
  };

  /// `predictions` has every row, class by class.
  void keep(std::span<const double> predictions, Index fold, Index lambda,
            GridScores& scores) const;
  void reduce(const FoldScorer& scorer, GridScores& scores) const;
  void drop_unneeded(GridScores& scores) const;

  const GridSearch& search_;
  const Responses& responses_;
  Index alpha_index_;
  std::vector<GridScores>& scores_;
  Index folds_;
  Index lambdas_;
  Index cells_;
  std::vector<Arrivals> progress_;
  std::vector<Index> waiting_;
  std::vector<std::unique_ptr<Tally>> tallies_;
};

}  // namespace fastglz::detail
