// Putting the rows or columns of an input in the order of another's names. Each order is empty if
// nothing moves, and each throws InputError if the names conflict.
#pragma once

#include "src/labels/input.hpp"

namespace fastglz::detail {

/// Samples, features, groups or classes, and the input that named them.
struct NamedAxis {
  Index size = 0;
  Names names = {};
  std::string owner = {};
  bool counted = false;  ///< The names only count the rows.
};

/// Its size is 0 if they have no names.
NamedAxis rows_of(const Input& input);

/// Names the first of the axis that `places` did not find in `source`, or is empty.
std::string first_lost(const std::vector<Index>& places, const NamedAxis& axis,
                       const std::string& source);

/// Samples move only if the user asks, as inputs without names follow the order of X.
std::vector<Index> sample_order(const NamedAxis& samples, const Input& input,
                                const Reading& reading);
/// Of rows that stand for features or groups.
std::vector<Index> feature_order(const NamedAxis& axis, const Input& input, const Reading& reading);
/// Headings that name none of the axis describe something else.
std::vector<Index> column_order(const NamedAxis& axis, const Input& input, const Reading& reading);

}  // namespace fastglz::detail
