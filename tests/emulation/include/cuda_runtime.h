// Stands where NVIDIA's cuda_runtime.h would, so that a host compiler accepts CUDA sources.
// The C API is NVIDIA's own header. Only the language extensions and the launch are replaced.
#pragma once

// NOLINTBEGIN: the names are NVIDIA's.
#define __host__
#define __device__
#define __global__
#define __grid_constant__
// Only dynamic shared memory is emulated; a write to any other is a fault.
#define __shared__ thread_local

#include <cuda_runtime_api.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <functional>
#include <type_traits>
#include <vector>

#undef __launch_bounds__
#define __launch_bounds__(...)

extern uint3 threadIdx;
extern uint3 blockIdx;
extern dim3 blockDim;
extern dim3 gridDim;

namespace emulation {

/// Waits for the whole block. Every thread must arrive by the same calls.
void meet_block();

/// Waits for the whole warp, and returns the `value` of each of its 32 lanes. Only a `barrier`
/// orders their use of memory: CUDA promises no such thing of a shuffle or a vote.
const std::uint64_t* meet_warp(unsigned mask, std::uint64_t value, bool barrier = false);

void note_atomic(const void* pointer, std::size_t size);

template <class T, class Join>
[[gnu::no_sanitize_thread]] T atomically(T* address, T value, Join join) {
  // A floating-point atomic, whose result depends on order, must not compile.
  static_assert(std::is_integral_v<T>);
  note_atomic(address, sizeof(T));
  const T old = *address;
  *address = join(old, value);
  return old;
}

/// `words` are the kernel's arguments, which are searched for host pointers.
cudaError_t launch(const cudaLaunchConfig_t& config, std::function<void()> thread,
                   const std::vector<std::uintptr_t>& words);

/// Queues `work`, which uses the given bytes of device memory.
cudaError_t queue_algorithm(cudaStream_t stream, const void* data, std::size_t bytes,
                            std::function<void()> work);

template <class T>
void append_words([[maybe_unused]] T value, [[maybe_unused]] std::vector<std::uintptr_t>& words) {
  static_assert(std::is_trivially_copyable_v<T>, "kernel arguments are copied as bytes");
#if __has_builtin(__builtin_clear_padding)
  if constexpr (alignof(T) >= alignof(std::uintptr_t)) {
    __builtin_clear_padding(&value);
    const std::size_t first = words.size();
    words.resize(first + sizeof(T) / sizeof(std::uintptr_t));
    std::memcpy(&words[first], &value, sizeof(T));
  }
#endif
}

inline unsigned lane() { return threadIdx.x % 32; }

template <class T>
T shuffle(unsigned mask, T value, unsigned source) {
  static_assert(std::is_arithmetic_v<T> && sizeof(T) >= 4 && sizeof(T) <= 8);
  std::uint64_t bits = 0;
  std::memcpy(&bits, &value, sizeof(T));
  std::memcpy(&value, meet_warp(mask, bits) + source, sizeof(T));
  return value;
}

}  // namespace emulation

template <class... Parameters, class... Arguments>
cudaError_t cudaLaunchKernelEx(const cudaLaunchConfig_t* config, void (*kernel)(Parameters...),
                               Arguments&&... arguments) {
  static_assert((sizeof(Parameters) + ... + 0) <= 4096, "kernel arguments stop at 4 KB");
  return [&](Parameters... values) {
    std::vector<std::uintptr_t> words;
    (emulation::append_words(values, words), ...);
    return emulation::launch(
        *config, [=] { kernel(values...); }, words);
  }(arguments...);
}

inline void __syncthreads() { emulation::meet_block(); }

inline void __syncwarp(unsigned mask = ~0U) { emulation::meet_warp(mask, 0, true); }

template <class T>
T __shfl_sync(unsigned mask, T value, int source) {
  return emulation::shuffle(mask, value, static_cast<unsigned>(source) % 32);
}

template <class T>
T __shfl_up_sync(unsigned mask, T value, unsigned reach) {
  const unsigned lane = emulation::lane();
  return emulation::shuffle(mask, value, lane >= reach ? lane - reach : lane);
}

template <class T>
T __shfl_xor_sync(unsigned mask, T value, int flip) {
  return emulation::shuffle(mask, value, (emulation::lane() ^ flip) % 32);
}

inline unsigned __ballot_sync(unsigned mask, int vote) {
  const std::uint64_t* votes = emulation::meet_warp(mask, vote != 0 ? 1 : 0);
  unsigned ballot = 0;
  for (unsigned lane = 0; lane < 32; ++lane) ballot |= static_cast<unsigned>(votes[lane]) << lane;
  return ballot;
}

template <class T>
T __ldcg(const T* from) {
  return *from;
}

inline int __ffs(int bits) { return __builtin_ffs(bits); }
inline int __popc(unsigned bits) { return __builtin_popcount(bits); }

template <class T>
T atomicAdd(T* address, T value) {
  return emulation::atomically(address, value, [](T a, T b) { return a + b; });
}

template <class T>
T atomicOr(T* address, T value) {
  return emulation::atomically(address, value, [](T a, T b) { return a | b; });
}

template <class T>
T atomicMax(T* address, T value) {
  return emulation::atomically(address, value, [](T a, T b) { return a < b ? b : a; });
}
// NOLINTEND
