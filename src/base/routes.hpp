// The counts of routes in results.
#pragma once

#include "fastglz/gls.hpp"
#include "fastglz/sink.hpp"

namespace fastglz::detail {

/// That of `gls`, which the noise decides.
inline const char* series_route(Noise noise) {
  return noise == Noise::filters ? "newton" : "whitening";
}

/// Such as "descent + gram".
inline std::string route_list(const RouteCounts& counts) {
  std::string list;
  for (const auto& route : counts) list += (list.empty() ? "" : " + ") + route.first;
  return list;
}

inline void add_routes(RouteCounts& total, const RouteCounts& more, Index times = 1) {
  for (const auto& [name, fits] : more) {
    if ((total[name] += times * fits) == 0) total.erase(name);
  }
}

/// One of `parts` shares, as even as whole numbers allow, which add up to the counts.
inline RouteCounts share_of_routes(const RouteCounts& counts, Index part, Index parts) {
  RouteCounts share;
  for (const auto& [name, fits] : counts) {
    if (fits > part) share[name] = (fits + parts - 1 - part) / parts;
  }
  return share;
}

}  // namespace fastglz::detail
