// Turns what a backend computed for each series into its part of a GlsResult.
#pragma once

#include <atomic>
#include <utility>
#include <vector>

#include "fastglz/gls.hpp"
#include "src/series/regression.hpp"

namespace fastglz::detail {

/// One series' values in a host table.
struct Strided {
  const double* data = nullptr;
  Index stride = 1;
  double operator[](Index row) const { return data[row * stride]; }
};

/// The rows are those of the tables of a SeriesView.
struct SeriesOutput {
  Strided totals, filter, values, variances, explained;
  bool factorised = true;  ///< `totals` has a pivot.
  bool converged = true;
};

/// Its standard errors, t and F take the noise as known, and it leaves p-values and z empty.
class Recorder {
 public:
  /// No series may have a higher order than `regression` has.
  Recorder(const Regression& regression, Backend backend);

  /// May run on several threads, for different series. Throws InputError for a NaN or infinity
  /// in the input, and refits a series whose normal equations were too ill-conditioned.
  void record(const Regression& regression, Index series, const SeriesOutput& output);

  [[nodiscard]] const GlsResult& result() const { return result_; }
  GlsResult release() { return std::move(result_); }

 private:
  void store(Index series, Strided values, Strided variances, Strided explained, double squares,
             Status status);
  void fail(Index series);

  Index first_contrast_;  ///< Among the estimands.
  GlsResult result_;
  std::atomic<bool> input_is_finite_ = false;
};

}  // namespace fastglz::detail
