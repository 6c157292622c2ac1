// .gmt files. A line holds a set's name, a description and its members, with tabs between.
#pragma once

#include <string>

#include "src/cli/tables/table.hpp"

namespace fastglz::cli {

bool is_gene_set_file(const std::string& path);

/// A column for each set. Throws InputError if a description is one of the `features`, as the file
/// may then have none.
detail::Input read_gene_sets(const std::string& path, const detail::ReadOptions& options,
                             const detail::Names& features);

}  // namespace fastglz::cli
