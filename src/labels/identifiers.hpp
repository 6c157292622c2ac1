// Columns that name or count the rows, and measure nothing.
#pragma once

#include <string_view>

#include "src/labels/input.hpp"

namespace fastglz::detail {

/// Whether a column with this heading holds identifiers.
bool names_identifiers(std::string_view heading);

/// Whether it says so itself, and is not what a program puts above its count of the rows.
bool names_own_identifiers(std::string_view heading);

/// Whether the column is headed so, and holds whole numbers other than just 0 and 1.
bool is_headed_as_identifiers(const Input& input, Index col);

/// The first column of a table of numbers as names, if it has another whole number in each row.
Names first_column_as_names(const Input& input);

/// Throws InputError if a column near either end of a table of numbers is headed as identifiers,
/// or has another whole number in each row in a way that no measurement would.
void refuse_identifiers(const Input& input, const Reading& reading);

}  // namespace fastglz::detail
