// The root of an increasing function of one variable.
#pragma once

#include <cmath>

namespace fastglz::detail {

/// An x where `function` is within `tolerance` of 0. It steps away from `start` until the sign
/// changes, and then closes in by the Illinois method. With no root within 64, it gives that limit.
double find_root(const auto& function, double start, double tolerance) {
  constexpr int most_doublings = 8;
  constexpr int most_steps = 100;
  double far = start;
  double at_far = function(far);
  double near = far;
  double at_near = at_far;
  for (int doubling = 0; at_near * at_far > 0; ++doubling) {
    if (doubling == most_doublings) return near;
    far = near;
    at_far = at_near;
    near -= std::copysign(std::ldexp(0.25, doubling), at_near);
    at_near = function(near);
  }
  for (int step = 0; step < most_steps && std::abs(at_near) > tolerance; ++step) {
    const double next = near - at_near * (near - far) / (at_near - at_far);
    const double at_next = function(next);
    if (at_next * at_near < 0) {
      far = near;
      at_far = at_near;
    } else {
      at_far /= 2;
    }
    near = next;
    at_near = at_next;
  }
  return near;
}

}  // namespace fastglz::detail
