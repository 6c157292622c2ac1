// The response, and a Cox model's events.
#pragma once

#include "fastglz/model.hpp"
#include "src/labels/input.hpp"

namespace fastglz::detail {

/// y, with any classes coded from 0. The later of two classes is 1, unless another is named. A
/// multinomial y may be an indicator for each class.
Coded code_response(const Input& y, Family family, const Reading& reading);

/// 1 for each event and 0 for each censored time. The event is the positive class, or else the
/// later of a usual pair: 0 and 1, 1 and 2, alive and dead, and so on.
Coded code_events(const Input& events, const Reading& reading);

/// Throws InputError if a Cox model's y or strata are headed as the start or stop of an interval.
void refuse_entry_times(const Input& input, const Reading& reading);

}  // namespace fastglz::detail
