// Log-linear regression of counts.
#pragma once

#include "kernels/family/rows.hpp"

namespace fastglz::detail {

struct Poisson : ExponentialFamily {
  static constexpr FamilyTraits traits{.counts = true};
  static constexpr const char* domain = "counts that are not negative";
  static bool accepts(double y) { return y >= 0; }
  static double constant(double y) { return y > 0 ? std::log(y) : 0; }
  static double exposure(double /*y*/, double offset) { return std::exp(offset); }
  static FASTGLZ_HD double mean(double link) { return std::exp(link); }
  static FASTGLZ_HD double deviance(double y, double link) {
    return 2 * (std::exp(link) - y * link + x_log_x(y) - y);
  }

  /// With t = link - log y the loss is y (e^t - 1 - t), which keeps its digits for large counts.
  template <class Real>
  static FASTGLZ_HD void evaluate(auto& team, const LossRows<Real> r) {
    constexpr Real limit = exponent_limit<Real>;
    team.each(r.count,
              [&](int i) { r.value[i] = clamped(r.link[i] - r.constant[i], -limit, limit); });
    team.exp(r.count, r.value);
    team.each(r.count, [&](int i) {
      const Real t = r.link[i] - r.constant[i];
      const Real y = r.y[i];
      const Real ratio = r.value[i];
      // The series to t^8 is exact to rounding inside its range.
      constexpr auto range = static_cast<Real>(sizeof(Real) == 4 ? 0.4 : 0.02);
      const auto term = [&](int order, Real rest) { return 1 + t * (Real{1} / order) * rest; };
      const Real series = t * t / 2 * term(3, term(4, term(5, term(6, term(7, term(8, 1))))));
      const Real excess = std::abs(t) < range ? series : ratio - 1 - t;
      r.value[i] = t > limit ? infinity<Real> : (y > 0 ? y * excess : ratio);
      r.slope[i] = y > 0 ? y * (std::abs(t) < range ? series + t : ratio - 1) : ratio;
      r.curvature[i] = y > 0 ? y * ratio : ratio;
    });
  }
};

}  // namespace fastglz::detail
