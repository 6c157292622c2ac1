// Collects the folds of one alpha.
#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "src/resampling/early_end.hpp"
#include "src/resampling/grid_search.hpp"
#include "src/resampling/scoring.hpp"
#include "src/ridge/many_responses.hpp"

namespace fastglz::detail {

/// The thread that brings a lambda's last fold reduces them, in the order of the folds, so that the
/// result does not depend on timing.
class GridSearch::FoldSink : public Sink, public Cutoffs {
 public:
  FoldSink(const GridSearch& search, const Responses& responses, Index alpha_index,
           std::vector<GridScores>& scores);

  /// All the fits of one response at once; see RidgeBatch for these three.
  std::vector<Index> take(Index index, const FoldFits& fits);
  void take_links(Index index, const FoldFits& fits);
  [[nodiscard]] bool reads_all_links() const;
  /// The responses that have not come that way. `accept` expects the folds of each in turn.
  const std::vector<Index>& waiting();

  /// Of a finished run, which may have left the backend that it began on.
  void note(const RunInfo& info);

  /// Takes back the fits of a response that is unfinished.
  void forget(Index index);
  /// Adds the fits of the responses that were waiting, and have come, to their counts. One that
  /// serves `twins` counts once.
  void count_fits(const std::vector<Index>& twins);

  [[nodiscard]] Needs needs() const override;
  void accept(const Fit& fit) override;
  [[nodiscard]] Index company() const override { return folds_; }
  [[nodiscard]] Index wanted(Index problem) const override {
    return progress_[waiting_[problem / folds_]].wanted;
  }

 private:
  /// Of a response whose fits are arriving.
  struct Open {
    Response made;
    const Response& response;
    FoldScorer scorer;
    std::optional<EarlyEnd> rule;
    std::vector<Index> arrived = {};  ///< By lambda.

    Open(const GridSearch& search, const Responses& responses, Index index)
        : response(responses.view(index, made)), scorer(search.study_, response, search.folds_) {}
  };
  struct Arrivals {
    std::mutex mutex;
    std::atomic<Index> wanted;
    Index reduced = 0;  ///< The leading lambdas that have their means.
    std::unique_ptr<Open> open;
    std::vector<FitSummary> unusual;  ///< The fits that did not converge, or have causes.
  };

  void open(Index index);
  [[nodiscard]] bool keeps_all_links(const GridScores& scores) const;
  /// Ends the response's search at its latest reduced lambda, if the rule says so.
  void judge(Arrivals& progress, GridScores& scores) const;
  /// `predictions` has every row, class by class.
  void keep(std::span<const double> predictions, Index fold, Index lambda,
            GridScores& scores) const;
  void reduce(const FoldScorer& scorer, Index lambda, GridScores& scores) const;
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
};

}  // namespace fastglz::detail
