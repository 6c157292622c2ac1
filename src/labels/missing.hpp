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

}  // namespace fastglz::detail
