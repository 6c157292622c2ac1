// Time-series regression: K series on one design, each with its own correlated noise.
#pragma once

#include <filesystem>
#include <vector>

#include "fastglz/least_squares.hpp"

namespace fastglz {

/// Where the noise model came from.
enum class Noise { estimated_ar, given_ar, filters };

/// As `GlsOptions::ar_order`: each series gets the order that its own residuals call for.
inline constexpr Index chosen_ar_order = -1;

/// With T time points, m regressors and K series. Give at most one of `ar_coefficients` and
/// `filters`; with neither, AR(`ar_order`) noise is estimated for each series.
struct GlsOptions {
  Index ar_order = chosen_ar_order;  ///< 0 is ordinary least squares.
  /// q x K or q x 1, with e[t] = sum_i phi[i] * e[t - 1 - i] + white noise.
  MatrixView ar_coefficients = {};
  /// L x K or L x 1: the taps of the filter that whitens each series' noise.
  MatrixView filters = {};
  /// One label per time point; a run ends where the label changes. Noise is independent between
  /// runs. Empty means one run.
  std::vector<Index> runs = {};
  MatrixView contrasts = {};        ///< Optional, c x m: one contrast in each row.
  bool standard_errors = true;      ///< False leaves standard errors and t statistics empty.
  IterationOptions iteration = {};  ///< For `filters` only.
  MatrixView f_contrasts = {};      ///< Optional, r x m: rows that an F test takes together.
  /// One label per row of `f_contrasts`; a test ends where the label changes. Empty means one test.
  std::vector<Index> f_labels = {};
  /// Fit a constant for each run, where the design spans none. Their coefficients are not reported.
  bool add_constant = false;
  bool zero_mean = false;  ///< The noise has mean zero, so the design needs no constant.
};

/// Estimates of `count` quantities for each series. Each vector is K x count, row by row. With
/// estimated noise, t and F are adjusted to follow their usual distributions, and standard errors
/// are those whose 95% intervals cover.
struct Estimates {
  Index count = 0;
  std::vector<double> values;
  std::vector<double> standard_errors;
  std::vector<double> t;
  std::vector<double> p_values = {};  ///< Two-sided. Like `z`, for contrasts only.
  std::vector<double> z = {};         ///< The normal deviate with the sign and the tail of t.
};

/// F tests of each series. All vectors but `ranks` are K x tests, row by row.
struct FTests {
  std::vector<Index> ranks;  ///< Each test's independent rows: its numerator's degrees of freedom.
  std::vector<double> f;
  std::vector<double> p_values;
  std::vector<double> z;  ///< The normal deviate with the upper tail of F.
};

struct GlsResult {
  Index series = 0;
  Index time_points = 0;
  Index runs = 1;
  Index degrees_of_freedom = 0;  ///< T - m, less any constants added.
  Noise noise = Noise::estimated_ar;
  Index order = 0;                 ///< The highest q of any series, or L - 1 for filters.
  Backend backend = Backend::cpu;  ///< Never `automatic`.
  Estimates coefficients;          ///< Of the m regressors.
  Estimates contrasts;
  /// q x K, row by row, as used: 0 beyond a series' own order. Empty for filters.
  std::vector<double> ar_coefficients;
  std::vector<double> noise_variances;  ///< Of each series' whitened noise.
  /// A series that is flat, or that the design fits exactly, is `constant_response`: it has
  /// coefficients, and its variance, standard errors, t, F and z are 0, and its p-values 1.
  std::vector<Status> status;
  FTests f_tests = {};
};

/// Generalised least squares of each column of `series` (T x K) on `design` (T x m). A design
/// that needs a constant and spans none is refused: see `add_constant` and `zero_mean`.
GlsResult gls(const MatrixView& design, const MatrixView& series, const GlsOptions& options = {},
              const Execution& execution = {});

/// Writes the folder that `fastglz gls` writes.
void save_gls(const GlsResult& result, const std::filesystem::path& folder);

/// Reads such a folder.
GlsResult load_gls(const std::filesystem::path& folder);

}  // namespace fastglz
