// Labels of any kind, as numbers: classes, events, blocks, groups and the levels of covariates.
#pragma once

#include "src/labels/input.hpp"

namespace fastglz::detail {

/// Each cell's place among the `levels` that occur. These are in a factor's own order, or else by
/// their numbers if all are numbers, or else by their bytes: never by the order of the rows.
/// Throws InputError for a missing label, and for two that may be spellings of one.
Coded code_categories(const Input& input, const Reading& reading);

/// One column of blocks, groups or the like. Whole numbers stay as they are, with no `levels`.
Coded code_labels(const Input& input, const Reading& reading);

/// Where the positive class is among `levels`, which a refusal calls `what`.
Index positive_among(const Names& levels, const char* what, const Reading& reading);

/// The names of what `code_labels` gave, in the order of the codes.
Names names_of_labels(const Coded& labels);

}  // namespace fastglz::detail
