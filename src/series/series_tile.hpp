// Generalised least squares of one tile of series, on any backend.
//
// Ordinary least squares comes first, and leaves a residual e. The generalised coefficients differ
// from the ordinary ones by the solution of (Q'WQ) shift = Q'We. For AR noise that system is formed
// from the design's lagged cross-products and factorised; for filters, the template iteration
// solves it in the frequency domain.
#pragma once

#include <functional>
#include <initializer_list>
#include <optional>
#include <span>
#include <vector>

#include "kernels/device/buffer.hpp"
#include "kernels/series/steps.hpp"
#include "src/matrix/dense.hpp"
#include "src/methods/template_newton.hpp"
#include "src/series/recorder.hpp"
#include "src/series/regression.hpp"
#include "src/series/tiles.hpp"

namespace fastglz::detail {

/// What every tile reads, in device memory. A table that the route does not need is empty.
struct SeriesTables {
  /// `regression`, or a copy of it, must outlive them.
  SeriesTables(const Regression& regression, Device<double>& device);

  Buffer<std::int32_t> run_start, test_start;
  Readable<double> basis, readout, hypotheses;
  Buffer<double> unbias, products, cosines, rotation;
  Template spectral;
};

/// Takes a series' column and its output. It may be called on several threads.
using SeriesSink = std::function<void(Index, const SeriesOutput&)>;

inline SeriesSink sink_into(Recorder& recorder, const Regression& regression) {
  return [&](Index series, const SeriesOutput& output) {
    recorder.record(regression, series, output);
  };
}

class SeriesTile final : public TileWorker {
 public:
  /// Problem i is the series in `columns[i]`, or in column i if that is empty.
  SeriesTile(Device<double>& device, Index capacity, const Regression& regression,
             const SeriesTables& tables, SeriesSink sink, std::span<const Index> columns = {});

  /// The doubles of the tables that a regression's tiles share, but for its own matrices.
  static Index tables_size(const RegressionShape& shape);
  /// Of a regression, its tables and its tiles.
  static SeriesFootprint footprint(const RegressionShape& shape);

  void solve(Index first, Index count) override;

 private:
  template <class... Bodies>
  void run();
  template <class Fill>
  void load(Table<double> to, Index rows, Fill fill);
  [[nodiscard]] Index column(Index problem) const {
    return columns_.empty() ? problem : columns_[problem];
  }
  void load_inputs(Index first);
  void mix_rows(Index rows, Index terms, Table<double> from, Factor<double> weights,
                Table<double> to);
  void factor_gram();
  void iterate_template();
  void record(Index first);

  Device<double>& device_;
  const Regression& regression_;
  const SeriesTables& tables_;
  SeriesSink sink_;
  std::span<const Index> columns_;
  Buffer<double> state_;
  Buffer<double> outputs_;  ///< The tables that are read back, together for one transfer.
  Table<double> values_;    ///< Of each estimand.
  SeriesView view_;
  std::optional<NewtonSolver<double>> newton_;
  std::vector<double> staging_;
  std::vector<double> remaining_;
};

/// Solves the series in `columns`, or all if that is empty. Each advances `monitor` by `worth`.
void solve_series(const TileRunner& runner, const Regression& regression,
                  std::span<const Index> columns, const SeriesSink& sink, Monitor& monitor,
                  Index worth);

}  // namespace fastglz::detail
