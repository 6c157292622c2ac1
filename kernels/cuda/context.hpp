// A GPU's stream, and the memory on it.
#pragma once

#include <cuda_runtime.h>

#include <cstddef>
#include <functional>
#include <map>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "fastglz/detail/check.cuh"
#include "fastglz/execution.hpp"
#include "kernels/device/device.hpp"

namespace fastglz::detail::cuda {

/// Makes a device current for the calling thread, and puts the previous one back. A thread's
/// guards may end in any order: the device is that of the latest one still alive.
class CurrentDevice {
 public:
  explicit CurrentDevice(int device);
  CurrentDevice(const CurrentDevice&) = delete;
  CurrentDevice& operator=(const CurrentDevice&) = delete;
  ~CurrentDevice();

  [[nodiscard]] int device() const { return device_; }

 private:
  int previous_ = 0;
  int device_ = 0;
  CurrentDevice* earlier_ = nullptr;
};

struct MemoryInfo {
  std::size_t free = 0;
  std::size_t total = 0;
};
/// Of the current device.
MemoryInfo device_memory();

/// Everything is ordered on one stream, whose device must be current.
class Context {
 public:
  /// A `lasting` one keeps the blocks that it has outgrown, as freeing waits for the whole device.
  /// `make_room` frees whatever is idle, and says whether there was anything.
  Context(const CudaOptions& options, bool lasting, std::function<bool()> make_room);
  Context(const Context&) = delete;
  Context& operator=(const Context&) = delete;
  ~Context();

  [[nodiscard]] cudaStream_t stream() const { return stream_; }
  /// Whether FASTGLZ_CUDA_EXACT_BLOCKS is set. No block is then larger than was asked for, or used
  /// twice, so that a memory checker sees every overrun.
  [[nodiscard]] bool exact() const { return exact_; }

  /// Memory that is given back is kept, and lent again without a call to CUDA.
  [[nodiscard]] void* borrow(std::size_t bytes) const;
  void give_back(void* pointer) const noexcept;
  /// Returns whether there were any.
  bool release_spares() const noexcept;
  [[nodiscard]] bool make_room() const { return make_room_(); }

  /// `from` may be reused at once. Only a large upload waits for the stream.
  void upload(void* to, const void* from, std::size_t bytes) const;
  /// Waits for the stream, once.
  void download(std::span<const Transfer> transfers) const;
  void download(void* to, const void* from, std::size_t bytes) const {
    const Transfer only{to, from, bytes};
    download({&only, 1});
  }
  /// Copies the first `bytes` of each of `count` strided vectors, in any direction.
  void copy_strided(void* to, std::size_t to_stride, const void* from, std::size_t from_stride,
                    std::size_t bytes, std::size_t count) const;
  void zero(void* to, std::size_t bytes) const;
  void synchronise() const;
  /// For destructors. A failure of queued work is sticky, so a later call reports it.
  void synchronise_quietly() const noexcept;

  /// A host copy of `count` elements.
  template <class T>
  [[nodiscard]] std::vector<T> read(const T* from, Index count) const {
    std::vector<T> values(count);
    download(values.data(), from, values.size() * sizeof(T));
    return values;
  }

 private:
  using Blocks = std::multimap<std::size_t, void*>;  ///< By size.

  [[nodiscard]] void* allocate(std::size_t bytes) const;
  /// cudaFree does not promise to wait for queued work, so the caller has.
  void free_idle(void* pointer, std::size_t bytes) const noexcept;
  /// Pinned host memory that lasts until the next wait; null if there cannot be so much.
  std::byte* stage(std::size_t bytes) const;

  cudaStream_t stream_;
  std::shared_ptr<DeviceAllocator> allocator_;
  std::function<bool()> make_room_;
  bool lasting_, exact_;
  mutable Blocks spare_, lent_;
  mutable std::span<std::byte> staging_;
  mutable std::size_t staged_ = 0;
};

/// Uninitialised device memory that belongs to a context.
template <class T>
class Array {
 public:
  Array() = default;
  Array(const Context& context, Index size)
      : data_(size > 0 ? static_cast<T*>(context.borrow(size * sizeof(T))) : nullptr,
              {&context, size}) {}

  [[nodiscard]] T* data() const { return data_.get(); }
  [[nodiscard]] Index size() const { return data_ ? data_.get_deleter().size : 0; }

  /// Makes room for `size` elements, without keeping the old ones.
  T* reserve(const Context& context, Index size) {
    if (context.exact() ? size != this->size() : size > this->size()) {
      data_.reset();
      *this = Array(context, size);
    }
    return data();
  }

 private:
  struct Release {
    const Context* context;
    Index size;
    void operator()(T* data) const { context->give_back(data); }
  };
  std::unique_ptr<T, Release> data_{nullptr, {nullptr, 0}};
};

}  // namespace fastglz::detail::cuda
