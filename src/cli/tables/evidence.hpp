// What a row or a column of cells looks like: names, identifiers or values.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "src/cli/tables/cells.hpp"

namespace fastglz::detail {

/// In more rows than this, values that all differ are no accident.
constexpr std::size_t few_rows = 6;

std::size_t count_cells(const Cells& cells, bool (*test)(std::string_view), std::size_t from = 0);
std::size_t count_distinct(const Cells& cells);
bool only_words(const Cells& cells);
bool mostly_words(const Cells& cells);
/// Whether the cells read `start`, `start` + 1 and so on.
bool counts_from(const Cells& cells, std::size_t start);
bool are_distinct_integers(const Cells& cells);
/// Words, or distinct integers.
bool are_identifiers(const Cells& cells);
/// Whether the heading is one of identifiers, and the cells could be such.
bool are_headed_identifiers(std::string_view heading, const Cells& cells);
/// Whether this is the column in which pandas or R numbers the rows.
bool is_row_counter(std::string_view heading, const Cells& cells);
/// Whether the numbers among the cells are integers that rise, as years or wavelengths do.
bool numbers_rise(const Cells& cells);

/// Names, to be found however they are spelled.
class NameSet {
 public:
  explicit NameSet(const Names& names);
  [[nodiscard]] bool has(const Cell& cell) const;
  /// How many of the names are among the cells.
  [[nodiscard]] std::size_t found_in(const Cells& cells) const;
  /// Whether a column holds these names, and not just small numbers that happen to equal them.
  [[nodiscard]] bool fill(const Cells& column) const;
  [[nodiscard]] std::size_t size() const { return hashes_.size(); }

 private:
  std::vector<std::size_t>
      hashes_;  ///< Of their keys, sorted. A table of a million keys is slow to build.
};

}  // namespace fastglz::detail
