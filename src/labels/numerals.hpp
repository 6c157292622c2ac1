// Numbers as people and spreadsheets write them.
#pragma once

#include <cmath>
#include <optional>
#include <string>
#include <string_view>

namespace fastglz::detail {

enum class Decimal { automatic, point, comma };

/// Without the spaces, visible or not, at either end.
std::string_view trim(std::string_view text);
std::string ascii_lower(std::string_view text);

/// A number with the given decimal mark (`automatic` is a point), perhaps with its thousands
/// grouped, or TRUE or FALSE. Infinity is a number and NaN is not.
std::optional<double> parse_number(std::string_view text, Decimal mark = Decimal::point);

/// Whether it is digits around one letter, as 1E2 is. That names a well or a batch: programs write
/// an exponent with a point or a sign.
bool is_well(std::string_view text);

/// The shortest text that reads back as `value`.
std::string format_number(double value);
/// The same, but a whole number has all its digits.
std::string format_label(double value);
/// Whether it is an integer that a double tells from its neighbours.
inline bool is_whole(double value) {
  return std::abs(value) < 0x1p53 && value == std::floor(value);
}

}  // namespace fastglz::detail
