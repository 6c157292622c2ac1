// The ways in which people write that a value is missing.
#pragma once

#include <string_view>

#include "src/labels/input.hpp"

namespace fastglz::detail {

/// Empty, or a usual sign for "no value", such as NA or [Not Available].
bool is_missing(std::string_view text);

/// Throws InputError if this cell is empty, NaN or, unless the user has vouched for it, such a
/// sign.
void refuse_if_missing(const Input& input, Index row, Index col, const Reading& reading);

/// Throws InputError for infinity, and for a number such as -9999 that is a usual code for "no
/// value" and stands apart from the rest. `values` are those of `input`. A large code, such as 999,
/// counts only among `measurements`.
void refuse_missing_codes(const MatrixView& values, const Input& input, const Reading& reading,
                          bool measurements);

}  // namespace fastglz::detail
