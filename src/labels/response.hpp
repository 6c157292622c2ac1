// The response, and its classes.
#pragma once

#include "fastglz/model.hpp"
#include "src/labels/input.hpp"

namespace fastglz::detail {

/// y, with any classes coded from 0. The later of two classes is 1, unless another is named. A
/// multinomial y may be an indicator for each class.
Coded code_response(const Input& y, Family family, const Reading& reading);

}  // namespace fastglz::detail
