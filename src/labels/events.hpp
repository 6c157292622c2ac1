// A Cox model's events and times.
#pragma once

#include "src/labels/input.hpp"

namespace fastglz::detail {

/// 1 for each event and 0 for each censored time. The event is the positive class, or else the
/// later of a usual pair: 0 and 1, 1 and 2, alive and dead, and so on.
Coded code_events(const Input& events, const Reading& reading);

/// Throws InputError if a Cox model's y or strata are headed as the start or stop of an interval.
void refuse_entry_times(const Input& input, const Reading& reading);

}  // namespace fastglz::detail
