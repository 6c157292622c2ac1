// From a user's table of covariates to numbers.
#pragma once

#include "src/labels/input.hpp"

namespace fastglz::detail {

/// The limit on covariates, with an indicator counting as one. Each fit solves for them all.
inline constexpr Index most_covariates = 1000;

/// What a model keeps in order to code new data. See Observations.
struct CovariateCoding {
  Names names = {};
  Names references = {};
};

/// A column of text gets an indicator, named NAME=LEVEL, for each level but the commonest.
Coded code_covariates(const Input& table, const Reading& reading);

/// Codes new data as a model's were. Columns are matched by name if both have names, and then the
/// table may have others too. Throws InputError for a level that the model has not seen.
Coded code_covariates(const Input& table, const CovariateCoding& model, const Reading& reading);

}  // namespace fastglz::detail
