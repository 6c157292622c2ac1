// Numbers that stand for a missing value.
#pragma once

#include "src/labels/input.hpp"

namespace fastglz::detail {

/// Throws InputError for infinity, and for a number such as -9999 that is a usual code for "no
/// value" and stands apart from the rest. `values` are those of `input`. A large code, such as 999,
/// counts only among `measurements`.
void refuse_missing_codes(const MatrixView& values, const Input& input, const Reading& reading,
                          bool measurements);

}  // namespace fastglz::detail
