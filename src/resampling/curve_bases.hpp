// Columns that let a covariate act along a curve. None repeats the constant or the straight line.
#pragma once

#include <vector>

#include "src/resampling/residualiser.hpp"

namespace fastglz::detail {

/// A covariate with no more values than this gets an indicator for each.
inline constexpr Index few_values = 10;

/// Those of the rows in use.
Column sorted_values(const Study& study, const Column& values, bool distinct);

std::vector<Column> level_indicators(const Column& values, const Column& levels);

std::vector<Column> natural_spline(const Study& study, const Column& values, Index freedom);

/// Indicators for a covariate of few values, and otherwise a natural spline of 4 degrees of
/// freedom.
std::vector<Column> first_curve(const Study& study, const Column& values);

}  // namespace fastglz::detail
