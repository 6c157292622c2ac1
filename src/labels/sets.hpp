// A scan's sets of features, from the forms in which users keep them.
#pragma once

#include "src/labels/input.hpp"

namespace fastglz::detail {

/// From one label for each feature, or a table of features x sets that marks the members by 1.
Coded sets_of_table(const Input& table, const Reading& reading);

/// From a column for each set, which lists its members by position or by name. A name stands for
/// every feature that has it. Names that `x` lacks are left out, and so are sets left empty.
Coded sets_of_members(const Input& lists, const Input& x, const Reading& reading);

}  // namespace fastglz::detail
