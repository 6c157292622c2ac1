// Controls and counters of the emulated GPU.
//
// The emulation runs the real CUDA sources on the host, and is built to fail where a GPU would.
// It proves logic. It says nothing about speed.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

namespace emulation {

/// A program starts with these, overridden by the environment variables FASTGLZ_EMULATE_REVERSED,
/// FASTGLZ_EMULATE_MEMORY (bytes) and FASTGLZ_EMULATE_DEVICES.
struct Settings {
  bool reversed = false;                        ///< Run blocks, warps and lanes from last to first.
  std::size_t capacity = std::size_t{1} << 30;  ///< Bytes of device memory.
  int devices = 2;                              ///< 0 stands for a machine with no driver.
  int old_device = -1;           ///< This one has compute capability 6.1, and the others 7.5.
  std::size_t taken = 0;         ///< Bytes that other programs hold.
  std::size_t handle_bytes = 0;  ///< A library cannot start unless this much is free.
  bool reserved = false;         ///< Another program has the device to itself.
  bool can_pin = true;           ///< The host has memory to lock.
  std::int64_t largest_eigenproblem = 23'000;
  bool has_code = true;  ///< The build has kernels that the driver can load.
  /// A display's watchdog stops the kernel of this launch, counting from 1. 0 is never.
  std::int64_t watchdog_launch = 0;
};

struct Counters {
  std::int64_t calls = 0;  ///< Runtime and library calls that can fail, releases excepted.
  std::int64_t launches = 0;
  std::int64_t library_calls = 0;  ///< Work queued by cuBLAS and cuSOLVER.
  std::int64_t synchronisations = 0;
  std::int64_t device_waits = 0;  ///< Calls that wait for every stream, as cudaFree does.
  std::int64_t allocations = 0;   ///< Of device memory.
  std::int64_t pinned_allocations = 0;
  std::int64_t bytes_to_device = 0;
  std::int64_t bytes_to_host = 0;
  std::int64_t peak_bytes = 0;
  std::int64_t library_flops = 0;  ///< Of cuBLAS and cuSOLVER. Kernels are not instrumented.
  std::int64_t tensor_flops = 0;   ///< Those of them that are in half precision.
  std::int64_t factor_bytes = 0;   ///< The first factors of cuBLAS calls: X, or the template.
  std::int64_t default_stream_work = 0;
  double device_seconds = 0;  ///< The host's CPU time in doing the device's work.
};

/// Clears faults, planned failures and counters, drops queued work, and applies `settings`.
void reset(const Settings& settings = {});

Counters counters();

/// The calling thread's CPU time.
double thread_seconds();

/// Allocations, streams, events and library handles that have not been released.
std::int64_t live_resources();

/// Makes the `nth` allocation from now fail, counting from 1.
void fail_allocation(std::int64_t nth);

/// Makes the `nth` call from now fail, counting as Counters::calls does.
void fail_call(std::int64_t nth);

/// Makes the `nth` cuSOLVER routine from now return success but leave a non-zero devInfo.
void fail_solver_info(std::int64_t nth);

/// Multiplies the result of every later GEMM by `factor`, as faulty hardware might. A program
/// starts with the factor FASTGLZ_EMULATE_DISTORTION.
void distort_products(double factor);

// FASTGLZ_EMULATE_CRASH, FASTGLZ_EMULATE_HANG and FASTGLZ_EMULATE_WRONG each give a number of rows.
// A GEMM whose result has that many aborts the process, never returns, or gives zeros.

/// What the first rule broken since the last reset was, or nothing.
std::string fault();

}  // namespace emulation
