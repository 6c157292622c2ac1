// Scores of ranks, by sorting.
#pragma once

namespace fastglz::detail {

/// Over all pairs of rows, the sum of the first's `positive` weight times the second's `negative`
/// weight, if the first has the larger link. A tie counts as half.
double sum_ordered_pairs(int count, const double* link, const double* positive,
                         const double* negative);

struct PairTotals {
  double pairs = 0;       ///< The weight of those whose order in time is known.
  double concordant = 0;  ///< Of those in which the earlier has the larger link; a tie is half.
};

/// A censored time is negated. `strata` may be null.
PairTotals sum_timed_pairs(int count, const double* link, const double* times,
                           const double* weights, const double* strata);

}  // namespace fastglz::detail
