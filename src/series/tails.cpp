#include "src/series/tails.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>

#include "src/series/find_root.hpp"

namespace fastglz::detail {
namespace {

/// The continued fraction that divides x^a (1 - x)^b / (a B(a, b)) to give the incomplete beta
/// function (DLMF 8.17.22). It converges quickly for x below about a / (a + b).
double beta_fraction(double a, double b, double x) {
  constexpr int most_terms = 100'000;
  // The last two convergents, scaled so that the latest denominator is 1.
  double value = 1;
  double top_before = 1;
  double bottom_before = 0;
  for (int pair = 0; pair < most_terms; ++pair) {
    const double k = pair;
    const double odd = -(a + k) * (a + b + k) * x / ((a + 2 * k) * (a + 2 * k + 1));
    const double even = (k + 1) * (b - k - 1) * x / ((a + 2 * k + 1) * (a + 2 * k + 2));
    const double top = value + odd * top_before;
    const double bottom = 1 + odd * bottom_before;
    const double scale = 1 / (bottom + even);
    const double next = (top + even * value) * scale;
    if (!(std::abs(next - value) > 1e-14 * std::abs(next))) return next;
    value = next;
    top_before = top * scale;
    bottom_before = bottom * scale;
  }
  return value;
}

/// The z of at least 0 whose upper tail has this logarithm, by Newton's method from above.
double deviate_of(double log_tail) {
  const double log_root_two_pi = std::log(2 * std::numbers::pi) / 2;
  double z = std::sqrt(std::max(-2 * (log_tail + std::numbers::ln2), 0.0));
  for (double step = z; std::abs(step) > 1e-7 * z && z > 1e-15;) {
    const double log_density = -z * z / 2 - log_root_two_pi;
    const double u = 1 / (z * z);
    // The tail over the density; far out, by its asymptotic series.
    const double mills = z < 35 ? std::erfc(z / std::numbers::sqrt2) / 2 * std::exp(-log_density)
                                : (1 - u * (1 - 3 * u * (1 - 5 * u * (1 - 7 * u)))) / z;
    step = (log_density + std::log(mills) - log_tail) * mills;
    z += step;
    if (std::abs(step) < 1e-14) break;
  }
  return z;
}

double log_gamma(double x) {
  int sign = 0;
  return ::lgamma_r(x, &sign);  // std::lgamma writes to a global.
}

}  // namespace

FDistribution::FDistribution(Index numerator, Index denominator)
    : a_(static_cast<double>(numerator) / 2),
      b_(static_cast<double>(denominator) / 2),
      log_beta_(log_gamma(a_) + log_gamma(b_) - log_gamma(a_ + b_)) {}

FDistribution::Tails FDistribution::tails(double f) const {
  using Limits = std::numeric_limits<double>;
  const double odds = std::clamp(f * a_ / b_, Limits::min(), Limits::max());
  const double x = odds / (1 + odds);
  const double front = a_ * std::log(x) - b_ * std::log1p(odds) - log_beta_;
  const bool low = x < (a_ + 1) / (a_ + b_ + 2);
  const double near = front - std::log(low ? a_ * beta_fraction(a_, b_, x)
                                           : b_ * beta_fraction(b_, a_, 1 / (1 + odds)));
  const double far = std::log1p(-std::exp(near));
  return low ? Tails{near, far} : Tails{far, near};
}

Significance FDistribution::of_f(double f) const {
  const auto [lower, upper] = tails(f);
  return {std::exp(upper), upper < lower ? deviate_of(upper) : -deviate_of(lower)};
}

Significance FDistribution::of_t(double t) const {
  const double upper = tails(t * t).upper;
  return {std::exp(upper), std::copysign(deviate_of(upper - std::numbers::ln2), t)};
}

double FDistribution::critical_value(double p) const {
  return std::exp(
      find_root([&](double x) { return std::log(p) - tails(std::exp(x)).upper; }, 0, 1e-12));
}

}  // namespace fastglz::detail
