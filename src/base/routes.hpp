// Arithmetic on the counts of routes.
#pragma once

#include "fastglz/sink.hpp"

namespace fastglz::detail {

inline void add_routes(RouteCounts& total, const RouteCounts& more, Index times = 1) {
  for (const auto& [name, fits] : more) {
    if ((total[name] += times * fits) == 0) total.erase(name);
  }
}

}  // namespace fastglz::detail
