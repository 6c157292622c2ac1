// Cross-validation, permutation tests and bootstraps. Matrices in results are row-major.
#pragma once

#include <array>
#include <concepts>
#include <filesystem>
#include <limits>
#include <string>
#include <string_view>
#include <vector>

#include "fastglz/fit.hpp"
#include "fastglz/resampling_options.hpp"

namespace fastglz {

/// What every result records about its run.
struct Analysis {
  Index samples = 0;
  Index features = 0;
  Family family = Family::gaussian;
  Backend backend = Backend::cpu;
  Solver solver = Solver::admm;
  std::array<Index, status_count> fits = {};  ///< How many fits ended with each Status.
  std::vector<std::string> feature_names;     ///< Empty if none were given.
  std::string settings;                       ///< A JSON object.
  /// How the rows were held out, permuted or drawn, as a sentence for a paper's methods.
  std::string plan;
  std::string plan_reason;  ///< Why that was chosen.
  /// What may make the result misleading, and what to do about it. Sorted, and each said once.
  std::vector<std::string> warnings;
  /// The classes of a multinomial model, or else 1. Coefficients and their summaries are then
  /// C x p, and predictions have a last axis of C. Selections and p-values stay one per feature.
  Index links = 1;
  std::vector<std::string> class_names;  ///< Empty if none were given.
  Index covariates = 0;
  std::vector<std::string> covariate_names = {};  ///< Like the next, as in Observations.
  std::vector<std::string> covariate_references = {};
  bool scale_y = false;  ///< As used. To repeat a fit from its lambda, give this too.
  /// Responses that were cross-validated together share their counts evenly.
  RouteCounts routes = {};
};

/// A point of the grid, with its cross-validated score.
struct GridPoint {
  Index alpha_index = 0;
  Index lambda_index = 0;
  double alpha = 0;
  double lambda = 0;
  double score = 0;
};

/// One metric over the grid of A alphas and L lambdas.
struct Curve {
  Metric metric = Metric::deviance;
  /// Some fold has no score of its own, so the out-of-fold predictions were scored together.
  bool pooled = false;
  std::vector<double> mean;            ///< A x L. Folds count by their held-out weight.
  std::vector<double> standard_error;  ///< A x L.
  std::vector<double> fold_scores;     ///< folds x A x L; NaN where undefined.
  /// The score of the folds' own tuned models, unless nesting was skipped.
  double nested_score = std::numeric_limits<double>::quiet_NaN();
};

/// One metric of the held-out predictions.
struct Score {
  Metric metric = Metric::deviance;
  double score = 0;
  std::vector<double> interval;     ///< As in Performance.
  std::vector<double> fold_scores;  ///< NaN where undefined.
};

/// How well held-out rows are predicted. Each fold uses the lambda and alpha that its own training
/// rows chose; or, if nesting was skipped, the point that all the folds chose together.
struct Performance {
  /// The optimised metric. Like the next two, it is NaN or empty in a result of an earlier release.
  double score = std::numeric_limits<double>::quiet_NaN();
  /// The two ends of a 95% interval, for the score on new data of the model that is fitted to all
  /// rows. Empty if optimistic().
  std::vector<double> interval;
  std::vector<Score> scores = {};  ///< Every metric of the family; the optimised one is first.
  bool tuned = true;               ///< The grid has more than one point.

  /// The cross-validated score of the covariates alone; NaN without them.
  double baseline_score = std::numeric_limits<double>::quiet_NaN();
  /// The share of their deviance or MSE that X removes, or the rise in any other metric.
  double gain = std::numeric_limits<double>::quiet_NaN();
  /// The accuracy of always naming the commonest class; NaN without classes.
  double majority_share = std::numeric_limits<double>::quiet_NaN();
  /// Rows that a fold does not score, as it trains on none of their class.
  Index unscored_samples = 0;

  Index folds = 0;  ///< Over all repeats.
  Index repeats = 1;
  std::vector<Index> fold_labels;   ///< n x repeats; -1 for a row that is never held out.
  std::vector<double> predictions;  ///< n x repeats: the out-of-fold mean, or NaN.
  /// Multinomial only, C x C: the held-out weight of each true class that was predicted as each.
  std::vector<double> confusion;

  /// `score`, and its standard error over the folds; NaN if nesting was skipped.
  double nested_score = std::numeric_limits<double>::quiet_NaN();
  double nested_standard_error = std::numeric_limits<double>::quiet_NaN();
  /// For each fold: the point that its training rows chose, with its score on the held-out rows.
  std::vector<GridPoint> nested_choices = {};

  /// Whether the rows that are scored also chose lambda and alpha.
  [[nodiscard]] bool optimistic() const { return tuned && nested_choices.empty(); }
};

struct CrossValidation : Analysis, Performance {
  std::vector<double> alphas;
  std::vector<double> lambdas;   ///< A x L. Each alpha has its own default grid.
  std::vector<Curve> curves;     ///< Every metric of the family; the optimised one is first.
  std::vector<double> nonzeros;  ///< A x L: the mean over the folds.
  GridPoint best;
  GridPoint one_standard_error;
  Choice choice = Choice::best;
  Paths model;  ///< One fit, to all rows at chosen().

  [[nodiscard]] const GridPoint& chosen() const {
    return choice == Choice::best ? best : one_standard_error;
  }
};

/// What a result made of numbered resamples records, so that parts of it can be merged.
struct Resampled : Analysis {
  Index planned = 0;          ///< The resamples of the whole run.
  std::vector<Range> ranges;  ///< The ones held here, ascending.
  /// Resamples with a degenerate or unconverged fit. They count like any other.
  Index flagged = 0;
  /// The part of `fits` spent on the data as given, which every range repeats.
  std::array<Index, status_count> observed_fits = {};
  RouteCounts observed_routes = {};  ///< Likewise.
  std::uint64_t data_hash = 0;
  std::vector<double> covariate_coefficients = {};  ///< Of the fit that gave `coefficients`.

  [[nodiscard]] Index completed() const;
};

struct PermutationTest : Resampled, Performance {
  Metric metric = Metric::deviance;
  Exchange exchange = Exchange::free;  ///< `automatic` only for your own permutations.
  bool pooled = false;                 ///< Of the observed score; see Curve.
  /// The statistic: the best score of the grid. As an estimate of accuracy, use `score` instead.
  /// With covariates it is the gain over `baseline_score`, and higher is better: the share of the
  /// deviance or MSE that X removes, or the rise in any other metric.
  GridPoint observed;
  std::vector<double> null;  ///< The same statistic for each permutation.
  /// (1 + permutations at least as good) / (1 + permutations). An undefined score counts as good.
  /// If the test stopped early, it is stop_after / stopped_at.
  double p_value = 1;

  // The feature map; empty if not asked for. Its null hypothesis is that y is unrelated to all
  // of X. Vectors have one entry per feature unless noted.
  std::vector<double> coefficients;        ///< Fitted to all rows, at the chosen lambda and alpha.
  std::vector<double> feature_statistics;  ///< The peak of penalty x |standardised coefficient|.
  std::vector<Index> feature_exceedances;  ///< Permutations with a statistic at least as large.
  std::vector<double> null_maxima;         ///< Per permutation: its largest statistic.
  std::vector<double> feature_p_values;
  std::vector<double> corrected_p_values;  ///< Family-wise, by the maximum statistic.

  /// How many labellings the design allows, up to infinity; 0 if that is not known.
  double distinct_permutations = 0;

  Index stop_after = 0;
  Index stopped_at = 0;  ///< The permutations that it took to reach `stop_after`, or else 0.

  // These come with the feature map.
  std::vector<double> marginal_correlations =
      {};                                         ///< Of each feature with y, given the covariates.
  std::vector<double> marginal_null_maxima = {};  ///< Per permutation: the largest in size.
  std::vector<double> marginal_p_values = {};     ///< Family-wise, by that maximum.
  std::vector<Index> marginal_exceedances = {};   ///< Permutations with a correlation as large.
  std::vector<double> marginal_raw_p_values = {};
  std::vector<double> marginal_fdr_p_values = {};  ///< By Benjamini and Hochberg's rule.
  /// The slope of each feature on the model's linear predictor, laid out like `coefficients`.
  std::vector<double> patterns = {};
};

struct Bootstrap : Resampled {
  Sampling sampling = Sampling::bootstrap;
  double alpha = 1;
  std::vector<double> lambdas;  ///< L, descending.
  Index lambda_index = 0;       ///< Where coefficients are summarised.
  /// The share of the resamples from `lower` to `upper`. That is the spread of the penalised
  /// estimate, and no confidence interval for the true coefficient.
  double level = 0.95;

  // One entry per feature, at lambdas[lambda_index].
  std::vector<double> coefficients;  ///< Fitted to all rows.
  std::vector<double> selection_frequency;
  std::vector<double> mean;
  std::vector<double> standard_error;
  std::vector<double> lower;
  std::vector<double> upper;

  // Each resample's coefficients at that lambda, as a CSR matrix.
  std::vector<Index> indptr = {0};
  std::vector<std::int32_t> indices;
  std::vector<double> values;

  // Stability selection.
  std::vector<std::int32_t> selection_counts;  ///< p x L: resamples that selected the feature.
  std::vector<Index> ever_selected;  ///< L: features selected down to each lambda, summed.
  double stability_threshold = 0.75;
  double false_selections = 1;
  Index stability_lambdas = 0;         ///< The leading lambdas that keep within `false_selections`.
  std::vector<double> stability;       ///< Per feature: its highest frequency at those lambdas.
  std::vector<Index> stable_features;  ///< Those that reach the threshold, ascending.
  /// Features that take no part in stability selection, ascending: the unpenalised, the excluded
  /// and the constant ones.
  std::vector<Index> unselectable;
};

/// Scores a grid of lambdas and alphas on held-out rows, chooses a point and refits there.
CrossValidation cross_validate(const Design& design, const Observations& data,
                               const Model& model = {}, const CvOptions& options = {},
                               const FitOptions& fit_options = {}, const Execution& execution = {});

/// The same for each column of y, as one batch. Each column gets its own grid and choice.
std::vector<CrossValidation> cross_validate_each(const Design& design, const Observations& data,
                                                 const Model& model = {},
                                                 const CvOptions& options = {},
                                                 const FitOptions& fit_options = {},
                                                 const Execution& execution = {});

/// Repeats the whole cross-validation, tuning included, on permuted responses.
PermutationTest permutation_test(const Design& design, const Observations& data,
                                 const Model& model = {}, const PermutationOptions& options = {},
                                 const FitOptions& fit_options = {},
                                 const Execution& execution = {});

/// Fits the path to each resample of the rows, and summarises each feature.
Bootstrap bootstrap(const Design& design, const Observations& data, const Model& model = {},
                    const BootstrapOptions& options = {}, const FitOptions& fit_options = {},
                    const Execution& execution = {});

/// Joins ranges of one run, given in any order. Refuses overlaps, and other data or settings.
PermutationTest merge(const std::vector<PermutationTest>& parts);
Bootstrap merge(const std::vector<Bootstrap>& parts);

/// False for deviance and MSE.
bool higher_is_better(Metric metric);

/// A few lines for a terminal.
std::string describe(const CrossValidation& result);
std::string describe(const PermutationTest& result);
std::string describe(const Bootstrap& result);

/// The validation curve, the null histogram or the stability paths, as an SVG document.
std::string plot_svg(const CrossValidation& result);
std::string plot_svg(const PermutationTest& result);
std::string plot_svg(const Bootstrap& result);

struct Scan;  // fastglz/scan.hpp

template <class T>
concept ResamplingResult = std::same_as<T, CrossValidation> || std::same_as<T, PermutationTest> ||
    std::same_as<T, Bootstrap> || std::same_as<T, Scan>;

/// A versioned, checksummed copy of a result, the same on every platform.
template <ResamplingResult Result>
std::string to_bytes(const Result& result);
template <ResamplingResult Result>
Result from_bytes(std::string_view bytes);

/// Writes and reads the folder that the command line writes. Its summary.json names the kind
/// of result under "command": "cv", "permute", "bootstrap" or "scan". `load` also takes a
/// checkpoint, and gives the resamples that it holds.
template <ResamplingResult Result>
void save(const Result& result, const std::filesystem::path& folder);
template <ResamplingResult Result>
Result load(const std::filesystem::path& folder);

}  // namespace fastglz
