// The permutations of a test.
#pragma once

#include <optional>
#include <vector>

#include "src/resampling/conditional_null.hpp"
#include "src/resampling/pools.hpp"
#include "src/resampling/slow_waves.hpp"
#include "src/resampling/study.hpp"
#include "src/store/summary.hpp"

namespace fastglz::detail {

/// Permutations that only find where chance lies are numbered beyond those of any run. So they
/// favour neither the data nor the run's own permutations, and all ranges agree.
inline constexpr Index first_pilot = 2'000'000'000;

/// What is done about folds that the caller gave. They may be conditions, whose rows are not
/// exchangeable; or be stratified on y, and so balanced for the observed labels alone.
enum class OwnFolds {
  stay,     ///< There are none, or they are small and no better balanced for y than by chance.
  confine,  ///< Labels are permuted within each fold. So they are in folds that all share.
  move,     ///< A row's folds move with its y.
};

/// The permutations that the study's plan allows. Permutation i is a function of the seed and i. A
/// row's weight and offset move with its y, which is the same as permuting the rows of X. Rows of
/// weight 0 stay where they are. With covariates, ConditionalNull draws it.
class PermutationPlan {
 public:
  /// Throws InputError for a design that would permute nothing. A plan that `leads` others
  /// cannot tell what the caller's folds are balanced for, so it always applies a remedy.
  PermutationPlan(const Study& study, const PermutationOptions& options,
                  const Execution& execution = {}, bool leads = false);
  /// The permutations of `leader`, for another response on the same rows.
  PermutationPlan(const Study& study, const PermutationPlan& leader, const Execution& execution);

  [[nodiscard]] Index count() const { return count_; }
  /// Whether the caller listed the permutations, so that there are no others.
  [[nodiscard]] bool is_given() const { return !orders_.empty(); }
  [[nodiscard]] Exchange exchange() const { return study_.plan.exchange; }
  /// Whether no permutation, even of the caller's own, takes a row out of its block.
  [[nodiscard]] bool within_blocks() const;
  [[nodiscard]] bool can_change(const Response& response) const {
    return !orders_.empty() || pools_.can_change(response);
  }
  /// The count is 0 for the caller's own permutations. A mirror image counts only if it ties.
  [[nodiscard]] Labellings labellings() const;
  [[nodiscard]] const Response& observed() const { return observed_; }
  [[nodiscard]] Response permuted(Index permutation) const;
  /// A batch to keep, as a conditional permutation takes about as long as a small fit.
  [[nodiscard]] std::vector<Response> permuted(Range range, const Execution& execution) const;
  /// Whether `response` is the observed one, or that with its two classes renamed. Its statistic
  /// then ties with the observed one, whatever the solver's rounding.
  [[nodiscard]] bool equivalent(const Response& response) const;
  /// Records how the permutations are drawn.
  void describe(Summary& settings) const;

 private:
  using Moves = ConditionalNull::Moves;

  [[nodiscard]] bool moves(Moves how) const { return conditional_ && conditional_->moves() == how; }
  void check_orders() const;
  void condition(const Execution& execution);
  void measure_waves();
  void form_pools();
  void respect_folds(bool always);
  /// Gives all permutations the stratified folds of the observed y, where that costs no power.
  void share_folds();
  /// Whether the caller's folds are more even in y than most permutations make them.
  [[nodiscard]] bool folds_are_balanced(const std::vector<Rows>& held_out) const;
  void avoid_repeats(bool leads, const Execution& execution);
  void warn_if_few() const;
  [[nodiscard]] bool symmetric() const;

  const Study& study_;
  const std::vector<Rows>& orders_;
  Response observed_;
  Index count_;
  Pools pools_;
  OwnFolds own_folds_ = OwnFolds::stay;
  /// The random stream of each permutation, where that is not simply its number.
  std::vector<Index> streams_;
  std::optional<ConditionalNull> conditional_;
  SlowWaves waves_;
};

}  // namespace fastglz::detail
