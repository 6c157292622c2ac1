// Which columns of a sheet identify its rows, and hold no values.
#pragma once

#include "src/cli/tables/sheet_layout.hpp"

namespace fastglz::detail {

/// Takes annotations and identifiers out of the layout's columns, and names its rows by one.
void set_names_apart(const Sheet& sheet, const ReadOptions& options, Content content,
                     const Format& format, SheetLayout& layout);

}  // namespace fastglz::detail
