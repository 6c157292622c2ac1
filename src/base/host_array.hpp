// Large host allocations.
#pragma once

#include <cstddef>
#include <memory>

namespace fastglz::detail {

/// Uninitialised, aligned for SIMD, and on huge pages where that pays.
void* allocate_host(std::size_t bytes);

/// Frees what `allocate_host(bytes)` gave.
struct FreeHost {
  std::size_t bytes = 0;
  void operator()(void* pointer) const noexcept;
};

template <class T>
using HostArray = std::unique_ptr<T, FreeHost>;

template <class T>
HostArray<T> make_host_array(std::size_t bytes) {
  return HostArray<T>(static_cast<T*>(allocate_host(bytes)), FreeHost{bytes});
}

}  // namespace fastglz::detail
