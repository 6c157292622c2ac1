// A time-series regression, checked, with what its series share. Everything here is on the host.
#pragma once

#include <array>
#include <cstdint>
#include <limits>
#include <memory>
#include <vector>

#include "fastglz/gls.hpp"

namespace fastglz::detail {

/// The sizes of a regression, which decide the memory that it takes.
struct RegressionShape {
  Index time_points = 0;
  Index regressors = 0;
  Index hidden = 0;     ///< The last regressors, which are not reported.
  Index estimands = 0;  ///< The regressors, and then the contrasts.
  Index taps = 0;       ///< Of the whitening filter; q + 1 for AR(q) noise.
  Noise noise = Noise::estimated_ar;
  bool standard_errors = true;
  bool noise_only = false;  ///< Stop once the noise is estimated.
  /// The doubles that a table of products by pairs of taps may take.
  Index room_for_pairs = std::numeric_limits<Index>::max();
  std::vector<std::int32_t> run_start = {};    ///< Of each run, and the end.
  std::vector<std::int32_t> test_start = {0};  ///< Each F test's first hypothesis, and the end.

  [[nodiscard]] Index runs() const { return std::ssize(run_start) - 1; }
  [[nodiscard]] Index run_length(Index run) const { return run_start[run + 1] - run_start[run]; }
  [[nodiscard]] Index shortest_run() const;
  [[nodiscard]] Index freedom() const { return time_points - regressors; }
  [[nodiscard]] Index f_tests() const { return std::ssize(test_start) - 1; }
  [[nodiscard]] Index rank(Index test) const { return test_start[test + 1] - test_start[test]; }
  [[nodiscard]] Index statistics() const { return estimands + f_tests(); }
  [[nodiscard]] bool autoregressive() const { return noise != Noise::filters; }
  /// Two near factors, whose product just holds a run's convolution with a filter.
  [[nodiscard]] std::array<Index, 2> transform_shape(Index run) const;
  /// The sum of those products.
  [[nodiscard]] Index frequencies() const;
  /// Which of the two forms `lagged_products` takes.
  [[nodiscard]] bool tables_pairs() const;
  /// How many matrices that has.
  [[nodiscard]] Index product_terms() const;
};

/// The design is Q R with orthonormal Q. Working on Q keeps the design's conditioning out of
/// every series' normal equations. Copies share their matrices.
struct Regression : RegressionShape {
  /// Throws InputError. Every view, those of `options` included, is of host memory. The series
  /// alone are not read: they are checked as they are loaded, which saves a pass over them.
  /// The last `added` columns of the design are the library's own, and contrasts leave them out.
  Regression(const MatrixView& design, const MatrixView& all_series, const GlsOptions& options,
             Index added = 0);

  IterationOptions iteration;
  MatrixView series;
  MatrixView given;  ///< The AR coefficients or filters, one column per series.

  /// Q, column-major.
  [[nodiscard]] const std::vector<double>& basis() const { return matrices_->basis; }
  /// Row by row, R^-1 and then contrasts * R^-1: from coefficients on Q to estimands.
  [[nodiscard]] const std::vector<double>& readout() const { return matrices_->readout; }
  /// Row by row, on Q: for each F test, an orthonormal basis of its contrasts.
  [[nodiscard]] const std::vector<double>& hypotheses() const { return matrices_->hypotheses; }
  /// Tap `index` of a series' filter, if the noise is given.
  [[nodiscard]] double tap(Index index, Index of_series) const {
    if (noise == Noise::filters) return given(index, of_series);
    return index == 0 ? 1 : -given(index - 1, of_series);
  }

 private:
  struct Matrices {
    std::vector<double> basis, readout, hypotheses;
  };

  void find_runs(const std::vector<Index>& labels);
  void choose_noise(const GlsOptions& options);
  void check_given_noise(Index columns) const;
  void orthonormalise(const MatrixView& design);
  [[nodiscard]] std::vector<double> on_basis(const char* name, const MatrixView& contrasts) const;
  void add_f_tests(const MatrixView& contrasts, const std::vector<Index>& labels);

  std::shared_ptr<Matrices> matrices_ = std::make_shared<Matrices>();
};

/// For interfaces that read a list of numbers as one column. Throws InputError if that column
/// could as well be one AR(1) coefficient for each of the series.
void require_unambiguous_ar(const char* name, const MatrixView& ar_coefficients, Index series);

/// The matrices whose weighted sum is a series' Q'WQ, each a packed lower triangle. If the pairs of
/// taps i <= j are tabled, there is one for each, weighted by their product; it leaves i terms out
/// at each end of each run. Otherwise there is one per lag, weighted by the taps' autocorrelation,
/// and for AR noise the ends of the runs are still to be corrected.
std::vector<double> lagged_products(const Regression& regression);

}  // namespace fastglz::detail
