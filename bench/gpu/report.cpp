// bench_gpu is the emulated program with quick kernels that count. This prints the counts on exit,
// for `./dev bench gpu-counts`.
#include <cuda_runtime.h>

#include <cstdlib>
#include <emulation.hpp>
#include <iostream>
#include <vector>

#include "bench/gpu/counting_team.hpp"

namespace counting {
namespace {

void report() {
  const emulation::Counters total = emulation::counters();
  const auto print = [](const char* name, auto value) {
    std::cout << "count " << name << ' ' << value << '\n';
  };
  print("launches", total.launches + total.library_calls);
  print("waits", total.synchronisations);
  print("allocations", total.allocations + total.pinned_allocations);
  print("host_seconds", emulation::thread_seconds() - total.device_seconds);
  print("bytes_of_x", bytes_of_x + total.factor_bytes);
  print("bytes_to_device", total.bytes_to_device);
  print("bytes_to_host", total.bytes_to_host);
  print("peak_bytes", total.peak_bytes);
  for (const Index warps : warps_by_round) print("warps", warps);
}

[[maybe_unused]] const int registered = std::atexit(report);

}  // namespace
}  // namespace counting
