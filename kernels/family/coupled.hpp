// What the families whose rows are coupled are given.
//
// Each of their losses is a weighted sum of divergences KL(y || p), where p is a softmax of some of
// the links: a sample's classes, or an event's risk set. The Hessian H is never formed. A family
// multiplies by it, and gives a diagonal R to sweep with.
#pragma once

#include "kernels/family/rows.hpp"

namespace fastglz::detail {

/// A row in the order of the risk sets: by stratum, then from the last time to the first, with the
/// censored before the events of their time.
struct RiskRow {
  std::int32_t row = 0;
  bool opens = false;  ///< A stratum.
  bool event = false;
  bool closes = false;  ///< The events of one time.
};

/// The softmax over a stratum's rows down to one place in that order. Each follows from the one
/// before it, so no sum of exponentials is kept, and nothing overflows.
template <class Real>
struct RiskShare {
  Real share = 0;  ///< Of this row.
  Real kept = 0;   ///< Of the rows before it.
  /// Where events close, their softmaxes are mixtures of this one and the one at `before`. These
  /// are the weighted second moments of the two parts.
  Real here = 0, mixed = 0, there = 0;
  std::int32_t before = 0;
  Real mean = 0, pushed = 0;  ///< Within one product.
};

/// One problem. A vector over its rows has `stride` entries for each link in turn.
template <class Real>
struct CoupledRows {
  int links, stride;
  const Real *y, *weights;  ///< A class that takes no part has weights of 0.
  Real *slope, *curvature;  ///< Weighted.
  Real* probability;
  Real* by_sample;  ///< Three vectors of `stride`.
  int at_risk;
  const RiskRow* order;
  RiskShare<Real>* shares;
  bool separable = false;  ///< Unpenalised columns may drive some probabilities to 0.
};

template <class Real>
struct CoupledLoss {
  Real loss = 0;
  Real pearson = 0;  ///< The same sum, of chi-squared divergences.
  Real flat = 0;     ///< What leaving out the negligible probabilities adds to the gap.
  Real energy = 0;   ///< change' H change, for the change of link that the dual point implies.
};

struct CoupledFamily {
  static FASTGLZ_HD double mean(double link) { return std::exp(link); }
  /// No row has a deviance of its own.
  static FASTGLZ_HD double deviance(double /*y*/, double /*link*/) { return NAN; }

  /// The dual point stands for q = p (1 + change - its mean), moved towards y by the scale. Its gap
  /// is KL(q || p), which is convex, and is below the chi-squared distance, which is a square norm.
  template <class Real>
  static FASTGLZ_HD Real gap(const CoupledLoss<Real>& at, Real scale, Real correction) {
    if (correction > 1) return infinity<Real>;
    if (scale == 1) return at.energy;
    const Real distance = squared(std::sqrt(at.energy) + (1 - scale) * std::sqrt(at.pearson));
    const Real chord = at.energy + (1 - scale) * at.loss;
    return distance < chord ? distance : chord;
  }
};

}  // namespace fastglz::detail
