// A model's penalty, checked and laid out for the solver.
#pragma once

#include <cstdint>
#include <vector>

#include "fastglz/model.hpp"
#include "src/matrix/feature_matrix.hpp"

namespace fastglz::detail {

/// A unit is a group, or a feature if there are no groups.
struct Penalty {
  /// Throws InputError if the model's penalty is unsound, or does not match the design.
  Penalty(const Model& model, const FeatureMatrix& design);

  /// Makes it the penalty of every class's features, laid out as kernels/coupled/view.hpp says.
  void repeat_for_classes(Index classes, Index block, bool together, bool intercepts);

  [[nodiscard]] bool grouped() const { return !start.empty(); }
  [[nodiscard]] int size(Index unit) const { return grouped() ? start[unit + 1] - start[unit] : 1; }
  [[nodiscard]] std::int32_t member(Index unit, int j) const {
    return grouped() ? members[start[unit] + j] : static_cast<std::int32_t>(unit);
  }
  [[nodiscard]] Index features_in(const std::vector<std::int32_t>& chosen) const;
  /// The columns of those units. A multinomial model's first class stands for all.
  [[nodiscard]] std::vector<Index> features_of(const std::vector<std::int32_t>& chosen) const;

  Index units = 0;
  std::vector<std::int32_t> start, members;  ///< Empty if no group has two features.
  std::vector<double> factor, weight;        ///< By unit.
  /// 1 / (factor * radius): a unit stays at zero while gain * |its gradient| <= l1.
  std::vector<double> gain;
  std::vector<double> lower, upper;  ///< By feature. Empty if there are no bounds.
  std::vector<std::int32_t> free;    ///< The unpenalised units.
  std::vector<std::int32_t> usable;  ///< All but the excluded units.
  int largest_group = 1;
  bool screenable = true;
  bool spans_classes = false;  ///< A unit has its features in every class.

  /// 1 / (the penalty's scale of each standardised feature) under equal weights, or 0 for one
  /// that is left out. Without standardisation it is relative to `typical_spread`.
  std::vector<double> inverse_scale;
  double typical_spread = 1;
};

}  // namespace fastglz::detail
