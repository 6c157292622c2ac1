// Which rows each fold trains and is scored on.
#pragma once

#include <optional>
#include <vector>

#include "src/resampling/study.hpp"

namespace fastglz::detail {

/// Folds are a function of the seed and the response alone, so a permuted response is split
/// by the same rule as the observed one. They are numbered repeat by repeat.
class FoldPlan {
 public:
  explicit FoldPlan(const Study& study);

  [[nodiscard]] Index per_repeat() const { return per_repeat_; }
  [[nodiscard]] Index repeats() const { return study_.options.folds.repeats; }
  [[nodiscard]] Index count() const { return per_repeat_ * repeats(); }

  /// How many times each row is trained on.
  [[nodiscard]] std::vector<double> uses(const Response& response, const Rows& held_out,
                                         Index fold) const;
  [[nodiscard]] Rows held_out(const Response& response, Index fold) const;
  /// The same for every fold.
  [[nodiscard]] std::vector<Rows> held_out(const Response& response) const;
  /// The same, without a copy if they were drawn ahead.
  [[nodiscard]] std::shared_ptr<const std::vector<Rows>> shared(const Response& response) const;
  /// Gives the response its folds, so that they are drawn only once.
  void settle(Response& response) const;
  /// A row of the first of these units that the caller's folds both train and test on.
  [[nodiscard]] std::optional<Index> first_split(const std::vector<Rows>& units) const;
  /// Fills in the problem that trains and is scored as a fold says.
  void pose(const Response& response, Index fold, ProblemData& problem) const;
  /// Each fold's row, if this is leave-one-out among rows of equal weight; or else nothing.
  [[nodiscard]] Rows single_rows(const Response& response) const;

 private:
  [[nodiscard]] std::vector<Rows> deal(const Response& response, Index repeat) const;
  [[nodiscard]] std::vector<Rows> cut(const Response& response, Index repeat) const;
  [[nodiscard]] Index smallest_class() const;
  void leave_gaps(std::vector<double>& uses) const;
  void take_labels();
  void take_splits();

  const Study& study_;
  Index per_repeat_ = 0;
  std::vector<Rows> units_;
  std::vector<Rows> fixed_;  ///< The held-out rows, where they do not depend on the seed.
  /// The same, where they depend on it but not on the response.
  std::shared_ptr<const std::vector<Rows>> dealt_;
};

/// Throws InputError if the caller's folds are told their held-out labels, by training on other
/// rows of the same trial or of a block with one label.
void refuse_leaking_folds(const Study& study);

}  // namespace fastglz::detail
