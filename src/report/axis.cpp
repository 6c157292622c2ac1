#include "src/report/axis.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>

#include "src/base/message.hpp"

namespace fastglz::detail {
namespace {

/// Multiples of 1, 2 or 5 times a power of ten, no closer than `least_step`.
std::vector<Tick> even_ticks(double from, double to, double least_step) {
  const double rough = std::max((to - from) / 7, least_step);
  const double power = std::pow(10, std::floor(std::log10(rough)));
  const double ratio = rough / power;
  const double step = power * (ratio <= 1 ? 1 : ratio <= 2 ? 2 : ratio <= 5 ? 5 : 10);
  const double largest = std::max(std::abs(from), std::abs(to));
  const int digits = std::clamp(static_cast<int>(std::log10(largest / step)) + 2, 5, 15);
  std::vector<Tick> ticks;
  for (double multiple = std::ceil(from / step); multiple * step <= to; ++multiple) {
    const double value = multiple * step + 0.0;  // Never -0.
    ticks.push_back({value, message(std::setprecision(digits), value)});
  }
  return ticks;
}

/// `from` and `to` are logarithms.
std::vector<Tick> log_ticks(double from, double to) {
  if (to - from < 1) return even_ticks(std::pow(10, from), std::pow(10, to), 0);
  const std::vector<double> leads = to - from < 3 ? std::vector{1.0, 2.0, 5.0} : std::vector{1.0};
  const int stride = static_cast<int>((to - from) / 8) + 1;
  std::vector<Tick> ticks;
  for (auto exponent = static_cast<int>(std::floor(from)); exponent <= to; exponent += stride) {
    for (const double lead : leads) {
      const double value = lead * std::pow(10, exponent);
      const double at = std::log10(value);
      if (at >= from && at <= to) ticks.push_back({value, message(value)});
    }
  }
  return ticks;
}

}  // namespace

double Axis::warp(double value) const {
  return scale_ == Scale::falling_log ? -std::log10(value) : value;
}

void Axis::include(double value) {
  const double warped = warp(value);
  // The bound keeps the width of the axis finite.
  if (!(std::abs(warped) < 1e300)) return;
  least_ = std::min(least_, warped);
  most_ = std::max(most_, warped);
}

std::pair<double, double> Axis::span() const {
  if (least_ > most_) return {0, 1};
  const double size = std::max(std::abs(least_), std::abs(most_));
  double margin = 0.04 * (most_ - least_);
  if (margin <= 1e-11 * size || margin < 1e-290) {
    margin = scale_ == Scale::falling_log || size < 1e-280 ? 0.5 : 0.1 * size;
  }
  return {scale_ == Scale::counts ? 0 : least_ - margin, most_ + margin};
}

double Axis::position(double value) const {
  const auto [from, to] = span();
  return (warp(value) - from) / (to - from);
}

std::vector<Tick> Axis::ticks() const {
  if (!named_ticks.empty()) return named_ticks;
  const auto [from, to] = span();
  if (scale_ == Scale::falling_log) return log_ticks(-to, -from);
  return even_ticks(from, to, scale_ == Scale::counts ? 1 : 0);
}

}  // namespace fastglz::detail
