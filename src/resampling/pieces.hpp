// Ways to cut a sequence into pieces that are as good as independent. Rows here number its units.
#pragma once

#include <map>
#include <optional>
#include <vector>

#include "src/resampling/likeness.hpp"

namespace fastglz::detail {

/// Fewer pieces than this leave too few permutations.
inline constexpr Index enough_pieces = 12;

/// The runs, cut wherever y changes.
std::vector<Rows> stretches_of(const std::vector<Rows>& runs, const Column& y);

std::map<double, Index> rows_by_label(const std::vector<Rows>& stretches, const Column& y);

std::vector<Rows> cut_evenly(const std::vector<Rows>& stretches, Index length);

/// The length of one presentation: what all the stretches are multiples of, or else their median.
/// It is 0 if there are too few to tell, or to permute.
Index usual_length(const std::vector<Rows>& stretches, const Column& y);

/// Cuts long stretches into pieces of about `length`, where they are least alike.
std::vector<Rows> cut_at_breaks(const std::vector<Rows>& stretches, const Column& y, Index length,
                                const Likeness& likeness);

/// The units that follow another in their run.
Rows links_of(const std::vector<Rows>& runs);

/// If some neighbours are plainly alike in X and the others not at all, the runs cut between the
/// latter. In a series they are all about as alike.
std::optional<std::vector<Rows>> cut_at_strangers(const std::vector<Rows>& runs,
                                                  const Likeness& likeness);

/// The runs of a slow series, cut where X jumps for good, as after a pause. Two series that jump at
/// one moment would look related.
std::vector<Rows> cut_at_jumps(const std::vector<Rows>& runs, const Likeness& likeness);

/// Whether X stops being alike wherever y changes, as it does between one subject's replicates and
/// the next's. A series stays alike there.
bool likeness_ends_with(const std::vector<Rows>& stretches, const std::vector<Rows>& runs,
                        bool classes, const Likeness& likeness);

/// The first unit of each piece that does not also begin one of the `wholes`.
Rows inner_cuts(const std::vector<Rows>& pieces, const std::vector<Rows>& wholes);

}  // namespace fastglz::detail
