// Finding the values in a sheet, among titles, a header, row names and footnotes.
#pragma once

#include <cstddef>

#include "src/cli/tables/formats.hpp"
#include "src/cli/tables/sheet.hpp"

namespace fastglz::detail {

/// What the cells of a table may hold.
enum class Content { numbers, classes, labels, mixed };

/// How many columns are searched for annotations, and for the names of the rows.
inline constexpr std::size_t most_name_columns = 64;

struct SheetLayout {
  std::size_t width = 0;  ///< The cells of a row, whether they are values or not.
  Positions rows = {};    ///< Where the values are.
  Positions columns = {};
  Names headings = {};   ///< Empty, or one for each cell of a row.
  Names row_names = {};  ///< Empty, or one for each of `rows`.
  std::string row_heading = {};
};

/// From `first` to before `end`.
Positions positions(std::size_t first, std::size_t end);

/// Throws InputError where the layout is in doubt.
SheetLayout find_layout(const Sheet& sheet, const ReadOptions& options, Content content,
                        const Format& format);

}  // namespace fastglz::detail
