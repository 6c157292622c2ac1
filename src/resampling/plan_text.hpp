// The plan in words.
#pragma once

#include "src/resampling/study.hpp"
#include "src/store/summary.hpp"

namespace fastglz::detail {

/// Sets the analysis's `plan` and `plan_reason`. `settings` say what was done with the study.
void state_plan(Analysis& analysis, const Study& study, const Summary& settings);

}  // namespace fastglz::detail
