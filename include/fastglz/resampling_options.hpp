// What to resample, and how. docs/resampling.md explains each design.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "fastglz/sink.hpp"

namespace fastglz {

/// What is known about the n samples besides X.
struct Observations {
  MatrixView y = {};        ///< n x 1; n x K for cross_validate_each.
  MatrixView weights = {};  ///< Optional, n x 1. A row of weight 0 takes no part in anything.
  MatrixView offsets = {};  ///< Optional, n x 1; n x C if multinomial.
  std::vector<Index> blocks = {};               ///< Optional: each sample's run or subject.
  std::vector<std::string> feature_names = {};  ///< Optional, for tables and plots.
  /// Optional. Samples of one block that share a label are permuted, held out and drawn together.
  std::vector<Index> trials = {};
  std::vector<std::string> block_names = {};  ///< Optional, for messages: those of blocks 0, 1, ...
  MatrixView events = {};                     ///< Cox only: as in Problems.
  std::vector<std::string> class_names = {};  ///< Optional, multinomial only: of classes 0, 1, ...
  /// Optional, n x q: columns beside X that are unpenalised in every fit. A permutation test then
  /// asks whether X adds to them.
  MatrixView covariates = {};
  std::vector<std::string> covariate_names = {};  ///< Optional. An indicator's is NAME=LEVEL.
  /// Optional: each NAME=LEVEL that has no indicator, so that a saved model can code new text.
  std::vector<std::string> covariate_references = {};
  /// Optional. Rows of one name are a block, or inside `blocks` a trial. Results keep no names.
  std::vector<std::string> sample_names = {};
};

/// The rows of one fold. A row listed twice counts twice.
struct Split {
  std::vector<Index> train = {};
  std::vector<Index> test = {};
};

struct Folds {
  Index count = 0;                 ///< 0 is five, or one per sample or block if there are fewer.
  Index repeats = 1;               ///< Each repeat shuffles anew.
  bool leave_one_out = false;      ///< Hold out a block, trial or sample: one of each class.
  bool stratify = true;            ///< Spread each class, or the events, evenly over the folds.
  bool whole_blocks = true;        ///< Hold blocks out whole, and refuse own folds that leak.
  std::vector<Index> labels = {};  ///< Your own folds: one label per sample.
  std::vector<Split> splits = {};  ///< Your own folds, which may overlap or leave rows out.
};

/// `one_standard_error` is the largest lambda within one standard error of the best score.
enum class Choice { best, one_standard_error };

struct CvOptions {
  Folds folds = {};
  std::vector<double> alphas = {};  ///< Default: the model's alpha.
  /// What to optimise. Default: deviance; in a permutation test without covariates AUC, R2
  /// (Gaussian) or concordance.
  std::optional<Metric> metric = {};
  Choice choice = Choice::best;  ///< The lambda to refit at.
  bool balance_classes = false;  ///< All classes weigh the same in every fit.
  std::uint64_t seed = 0;        ///< Of the folds, permutations and resamples.
  /// Score models that are tuned inside each fold's training rows. A bootstrap shows no score.
  bool nested = true;
};

/// Resamples `first` up to, but not including, `last`. They are numbered from 0.
struct Range {
  Index first = 0;
  Index last = 0;
};

/// How a long run is divided and protected.
struct Schedule {
  std::optional<Range> range = {};        ///< Run only these resamples, to merge later.
  std::filesystem::path checkpoint = {};  ///< A file to keep finished work in.
  bool resume = false;                    ///< Continue from the checkpoint, if it exists.
  Index batch = 0;  ///< Resamples between checkpoints; 0 is about a thousand fits' worth.
};

/// `automatic` chooses from the blocks, y and X, as docs/permutations.md explains. `shifts` turn y
/// circularly within each block, and keep its autocorrelation.
enum class Exchange { automatic, free, within_blocks, whole_blocks, shifts };

struct PermutationOptions {
  Index permutations = 999;
  Exchange exchange = Exchange::automatic;
  /// Your own permutations, which replace the two above: row i gets the response of `order[i]`.
  std::vector<std::vector<Index>> orders = {};
  bool feature_map = true;  ///< Also fit each to all rows, for per-feature p-values.
  CvOptions cv = {};
  Schedule schedule = {};
  Index stop_after = 0;  ///< Stop once this many permutations have done as well; 0 is never.
};

/// `half` draws half of the samples, or of the blocks, without replacement.
enum class Sampling { bootstrap, half };

struct BootstrapOptions {
  Index resamples = 1000;
  Sampling sampling = Sampling::bootstrap;  ///< Of whole blocks or trials, if there are any.
  bool stratify = false;                    ///< Draw within each class, or events apart.
  /// Your own resamples, n x R, which replace the three above: how often each row is drawn.
  MatrixView draws = {};
  /// Where coefficients are summarised. Default: cross-validated, unless there is one lambda.
  std::optional<double> lambda = {};
  double level = 0.95;                ///< The share of resamples that a spread holds.
  double stability_threshold = 0.75;  ///< The selection frequency that makes a feature stable.
  double false_selections = 1.0;      ///< The expected number of false stable features to allow.
  CvOptions cv = {};
  Schedule schedule = {};
};

}  // namespace fastglz
