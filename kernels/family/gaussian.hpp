// Squared error.
#pragma once

#include "kernels/family/rows.hpp"

namespace fastglz::detail {

struct Gaussian {
  static constexpr FamilyTraits traits{.quadratic = true, .test_metric = Metric::r2};
  static constexpr const char* domain = "any number";
  static bool accepts(double /*y*/) { return true; }
  static FASTGLZ_HD double mean(double link) { return link; }
  static FASTGLZ_HD double deviance(double y, double link) { return squared(y - link); }

  template <class Real>
  static FASTGLZ_HD void evaluate(auto& team, const LossRows<Real> r) {
    team.each(r.count, [&](int i) {
      const Real error = r.link[i] - r.y[i];
      r.value[i] = error * error / 2;
      r.slope[i] = error;
      r.curvature[i] = 1;
    });
  }
  template <class Real>
  static FASTGLZ_HD Real gap(auto& team, const DualRows<Real>& r) {
    return divergence_bound(team, r, Real{0});
  }
};

}  // namespace fastglz::detail
