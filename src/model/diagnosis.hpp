// Finding what would make fits wrong or misleading, and saying so.
#pragma once

#include <string>
#include <vector>

#include "src/model/problem.hpp"

namespace fastglz::detail {

/// The least share of its weighted variation that any feature of `units` has left after regression
/// on the others and the intercept. Constant features are left out, and empty weights are equal.
double independence(const Job& job, const std::vector<std::int32_t>& units,
                    const std::vector<double>& weights);

/// The causes that a problem's offsets give, before they are shifted.
unsigned offset_causes(const Problem& problem, const Job& job);

/// Throws InputError if a constant column stands for the intercept, but could have no coefficient.
void refuse_lost_intercept(const Job& job);

/// Throws InputError if a Poisson model's offsets look like exposures, not their logarithms.
void refuse_exposures(const Job& job, const MatrixSource& source);

/// The warnings that the job alone gives, and those for the `causes` that its fits met.
std::vector<std::string> warnings_of(const Job& job);
std::vector<std::string> warnings_of(unsigned causes);

inline bool warns_of_separation(const std::string& warning) {
  return warning.starts_with("separation:");
}

}  // namespace fastglz::detail
