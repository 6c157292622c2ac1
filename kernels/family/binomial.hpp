// Logistic regression.
#pragma once

#include "kernels/family/rows.hpp"

namespace fastglz::detail {

struct Binomial : ExponentialFamily {
  static constexpr FamilyTraits traits{
      .classes = true, .cancelling = 2, .test_metric = Metric::auc};
  static constexpr const char* domain = "0, 1 or a proportion";
  static bool accepts(double y) { return y >= 0 && y <= 1; }
  static double constant(double y) { return y * (1 - y) == 0 ? 0 : x_log_x(y) + x_log_x(1 - y); }
  /// The null model's intercept starts at log(mean of y / mean of this).
  static double exposure(double y, double /*offset*/) { return 1 - y; }
  static FASTGLZ_HD double mean(double link) { return 1 / (1 + std::exp(-link)); }
  static FASTGLZ_HD double deviance(double y, double link) {
    return 2 * (std::log1p(std::exp(-std::fabs(link))) + (link > 0 ? 1 - y : -y) * link +
                x_log_x(y) + x_log_x(1 - y));
  }

  /// Works from the odds of the less likely class, so that nothing cancels in the tails.
  template <class Real>
  static FASTGLZ_HD void evaluate(auto& team, const LossRows<Real> r) {
    team.each(r.count,
              [&](int i) { r.value[i] = -smaller(std::abs(r.link[i]), exponent_limit<Real>); });
    team.exp(r.count, r.value);
    team.each(r.count, [&](int i) {
      const Real likely = 1 / (1 + r.value[i]);
      const Real unlikely = r.value[i] * likely;
      const Real y = r.y[i];
      r.slope[i] = r.link[i] > 0 ? (1 - y) - unlikely : unlikely - y;
      r.curvature[i] = likely * unlikely;
    });
    team.log1p(r.count, r.value);
    team.each(r.count, [&](int i) {
      const Real y = r.y[i];
      r.value[i] += (r.link[i] > 0 ? 1 - y : -y) * r.link[i] + r.constant[i];
    });
  }
};

}  // namespace fastglz::detail
