// How alike neighbouring rows of X are.
#pragma once

#include <optional>
#include <vector>

#include "src/resampling/residualiser.hpp"

namespace fastglz::detail {

/// The study's trials, or else its rows, in order. Everything here numbers them so.
struct Sequence {
  explicit Sequence(const Study& study);

  [[nodiscard]] Column means(const Column& by_row) const { return unit_means(units, by_row); }
  /// For each unit, the cosine that makes so many half turns along its run.
  [[nodiscard]] Column wave(Index half_turns) const;

  std::vector<Rows> units;
  std::vector<Rows> runs;  ///< The units of each block.
};

/// How much more alike two units of X are than any two of their block and class, once the
/// covariates and y have had their say. An effect of y thus makes no rows alike.
class Likeness {
 public:
  /// `y` has one value for each sample. With `curved`, X may follow it along a curve.
  Likeness(const Study& study, const Sequence& sequence, const Column& y, bool classes,
           bool curved);

  /// Of two units of one block.
  [[nodiscard]] double excess(Index one, Index other) const;

  /// Its standard deviation, for two units that have nothing in common.
  [[nodiscard]] double deviation() const { return deviation_; }

  struct Mean {
    double excess = 0;
    double z = 0;
  };
  /// Over these units, each with the one `lag` before it.
  [[nodiscard]] Mean over(const Rows& units, Index lag = 1) const;
  /// Over all the pairs of one class that lie so far apart.
  [[nodiscard]] Mean at(Index lag) const;
  /// The lag at which units have lost most of their likeness.
  [[nodiscard]] Index reach() const;
  /// Whether X rises or falls along the runs, far more than it follows any faster wave.
  [[nodiscard]] bool drifts() const { return drifts_; }
  /// Whether some column is autocorrelated, which the others may hide.
  [[nodiscard]] bool has_slow_column() const { return slow_column_; }

 private:
  const Sequence& sequence_;
  std::vector<Index> group_of_;
  std::optional<RowProducts> products_;
  Column usual_;  ///< By group.
  double deviation_ = 0;
  bool drifts_ = false;
  bool slow_column_ = false;
};

/// The z of X's likeness within these sets of rows, wherever they lie.
double likeness_within(const Study& study, const std::vector<Rows>& sets);

}  // namespace fastglz::detail
