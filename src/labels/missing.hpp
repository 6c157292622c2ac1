// The ways in which people write that a value is missing.
#pragma once

#include <string_view>

namespace fastglz::detail {

/// Empty, or a usual sign for "no value", such as NA or [Not Available].
bool is_missing(std::string_view text);

}  // namespace fastglz::detail
