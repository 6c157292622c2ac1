// Choosing and dropping columns by name.
#pragma once

#include "src/cli/tables/sheet_layout.hpp"

namespace fastglz::detail {

Names comma_separated(const std::string& list);

/// Starts the sheet at the header that holds the names in `options`, if there are any and it does.
bool start_at_named_header(Sheet& sheet, const ReadOptions& options);

/// Narrows and orders the layout as `options` say. Throws InputError for an unknown name.
void apply_choice(SheetLayout& layout, const ReadOptions& options);

}  // namespace fastglz::detail
