// What the steps need to know of a multinomial or Cox model.
//
// The shared steps see a multinomial model as one with a row for each class of each sample, and a
// feature for each class of each column. Class c has column j at c * block + j, and its intercept
// is an unpenalised feature just after its last column.
#pragma once

#include "kernels/path/parts.hpp"

namespace fastglz::detail {

/// Products with a mixture of classes go through lists of this length.
inline constexpr int gather_length = 512;

template <class Real>
struct CoupledView {
  int links = 1;
  int features = 0;
  int block = 0;
  int stride = 0;  ///< Of one class's rows.
  bool intercepts = false;
  bool spans_classes = false;  ///< Groups do, so features are not in the order of their classes.
  bool by_feature = false;     ///< Each group is one feature's classes, under a plain group norm.
  bool may_separate = false;   ///< Some columns of X are unpenalised.
  const Real* ones = nullptr;
  Real* products = nullptr;  ///< By feature, for the one problem that the cpu backend has in hand.
  Each<CoupledLoss<Real>> loss;
  Vectors<Real> probability, weighed, by_sample, gathered;
  Vectors<std::int32_t> picked, column;
  Each<std::int32_t> at_risk;
  Vectors<RiskRow> order;  ///< It has the test rows too.
  Vectors<RiskShare<Real>> shares;
};

/// Gives every class the scales that were measured for the first:
///   inverse[c * block + j] = inverse[j], which is 1 for the intercept and 0 for the padding
template <class Real>
struct SpreadScales {
  int links, block;

  static bool over_features() { return true; }

  FASTGLZ_HD void operator()(auto& team, Scales<Real>& scales, Item item) const {
    Real* inverse = scales.inverse[scales.row[item.problem]];
    const int features = scales.features;
    team.each(block - features, [&](int j) { inverse[features + j] = j == 0 ? 1 : 0; });
    for (int c = 1; c < links; ++c) copy(team, block, inverse, inverse + c * block);
  }
};

}  // namespace fastglz::detail
