// The scores of docs/resampling.md, as the ranges that fits within the tolerance can give.
#pragma once

#include <map>
#include <tuple>

#include "tests/support/barrier.hpp"
#include "tests/sweep/inputs.hpp"

namespace fastglz::sweep {

/// NaN at both ends if the score is undefined, and infinite if a fit has no finite optimum.
struct Bracket {
  double low = -infinity;
  double high = infinity;

  [[nodiscard]] bool open() const { return std::isinf(low) || std::isinf(high); }
  /// With a margin for rounding.
  [[nodiscard]] bool holds(double value) const;
};

Level level_of(double alpha, double lambda);

/// The sample with each weight times its row's uses, and with classes of equal weight if asked.
Sample resampled(const Inputs& inputs, Sample sample, const Vector& uses);

/// Each repeat's folds in turn: the caller's splits, or else those that a result's labels give.
std::vector<Split> splits_of(const Inputs& inputs, const Performance& result);

/// The oracle's own cross-validation of one response. It fits each fold and point on first use.
class FoldOracle {
 public:
  FoldOracle(const Inputs& inputs, Sample sample, std::vector<Split> splits, Index repeats,
             bool scale_y);

  [[nodiscard]] Index folds() const { return std::ssize(splits_); }
  /// The held-out rows of positive weight, less those of a class that the fold never trains on.
  [[nodiscard]] std::vector<Index> scored_rows(Index fold) const;
  [[nodiscard]] double fold_weight(Index fold) const;
  [[nodiscard]] bool pools(Metric metric) const;

  Bracket prediction(Index fold, Index row, Index link, const GridPoint& point);
  Bracket fold_score(Metric metric, Index fold, const GridPoint& point);
  /// With each fold at its own point.
  Bracket score(Metric metric, const std::vector<GridPoint>& points);
  Bracket score(Metric metric, const GridPoint& point) {
    return score(metric, std::vector(splits_.size(), point));
  }

 private:
  /// A held-out row's links, which are log probabilities if there are several.
  struct Held {
    Index row;
    double y, weight;
    std::vector<Bracket> links;
  };

  [[nodiscard]] Sample training(Index fold) const;
  const Optimum& fit(Index fold, const GridPoint& point);
  Held held(Index fold, Index row, const GridPoint& point);
  [[nodiscard]] Bracket measure(Metric metric, const std::vector<Held>& rows) const;
  [[nodiscard]] Bracket mean_loss(Metric metric, const std::vector<Held>& rows) const;
  [[nodiscard]] Bracket by_class(Metric metric, const std::vector<Held>& rows) const;
  [[nodiscard]] Bracket concordance(const std::vector<Held>& rows) const;
  Bracket cox_deviance(Index fold, const GridPoint& point);

  const Inputs& in_;
  Model model_;
  Sample sample_;
  std::vector<Split> splits_;
  Index repeats_;
  std::map<std::tuple<Index, double, double>, Optimum> fits_;
};

}  // namespace fastglz::sweep
