// A path on so few features that loading a tile would cost more than solving it. It is proximal
// Newton in float, with an intercept and no offsets, and with nothing to screen.
#pragma once

#include <vector>

#include "kernels/columns/columns.hpp"
#include "kernels/family/family.hpp"
#include "kernels/gram/products.hpp"
#include "src/base/host_array.hpp"

namespace fastglz::detail {

inline constexpr int most_small_features = 48;

/// The features under one set of weights.
struct SmallDesign {
  Columns<float> x;
  int samples = 0, features = 0;
  const float* weights = nullptr;
  /// The rest is from `measure_on_cpu`.
  std::vector<float> gram = {};  ///< Centred; the means are one more column.
  std::vector<float> variances = {};
  bool lossy = false;

  /// The caller's part: each feature's weight in the two terms of the penalty. One that must stay
  /// at zero has a `ridge` of 0.
  std::vector<float> l1_weight = {}, ridge = {};

  [[nodiscard]] int stride() const { return static_cast<int>(round_up(features, row_multiple)); }
};

/// Room that one thread's paths share.
struct SmallScratch {
  SmallScratch(Index rows, Index features)
      : by_row(make_host_array<float>(sizeof(float) * (5 + strip_width) * rows)),
        by_feature((features + row_multiple) * (features + strip_width)) {}

  HostArray<float> by_row;  ///< It starts with the link of the last fit.
  std::vector<float> by_feature;
};

struct SmallPath {
  const SmallDesign& design;
  FamilySpec family;
  const float *y, *constant;
  float tolerance;
  float intercept;  ///< At first, that of the null model.
  float null_loss;

  // Of the latest point.
  std::vector<float> coefficients = {}, descent = {};
  float loss = 0, total_curvature = 0, shift = 0;
  /// Laid out as the Gram matrix, and divided by its total curvature. Empty while that will do.
  std::vector<float> hessian = {};
};

void measure_on_cpu(SmallDesign& design, SmallScratch& scratch);
/// Moves a path to its next fit. Returns false if that could not be certified.
bool advance_on_cpu(SmallPath& path, float l1, float l2, SmallScratch& scratch);

}  // namespace fastglz::detail
