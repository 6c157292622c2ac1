// The adjustments that AR noise of one order needs, on a grid that is even in its persistence.
#pragma once

#include <array>
#include <set>
#include <vector>

#include "src/series/adjustment.hpp"
#include "src/series/regression.hpp"
#include "src/series/tiles.hpp"

namespace fastglz::detail {

class NullGrid {
 public:
  static constexpr Index size = 17;

  /// Where a persistence lies, from 0 to size - 1.
  static double place_of(double persistence);
  /// A place needs this point and the next.
  static Index point_below(double place);

  /// Simulates what `points` need. `runner` is on the host, and takes one problem to a tile.
  NullGrid(const TileRunner& runner, const Regression& regression, const Nominals& nominals,
           const std::set<Index>& points, Monitor& monitor);

  static SeriesFootprint footprint(const RegressionShape& shape);

  [[nodiscard]] Adjustment at(double place, Index statistic) const;

 private:
  std::array<std::vector<Adjustment>, size> adjustments_;  ///< Of each statistic.
};

}  // namespace fastglz::detail
