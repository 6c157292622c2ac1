// The rules for users' own names and classes, which every interface follows.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "fastglz/matrix.hpp"

namespace fastglz::detail {

using Names = std::vector<std::string>;

/// In quotes and of modest length, for a message.
std::string excerpt(std::string_view text);
/// The first few, such as "'a', 'b', ...".
std::string listed(const Names& names, std::size_t most = 5);

/// What is left of a name whatever program respelled it: no letter case, accents, punctuation,
/// leading zeros, X that R puts before a digit, or folder and suffix of a BAM or CEL file.
std::string name_key(std::string_view name);
/// Whether the names only number the rows, from 0 or from 1.
bool are_row_numbers(const Names& names);

/// Whether a column with this heading holds identifiers.
bool names_identifiers(std::string_view heading);

/// Matching by name uses `order`, or fails with `unmatched`. Matching by position is wrong if there
/// is a `conflict`. All are empty if the names agree, or say nothing.
struct NameMatch {
  std::vector<Index> order;  ///< Where each wanted name is among the given ones.
  std::string unmatched;     ///< Names a wanted one that is missing or given twice.
  std::string conflict;      ///< Names one that is at another position.
  std::string warning;       ///< Of respelled names; or of unknown ones, if there is no conflict.
};

/// The sources, such as "X" and "y", are for the messages. Either list may be empty.
NameMatch match_names(const Names& wanted, const std::string& wanted_source, const Names& given,
                      const std::string& given_source);

/// A warning if two of these distinct labels differ only in letter case or accents, or else empty.
std::string lookalike_warning(const Names& labels);

/// The labels to read as 0 and 1: `distinct`, with `positive` last unless that is empty. Throws
/// InputError unless there are two.
Names two_classes(Names distinct, const std::string& positive);

/// The values of y to read as 0 and 1, if it holds just 1 and 2, just -1 and 1, or any two numbers
/// of which `positive` is one. Nothing if y is to be taken as it is. It must be in host memory.
std::optional<std::array<double, 2>> numeric_classes(const MatrixView& y,
                                                     const std::string& positive);

/// For each of these distinct labels, 1 if it marks an event and 0 if it marks a censored time. The
/// event is `positive`, or else the later of a usual pair: 0 and 1, 1 and 2, alive and dead, and so
/// on. Throws InputError if they are none of those.
std::vector<double> event_codes(const Names& distinct, const std::string& positive);

/// The distinct values of a multinomial y in host memory, ascending. Throws InputError unless they
/// are whole numbers.
std::vector<double> numbered_classes(const MatrixView& y);

/// A column near either end of x that is headed as identifiers are, and holds whole numbers other
/// than just 0 and 1. It must be in host memory.
std::optional<Index> identifier_column(const MatrixView& x, const Names& headings);

}  // namespace fastglz::detail
