// Turning the bytes of a text file into UTF-8.
#pragma once

#include <string>
#include <string_view>

#include "src/cli/tables/table.hpp"
#include "src/store/file.hpp"

namespace fastglz::detail {

/// `encoding` is an iconv name. Throws InputError if it is unknown or does not fit the bytes.
std::string convert_to_utf8(std::string_view bytes, const std::string& encoding);

/// UTF-8 without a byte-order mark; no copy is made of a file that already is. Throws
/// InputError for a file that is not text in the encoding that it declares, or else in that of the
/// options.
FileContent decode_text(const FileContent& content, const ReadOptions& options);

/// Content that holds its own text.
FileContent owned(std::string text);

}  // namespace fastglz::detail
