// The options of cross-validation, permutation tests and bootstraps.
#include "src/schema/field.hpp"

namespace fastglz::detail {
namespace {

constexpr Identity resolved = Identity::resolved;
constexpr double most_resamples = 1e9;  // They are counted in 32 bits.

Fields permutation_fields(auto& options, double fewest) {
  return {
      Field{"permutations", &options.permutations, "How many; the least p is 1 / (N + 1)"}
          .from(fewest)
          .to(most_resamples)
          .only_if(options.orders.empty()),
      {"exchange", &options.exchange, "What is permuted; auto follows the blocks, y and X",
       resolved},
      {"orders", &options.orders, "Your own permutations: n x M row numbers, from 0"},
  };
}

}  // namespace

Fields fields(Observations& options) {
  return {
      {"y", &options.y, "The response"},
      {"weights", &options.weights, "One per sample; 0 leaves a row out"},
      {"offsets", &options.offsets, "Added to the linear predictor"},
      {"events", &options.events, "Cox: whether each time y ended in an event"},
      Field{"class_names", &options.class_names, "For tables and plots", Identity::none}.spelled(
          ""),
      {"blocks", &options.blocks, "Each sample's run or subject; blocks are kept whole"},
      {"trials", &options.trials,
       "Each sample's trial or stimulus; a trial moves as one, inside its block"},
      Field{"block_names", &options.block_names, "For messages", Identity::none}.spelled(""),
      Field{"sample_names", &options.sample_names, "Rows of one name are kept together",
            Identity::none}
          .spelled(""),
      Field{"feature_names", &options.feature_names, "For tables and plots", Identity::none}
          .spelled(""),
      {"covariates", &options.covariates,
       "Columns beside X that are never penalised; text becomes indicators"},
      Field{"covariate_names", &options.covariate_names, "An indicator's is NAME=LEVEL",
            Identity::none}
          .spelled(""),
      Field{"covariate_references", &options.covariate_references,
            "Each NAME=LEVEL that has no indicator", Identity::none}
          .spelled(""),
  };
}

Fields fields(CvOptions& options) {
  Folds& folds = options.folds;
  return {
      {"folds", &folds.count, "How many folds; 0 is five", resolved},
      Field{"leave_one_out", &folds.leave_one_out, "Hold out each sample or block", resolved}
          .spelled(""),
      Field{"fold_labels", &folds.labels, "Your own folds: a label per sample"}.spelled(""),
      Field{"splits", &folds.splits, "Your own folds: training and test rows"}.spelled(""),
      Field{"repeats", &folds.repeats, "How many times to shuffle the folds", resolved}.from(1).to(
          10'000),
      Field{"stratify_folds", &folds.stratify, "Spread the classes or events evenly over the folds",
            resolved}
          .spelled("--no-stratify"),
      Field{"whole_blocks", &folds.whole_blocks, "Keep a block's samples in one fold", resolved}
          .spelled("--split-blocks"),
      Field{"alphas", &options.alphas, "Several values to choose among, in place of alpha"}.spelled(
          ""),
      {"metric", &options.metric,
       "What to optimise; by default deviance, but auc, r2 or concordance in a test or a scan",
       resolved},
      {"choice", &options.choice,
       "Choose the best lambda, or the largest within one standard error of it", resolved},
      {"balance_classes", &options.balance_classes, "Weigh all classes the same in every fit"},
      {"seed", &options.seed, "Decides the folds, permutations and resamples"},
      Field{"nested", &options.nested, "Tune inside each fold; a score without that is optimistic",
            resolved}
          .not_for({"bootstrap"}),
  };
}

Fields fields(Schedule& options) {
  constexpr Identity none = Identity::none;
  return {
      {"range", &options.range, "Run only resamples first to end - 1, to merge later", none},
      Field{"checkpoint", &options.checkpoint, "A file that keeps finished work", none}.spelled(""),
      {"resume", &options.resume, "Continue from the checkpoint, if there is one", none},
      Field{"batch", &options.batch, "Resamples between checkpoints; 0 chooses", none}.from(0),
  };
}

Fields fields(PermutationOptions& options) {
  const Fields own = {
      {"feature_map", &options.feature_map, "Refit each permutation for per-feature p-values"},
      Field{"stop_after", &options.stop_after,
            "Stop once this many permutations have done as well as the data; 0 is never"}
          .from(0)
          .to(most_resamples),
  };
  return permutation_fields(options, 1) + own + fields(options.cv) + fields(options.schedule);
}

Fields fields(ScanOptions& options) {
  const Fields own = {
      Field{"time_points", &options.time_points,
            "For a flat X of channels x times, with time varying fastest: how many times", resolved}
          .from(0),
      {"times", &options.times, "Each time point's own time, for tables and plots", Identity::none},
      Field{"window", &options.window, "The time points of one test"}.from(1),
      Field{"step", &options.step, "Time points from one window to the next"}.from(1),
      {"generalise", &options.generalise, "Score each window's models on every other window too"},
      {"sets", &options.sets, "Each feature's set; or features x sets, with 1 for a member"},
      Field{"test_names", &options.test_names, "Of the sets, or of the columns of y",
            Identity::none}
          .spelled(""),
      {"coordinates", &options.coordinates, "A row for each feature: its searchlight's centre"},
      Field{"radius", &options.radius, "Of a searchlight, in the units of the coordinates"}.from(0),
      {"cluster_threshold", &options.cluster_threshold,
       "The score that a cluster's tests must beat; by default, what 5% of null scores beat"},
  };
  return own + permutation_fields(options, 0) + fields(options.cv) + fields(options.schedule);
}

Fields fields(BootstrapOptions& options) {
  const Fields own = {
      Field{"resamples", &options.resamples, "How many"}
          .from(1)
          .to(most_resamples)
          .only_if(options.draws.absent()),
      {"sampling", &options.sampling,
       "Draw n with replacement, or half without; whole blocks if there are any", resolved},
      {"stratify", &options.stratify, "Draw within each class", resolved},
      {"draws", &options.draws, "Your own resamples: n x R, how often each row is drawn"},
      Field{"lam", &options.lambda, "Summarise at this lambda, not a cross-validated one", resolved}
          .from(0)
          .called("lambda")
          .spelled("--at-lambda"),
      Field{"level", &options.level, "The share of resamples in each penalised estimate's spread"}
          .above(0)
          .below(1)
          .such_as("0.95"),
      Field{"stability_threshold", &options.stability_threshold,
            "The selection frequency that makes a feature stable"}
          .above(0.5)
          .to(1)
          .called("the stability threshold"),
      Field{"false_selections", &options.false_selections,
            "The expected number of false stable features to allow"}
          .above(0)
          .called("false selections"),
  };
  return own + fields(options.cv) + fields(options.schedule);
}

}  // namespace fastglz::detail
