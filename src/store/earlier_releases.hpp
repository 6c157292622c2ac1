// What the releases before 0.2.0 stored, and what stands in for whatever they did not.
#pragma once

#include "fastglz/resampling.hpp"
#include "fastglz/scan.hpp"
#include "src/store/byte_reader.hpp"
#include "src/store/summary.hpp"

namespace fastglz::detail {
namespace first_releases {

/// They recorded none. Where their own procedures differed, so did the settings.
inline constexpr Index procedure = 0;
inline constexpr Index last_archive_version = 2;

/// Reads the members of an archive of version 1 or 2, and gives them their release's statistics.
template <class Result>
Result read(ByteReader& bytes, Index version);

void summarise(PermutationTest& result);
void summarise(Bootstrap& result);
void summarise(Scan& result);

}  // namespace first_releases

/// The procedure that a run followed.
Index procedure_of(const Summary& settings);

}  // namespace fastglz::detail
