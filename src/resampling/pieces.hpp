// Ways to cut a sequence into pieces that are as good as independent. Rows here number its units.
#pragma once

#include <map>
#include <optional>
#include <vector>

#include "src/resampling/likeness.hpp"

namespace fastglz::detail {

/// Fewer pieces than this leave too few permutations.
inline constexpr Index enough_pieces = 12;

/// The runs, cut wherever y changes by more than `tolerance`.
std::vector<Rows> stretches_of(const std::vector<Rows>& runs, const Column& y,
                               double tolerance = 0);

std::map<double, Index> rows_by_label(const std::vector<Rows>& stretches, const Column& y);

std::vector<Rows> cut_evenly(const std::vector<Rows>& stretches, Index length);

/// The length of one presentation: what all the stretches are multiples of, or else their median.
/// It is 0 if there are too few to tell, or to permute.
Index usual_length(const std::vector<Rows>& stretches, const Column& y);

/// Cuts long stretches into pieces of about `length`, where they are least alike.
std::vector<Rows> cut_at_breaks(const std::vector<Rows>& stretches, const Column& y, Index length,
                                const Likeness& likeness);

/// If X stops being alike wherever y jumps, as it does between one subject's replicates and the
/// next's, the runs cut at those jumps. A series stays alike there.
std::optional<std::vector<Rows>> cut_at_jumps(const std::vector<Rows>& runs, const Column& y,
                                              bool classes, const Likeness& likeness);

/// The first unit of each piece that does not also begin one of the `wholes`.
Rows inner_cuts(const std::vector<Rows>& pieces, const std::vector<Rows>& wholes);

}  // namespace fastglz::detail
