// Simulates series with no effect, and fits each with its noise estimated and with it known.
#pragma once

#include <vector>

#include "src/series/adjustment.hpp"
#include "src/series/series_tile.hpp"

namespace fastglz::detail {

/// The draws of each statistic, in the order of Nominals.
using NullDraws = std::vector<std::vector<NullDraw>>;

/// One thread's buffers. They point into one another, so it cannot be copied.
class NullSeries {
 public:
  /// `tables` are those of `regression`, whose noise is estimated. `device` is on the host.
  /// `capacity` series are fitted at once.
  NullSeries(Device<double>& device, Index capacity, const Regression& regression,
             const SeriesTables& tables);
  NullSeries(const NullSeries&) = delete;
  NullSeries& operator=(const NullSeries&) = delete;

  /// The series that are drawn at once. A greater capacity is of no use.
  static Index batch_size(const RegressionShape& shape);
  /// The doubles that `simulate` returns.
  static Index draws_size(const RegressionShape& shape);
  static SeriesFootprint footprint(const RegressionShape& shape);

  /// For AR(1) noise. The draws depend on the design and the arguments, and on nothing else.
  NullDraws simulate(double phi, Index seed, Monitor& monitor);

 private:
  void draw_noise(Index seed, Index first);
  void fit_batch(SeriesTile& tile) const;
  void add_t_draws(NullDraws& draws) const;
  void add_f_draws(NullDraws& draws);
  void subtract_true_fit();

  Index batch_, capacity_;
  double phi_ = 0;
  std::vector<double> series_;       ///< Time points x batch, row by row.
  std::vector<double> persistence_;  ///< Of each series of a batch, as estimated.
  Regression estimated_, known_;
  SeriesTables known_tables_;
  Recorder estimated_fits_, known_fits_;
  SeriesTile estimated_tile_, known_tile_;
};

}  // namespace fastglz::detail
