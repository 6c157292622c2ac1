// Where the values of a sheet begin, and which of the lines above them names the columns.
#pragma once

#include "src/cli/tables/sheet_layout.hpp"

namespace fastglz::detail {

/// Every column of the rows from below the headings to before `end`. `header` is what the format or
/// a chosen name shows of the sheet's first row.
SheetLayout layout_below_headings(const Sheet& sheet, std::size_t end, const ReadOptions& options,
                                  Content content, Detect header);

}  // namespace fastglz::detail
