// What a family is given, and what it declares.
#pragma once

#include "fastglz/sink.hpp"
#include "kernels/device/team.hpp"

namespace fastglz::detail {

/// One problem's rows. `constant` is the family's term in y alone.
template <class Real>
struct LossRows {
  int count;
  const Real *link, *y, *constant;
  Real *value, *slope, *curvature;
};

/// The weighted derivatives at a fit, and the dual point `scale * dual`.
template <class Real>
struct DualRows {
  int count;
  const Real *slope, *curvature, *dual;
  Real scale;
  Real correction;  ///< The largest change of link that the dual point implies.
};

struct FamilyTraits {
  bool quadratic = false;                 ///< The curvature is constant, and y can be rescaled.
  bool classes = false;                   ///< y is a class, or a proportion of two.
  int cancelling = 0;                     ///< Roundings in the loss of the size of `constant`.
  Metric test_metric = Metric::deviance;  ///< A permutation test's default.
  bool coupled = false;   ///< The Hessian in the links is not diagonal; see coupled.hpp.
  bool linked = false;    ///< There is a link for each class.
  bool censored = false;  ///< y is a time, and the links matter only up to a constant.
  bool counts = false;    ///< y is a count, and offsets are the logarithms of exposures.

  /// y is one of two classes, or the share of the second.
  [[nodiscard]] constexpr bool binary() const { return classes && !linked; }
};

/// Beyond this the exponential overflows or turns subnormal.
template <class Real>
inline constexpr Real exponent_limit = sizeof(Real) == 4 ? 60 : 600;

FASTGLZ_HD inline double x_log_x(double x) { return x > 0 ? x * std::log(x) : 0.0; }

/// A loss's part of the gap is a Kullback-Leibler divergence between the fitted mean and the one
/// the dual point implies. That is at most their squared distance over the variance, or over twice
/// the least variance between them. `varies` bounds the variance's slope in the mean.
template <class Real>
FASTGLZ_HD Real divergence_bound(auto& team, const DualRows<Real> r, Real varies) {
  return team.sum(r.count, [&](int i) {
    const Real moved = r.scale * r.dual[i] - r.slope[i];
    const Real variance = larger(r.curvature[i], tiny<Real>);
    return squared(moved) / larger(2 * (variance - varies * std::abs(moved)), variance);
  });
}

/// What the binomial and Poisson families share.
struct ExponentialFamily {
  /// The implied mean is inside the family's range if the implied change of link is at most 1.
  template <class Real>
  static FASTGLZ_HD Real gap(auto& team, const DualRows<Real>& r) {
    return r.correction > 1 ? infinity<Real> : divergence_bound(team, r, Real{1});
  }
};

}  // namespace fastglz::detail
