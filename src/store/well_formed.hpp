// Results come back from files and from callers, so their shapes are checked before use.
#pragma once

namespace fastglz::detail {

/// Whether the members that `summarise` computes are there yet.
enum class Derived { checked, ignored };

/// Whether the sizes and indices of Paths, or of a resampling result, agree with each other.
template <class Result>
bool well_formed(const Result& result, Derived derived = Derived::checked);

}  // namespace fastglz::detail
