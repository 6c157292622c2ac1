// Designs that are made of others, and hold none of their values.
#pragma once

#include <vector>

#include "fastglz/design.hpp"

namespace fastglz::detail {

/// The features of `left`, and then those of `right`, which has the same rows and options.
Design side_by_side(const Design& left, const Design& right);

/// Some of a design's features, in this order.
Design subset_of(const Design& design, const std::vector<Index>& features);

/// The same values, centred and scaled as other options say.
Design with_options(const Design& design, const DesignOptions& options, int threads);

}  // namespace fastglz::detail
