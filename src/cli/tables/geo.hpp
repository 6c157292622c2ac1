// What a GEO series matrix says of its samples.
#pragma once

#include <optional>
#include <string>

#include "src/cli/tables/sheet.hpp"

namespace fastglz::detail {

/// A TSV table with a row for each sample, and a column for each characteristic and field. Nothing
/// for a file that has none.
std::optional<std::string> geo_sample_table(const Sheet& sheet);

}  // namespace fastglz::detail
