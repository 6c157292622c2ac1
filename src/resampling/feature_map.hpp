// The per-feature statistic of a permutation test.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "src/resampling/grid_search.hpp"
#include "src/resampling/permutations.hpp"

namespace fastglz::detail {

/// A feature's statistic is the peak of lambda x penalty factor x |coefficient| x weighted standard
/// deviation along a path fitted to all rows, and over any classes. For uncorrelated features under
/// the lasso that is a quarter of the squared unpenalised effect, whatever the factor. The
/// coefficient at the tuned lambda has far less power: tuning on noise often picks a small lambda,
/// whose overfitted coefficients are as large as real ones.
class FeatureMap {
 public:
  FeatureMap(const Study& study, const PermutationPlan& plan, const Execution& execution);

  /// Whether weights or penalty factors enter the statistic.
  [[nodiscard]] bool adjusted() const { return weighted_ || !factors_.empty(); }

  /// Calls `visit(response, feature, value)` for every non-zero coefficient of every path, from
  /// one thread at a time, and counts each response's fits in its scores. With `observed`
  /// statistics it may leave out a feature whose own is 0, unless that has a fit's largest value.
  void trace(const Responses& responses, std::vector<GridScores>& scores,
             const Execution& execution, const std::function<void(Index, Index, double)>& visit,
             std::span<const double> observed = {}) const;

 private:
  class Tracer;

  /// A response's path over `grid_`. Its search may have gone further.
  [[nodiscard]] double scale(const GridScores& scores) const {
    return grid_[0] > 0 ? scores.lambdas[0] / grid_[0] : 1;
  }

  /// How many of the steps that path takes.
  [[nodiscard]] Index length(const GridScores& scores) const;

  const Study& study_;
  bool weighted_ = false;        ///< Each response then has standard deviations of its own.
  std::vector<double> spreads_;  ///< Otherwise, those that all share.
  std::vector<double> factors_;  ///< Empty if every feature that can have a coefficient has 1.
  std::vector<double> grid_;
  std::vector<Index> steps_;  ///< The lambdas of the grid that the path uses.
  double floor_ = 0;          ///< A path ends at its first lambda below this.
};

}  // namespace fastglz::detail
