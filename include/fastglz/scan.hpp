// Where and when X predicts y: many cross-validated tests that share their permutations.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "fastglz/resampling.hpp"

namespace fastglz {

/// Give times, or sets, or coordinates. With none of them, each column of y is a test.
struct ScanOptions {
  /// X's columns are channels x time points: channel c at time t is column c * time_points + t.
  Index time_points = 0;
  std::vector<double> times = {};  ///< Optional, ascending: each time point's own time.
  Index window = 1;                ///< The time points of one test.
  Index step = 1;                  ///< From the start of one window to that of the next.
  bool generalise = false;         ///< Also score each window's models on every other window.

  std::vector<std::vector<Index>> sets = {};  ///< Each test's columns of X. They may overlap.
  std::vector<std::string> test_names = {};   ///< Optional: of the sets, or of the columns of y.

  MatrixView coordinates = {};        ///< p x dimensions: a searchlight around each feature.
  std::optional<double> radius = {};  ///< In the units of the coordinates.

  /// Neighbouring tests whose statistics beat this form a cluster. Default: what one test in twenty
  /// beats, in a few further permutations. One that most of those beat is refused.
  std::optional<double> cluster_threshold = {};

  // As in PermutationOptions, but 0 permutations give the scores alone.
  Index permutations = 999;
  Exchange exchange = Exchange::automatic;
  std::vector<std::vector<Index>> orders = {};
  CvOptions cv = {};
  Schedule schedule = {};
};

/// What each test of a scan is.
enum class ScanKind { times, sets, searchlights, responses };

/// Vectors have one entry per test unless noted. Without permutations there are no p-values and
/// no clusters.
struct Scan : Resampled {
  ScanKind kind = ScanKind::times;
  Metric metric = Metric::deviance;
  Exchange exchange = Exchange::automatic;
  bool pooled = false;                  ///< Of any observed score; see Curve.
  std::vector<std::string> test_names;  ///< Empty if there are none.
  std::vector<double> times;            ///< The middle of each window; empty for other kinds.
  std::vector<Index> sizes;             ///< How many features each test has.

  /// As in Performance, or with covariates the gain. NaN where undefined, as for a constant column
  /// of y; such a test has p-values of 1.
  std::vector<double> scores;
  std::vector<double> intervals;        ///< Tests x 2; empty if optimistic().
  std::vector<double> majority_shares;  ///< Empty unless the metric is accuracy.
  bool tuned = true;                    ///< The grid has more than one point.
  bool nested = false;                  ///< Each fold was tuned on its own training rows.
  /// The best score of each test's own grid, which the permutations and clusters use.
  std::vector<double> statistics;
  std::vector<double> lambdas;  ///< Where that is reached, or as `CvOptions::choice` says.
  std::vector<double> alphas;
  std::vector<double> generalisation;  ///< Training window x test window, if asked for.

  /// Of all tests' statistics in a few further permutations: the 5%, 50% and 95% quantiles.
  std::vector<double> null_quantiles;
  /// Empty, unless chance differs among the columns of y. It then has each one's median in those
  /// permutations, and `null_maxima` and the correction by them use the gains over these.
  std::vector<double> null_levels;
  std::vector<Index> exceedances;   ///< Permutations with a statistic at least as good.
  std::vector<double> null_maxima;  ///< Per permutation: the best statistic of any test.
  std::vector<double> p_values;
  std::vector<double> corrected_p_values;  ///< Family-wise, by the maximum.
  std::vector<double> fdr_p_values;        ///< By Benjamini and Hochberg's rule.

  // Empty unless tests have neighbours. A cluster's mass is the sum of its margins over the
  // threshold.
  double cluster_threshold = 0;
  std::vector<Index> clusters;              ///< Each test's cluster, from 0; -1 for none.
  std::vector<double> cluster_masses;       ///< Per cluster.
  std::vector<double> null_cluster_masses;  ///< Per permutation: the largest mass.
  std::vector<double> cluster_p_values;     ///< That of each test's cluster, family-wise; or 1.

  /// Whether the rows that are scored also chose lambda and alpha.
  [[nodiscard]] bool optimistic() const { return tuned && !nested; }
};

/// Runs the test of `permutation_test` on each set of features, or on each column of y.
Scan scan(const Design& design, const Observations& data, const Model& model = {},
          const ScanOptions& options = {}, const FitOptions& fit_options = {},
          const Execution& execution = {});

Scan merge(const std::vector<Scan>& parts);
std::string describe(const Scan& result);
/// The time course with its significant stretches, or else the scores from the best down.
std::string plot_svg(const Scan& result);

}  // namespace fastglz
