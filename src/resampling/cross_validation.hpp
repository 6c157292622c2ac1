// Cross-validation, for the analyses and interfaces that build on it.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "src/resampling/study.hpp"

namespace fastglz::detail {

/// One result for each response of the study, for its choice and its whole grid: nothing is nested.
std::vector<CrossValidation> cross_validate_study(const Study& study, const Execution& execution);

/// Takes the result of one column of y.
using ColumnTaker = std::function<void(Index, CrossValidation&&)>;

/// As cross_validate_each, but hands over the results as they are finished, in any order.
/// `only` picks some of the columns, which get the plan and the folds that they have among all.
void cross_validate_columns(const Study& study, const Execution& execution, const ColumnTaker& take,
                            std::optional<Range> only = {});

}  // namespace fastglz::detail
