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

/// The part of a plan that follows from the order of the rows.
struct SerialPlan {
  /// If the rows are a series, the units that are shifted together. The study's trials are then
  /// only pieces to draw.
  std::vector<std::vector<Rows>> rings = {};
  std::vector<Rows> sequence = {};  ///< Of a series: the caller's trials, or else the rows.
  /// If not 0, folds are made of contiguous segments, of at least this many units where there is
  /// room.
  Index memory = 0;
  Index gap = 0;         ///< Contiguous folds do not train on so many rows beside those held out.
  bool flips = false;    ///< The series' slowest waves change sign, and only the rest is shifted.
  bool reverses = true;  ///< Not if y varies within the units, whose own order would then jar.
  bool wanders = false;  ///< It changes too slowly for shifts alone to imitate it.
  Index piece = 0;  ///< The usual length of the trials, if they were cut from neighbouring rows.
  bool firm_trials = true;  ///< The caller's folds may not split a trial.
};

/// A unit is a row, a trial or a block. The study holds the blocks and trials that were settled on.
struct ExchangePlan : SerialPlan {
  Exchange exchange = Exchange::automatic;  ///< Stays so if no permutations are drawn.
  bool named_blocks = false;                ///< The blocks are the rows of one name.
  bool named_trials = false;                ///< Or the trials are.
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

/// Gives the study the covariates that a test would have: its unpenalised columns and their curves.
/// Its engine is not told, so it serves only to make a Baseline.
void complete_covariates(Study& study, const Execution& execution);

/// Decides the plan from the study's data, and gives the study the blocks, trials, weights and
/// covariates that it calls for. The seed plays no part. Throws InputError if no plan is valid.
void adopt_plan(Study& study, const std::vector<std::string>& sample_names, const Intent& intent,
                const Execution& execution);

}  // namespace fastglz::detail
