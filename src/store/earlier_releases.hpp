// What the releases before 0.2.0 stored, and what stands in for whatever they did not.
#pragma once

#include "src/store/summary.hpp"

namespace fastglz::detail {

/// The procedure that a run recorded. Those releases recorded none, and share procedure 0.
inline Index procedure_of(const Summary& settings) { return settings.get<Index>("procedure", 0); }

}  // namespace fastglz::detail
