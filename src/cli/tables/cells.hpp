// The text of one cell: a number, a word or a missing value.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "src/labels/identifiers.hpp"
#include "src/labels/missing.hpp"
#include "src/labels/names.hpp"
#include "src/labels/numerals.hpp"

namespace fastglz::detail {

/// The limit on the bytes of a name or a label.
inline constexpr std::size_t most_name_bytes = 10'000;

struct Cell {
  std::string_view text;  ///< Trimmed, and without its outer quotes.
  bool quoted = false;

  /// With doubled and escaped quotes undone. Throws InputError if it is past the limit.
  [[nodiscard]] std::string name() const;
  /// The key of its name, or nothing for a text that is too long to be one.
  [[nodiscard]] std::string key() const;
};
using Cells = std::vector<Cell>;

/// A number with either decimal mark.
bool is_number(std::string_view text);
/// Digits and nothing else.
inline bool is_digits(std::string_view text) {
  for (const char byte : text) {
    if (byte < '0' || byte > '9') return false;
  }
  return !text.empty();
}
/// Neither a number nor missing.
bool is_word(std::string_view text);

/// The only decimal mark with which `text` is a number; `automatic` for both or neither.
Decimal decimal_mark_of(std::string_view text);

}  // namespace fastglz::detail
