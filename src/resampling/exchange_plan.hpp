// What may be taken as exchangeable: the one plan that folds, permutations and draws all follow.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "fastglz/resampling_options.hpp"

namespace fastglz::detail {

struct Study;
using Rows = std::vector<Index>;

/// What an analysis asks of its plan.
struct Intent {
  bool tests = false;  ///< X is tested against the covariates, as in `permute` and `scan`.
  /// As the caller stated it. Empty if there are no permutations to draw.
  std::optional<Exchange> exchange = {};
};

/// A unit is a row, a trial or a block. The study holds the blocks and trials that were settled on.
struct ExchangePlan {
  Exchange exchange = Exchange::automatic;  ///< Stays so if no permutations are drawn.
  /// If the rows are a series, those that are shifted together. Folds are then made of segments of
  /// at least `memory` rows, and the trials are only pieces to draw.
  std::vector<Rows> rings;
  Index memory = 0;
  Index piece = 0;  ///< The usual length of the trials, if they were cut from neighbouring rows.
  bool named_blocks = false;  ///< The blocks are the rows of one name.
  bool named_trials = false;  ///< Or the trials are.
  bool firm_trials = true;    ///< The caller's folds may not split a trial.
  /// The units that trade places with each other. For shifts, each group's rows in their order.
  std::vector<std::vector<Rows>> groups;
  std::vector<Index> strata;  ///< One per sample, or empty. Units move only within theirs.
  /// One per sample, or empty: the size of its unit, which its weight has been divided by.
  std::vector<double> unit_sizes;
  /// The features that have become covariates. They follow the caller's own, in this order.
  std::vector<Index> unpenalised;
  Index curve_terms = 0;             ///< The last covariates, which bend the others.
  std::vector<std::string> reasons;  ///< A sentence for each choice.

  [[nodiscard]] bool series() const { return !rings.empty(); }
};

/// Gives each unpenalised column's place in the model to a covariate of the same values, unless no
/// penalised column would be left. The study's engine is not told.
void promote_unpenalised(Study& study);

/// Decides the plan from the study's data, and gives the study the blocks, trials, weights and
/// covariates that it calls for. The seed plays no part. Throws InputError if no plan is valid.
void adopt_plan(Study& study, const std::vector<std::string>& sample_names, const Intent& intent,
                const Execution& execution);

}  // namespace fastglz::detail
