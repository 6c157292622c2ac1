// What the plan reads in the data: X and y, with known structure taken out.
#pragma once

#include <vector>

#include "src/resampling/study.hpp"

namespace fastglz::detail {

using Column = std::vector<double>;

/// Averages a column over each unit, centres it in each group, and regresses the covariates out.
class Residualiser {
 public:
  /// `group_of` has a label for each sample, which the rows of a unit share.
  Residualiser(const Study& study, std::vector<Rows> units, const std::vector<Index>& group_of);
  /// Of single rows, in one group.
  explicit Residualiser(const Study& study);

  [[nodiscard]] const std::vector<Rows>& units() const { return units_; }
  /// The numbers of each group's units.
  [[nodiscard]] const std::vector<Rows>& groups() const { return groups_; }
  /// How many independent directions are left.
  [[nodiscard]] Index freedom() const { return freedom_; }

  [[nodiscard]] Column mean_by_unit(const Column& by_row) const;
  /// One value a unit, with a mean square of 1; or nothing, if nothing is left of the column.
  [[nodiscard]] Column residual(const Column& by_row) const;
  /// The same for each, without those that vanish.
  [[nodiscard]] std::vector<Column> residuals(const std::vector<Column>& by_row) const;
  /// Those of some hundreds of X's columns, evenly spaced; of fewer, if there are many rows.
  [[nodiscard]] std::vector<Column> features(const Study& study) const;
  /// Takes this column out too, from now on. False if nothing is left of it.
  bool add(const Column& by_row);
  /// From now on, first takes from each unit what the one before it predicts, by the lag-1
  /// correlation of X or y, whichever is higher. Columns that were added are forgotten.
  void whiten(const Study& study);

 private:
  void start(const Study& study);

  std::vector<Rows> units_;
  std::vector<Rows> groups_;
  Span span_;
  Index freedom_ = 0;
  double memory_ = 0;
};

Column unit_means(const std::vector<Rows>& units, const Column& by_row);
/// Gives each row the value of its unit, and 0 if it has none.
Column to_rows(const Study& study, const std::vector<Rows>& units, const Column& by_unit);

/// Some columns of y, evenly spaced, or a multinomial y's indicators.
std::vector<Column> response_columns(const Study& study);
/// The same, less what the offsets and covariates predict. A Cox y gives martingale residuals.
std::vector<Column> response_residuals(const Study& study, const Execution& execution);

/// The rows of some columns, for their inner products.
class RowProducts {
 public:
  /// With `normalised`, each row has length 1, and products are cosines.
  RowProducts(const std::vector<Column>& columns, bool normalised);

  /// The mean product of two rows' entries, or their cosine.
  [[nodiscard]] double operator()(Index one, Index other) const;
  /// Over all pairs of these rows.
  [[nodiscard]] double mean(const Rows& rows) const;
  /// The squared length of the rows' sum, with these weights, over their number. Unrelated rows of
  /// length 1 give 1, for weights of mean square 1.
  [[nodiscard]] double power_along(const Column& weights) const;
  /// Of the product of two rows of one group, about that group's mean.
  [[nodiscard]] double variance(const std::vector<Rows>& groups) const;

 private:
  Index width_;
  std::vector<double> values_;
};

/// How the sum of products of two columns compares with those of shuffles within groups.
struct Association {
  double ratio = 1;  ///< To their mean.
  double z = 0;
};
Association associate(const Column& one, const Column& other, const std::vector<Rows>& groups);

/// From 1, with ties given their mean.
Column mid_ranks(const Column& values);

/// The normal quantile of a chi-squared statistic (Wilson and Hilferty).
double normal_score(double chi_squared, double freedom);

}  // namespace fastglz::detail
