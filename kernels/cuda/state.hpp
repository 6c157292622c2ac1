// What a GPU keeps: for the length of a run, or for the life of a fastglz::Gpu.
#pragma once

#include <list>
#include <memory>
#include <mutex>
#include <optional>

#include "kernels/cuda/algebra.hpp"

namespace fastglz::detail {

class GpuState : public std::enable_shared_from_this<GpuState> {
 public:
  /// A matrix on the device, and its halves once they are wanted.
  struct Resident {
    cuda::Array<std::byte> values;
    cuda::Array<Half> halves = {};
  };

  /// `options` name their device. A `lasting` state frees nothing until it is told to, or is short.
  GpuState(const CudaOptions& options, bool lasting);
  GpuState(const GpuState&) = delete;
  GpuState& operator=(const GpuState&) = delete;
  ~GpuState();

  // These need a Lease.

  [[nodiscard]] const cuda::Context& context() const { return parts_->context; }
  const cuda::Blas& blas();
  cuda::Factoriser& factoriser();
  /// The copy of host bytes that stay as they are while their `owner` lives.
  std::shared_ptr<Resident> resident(const void* host, std::size_t bytes,
                                     const std::weak_ptr<const void>& owner);
  /// Frees what is not in use, and says whether there was anything.
  bool release_memory();

  /// Takes back a block of the context's. Any thread may call it, and it waits for no run.
  void hand_in(void* block) noexcept;

 private:
  friend class Lease;
  struct Copy {
    const void* host;
    std::weak_ptr<const void> owner;
    std::shared_ptr<Resident> resident;
  };
  struct Parts {
    cuda::Context context;
    std::optional<cuda::Blas> blas = {};
    std::optional<cuda::Factoriser> factoriser = {};
    std::list<Copy> copies = {};
  };

  /// Takes back the blocks that were handed in, and the copies of matrices that are gone.
  void tidy();

  CudaOptions options_;
  std::unique_ptr<Parts> parts_;
  std::recursive_mutex in_use_;
  std::mutex handing_in_;
  std::vector<void*> handed_in_;
};

/// One thread's turn on a GPU, whose device is current meanwhile. It ends by waiting for the
/// stream.
class Lease {
 public:
  /// Of the options' Gpu, or else of a state of its own.
  explicit Lease(const CudaOptions& options);
  ~Lease();

  GpuState* operator->() const { return state_.get(); }

 private:
  cuda::CurrentDevice current_;
  std::shared_ptr<GpuState> state_;
  std::unique_lock<std::recursive_mutex> turn_;
};

}  // namespace fastglz::detail
