// Users' own names: how they are quoted, compared and found.
#pragma once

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

/// Without the spaces at its ends, and in Unicode's composed form.
std::string composed(std::string_view text);
/// Without letter case or accents.
std::string folded(std::string_view text);
/// What is left of a name whatever program respelled it: no letter case, accents, punctuation,
/// leading zeros, X that R puts before a digit, or folder and suffix of a BAM or CEL file.
std::string name_key(std::string_view name);
/// The punctuation that has a meaning, as in "<5", "ER+" and "lag -1".
std::string signs_of(std::string_view name);
/// Without the bytes that they all start and end with.
Names without_affixes(Names names);

/// Whether the names only number the rows, from 0 or from 1.
bool are_row_numbers(const Names& names);
/// Whether comparing the lists can show nothing: one is empty, or merely counts where the other has
/// text or numbers that rise.
bool say_nothing(const Names& first, const Names& second);

inline constexpr Index absent_name = -1;
inline constexpr Index repeated_name = -2;

/// Where each of `names` is in `list` as it is spelled, or one of the two marks above.
std::vector<Index> positions_in(const Names& list, const Names& names);

/// Where each wanted name is among the given ones, or such a mark. A name that is
/// not there may match a respelling, if that leaves no choice. Lists that agree at each position
/// may repeat names.
std::vector<Index> find_names(const Names& wanted, const Names& given);

/// Says that `name` of `owner` was not found in `source`, where `find_names` gave it this `mark`.
std::string not_found(const std::string& name, const std::string& owner, Index mark,
                      const std::string& source);

}  // namespace fastglz::detail
