// The largest matrix that can be fitted.
#pragma once

#include <cstdint>
#include <limits>

#include "fastglz/matrix.hpp"

namespace fastglz::detail {

inline constexpr Index most_rows_or_columns = std::numeric_limits<std::int32_t>::max() - 1024;

}  // namespace fastglz::detail
