// What the cpu and reference backends share: host memory, and LAPACK's factorisations.
#pragma once

#include <cstring>

#include "kernels/device/device.hpp"
#include "src/base/host_array.hpp"
#include "src/base/limits.hpp"

namespace fastglz::detail {

template <class Real>
class HostDevice : public Device<Real> {
 public:
  explicit HostDevice(int threads) : threads_(threads) {}

  [[nodiscard]] Memory location() const override { return Memory::host; }
  [[nodiscard]] void* stream() const override { return nullptr; }
  [[nodiscard]] std::size_t available_bytes() const override { return available_host_bytes(); }
  void* allocate(std::size_t bytes) override { return allocate_host(bytes); }
  void release(void* pointer, std::size_t bytes) noexcept override { FreeHost{bytes}(pointer); }
  void zero(void* to, std::size_t bytes) override { std::memset(to, 0, bytes); }
  void upload(void* to, const void* host, std::size_t bytes) override {
    std::memcpy(to, host, bytes);
  }
  void download(void* host, const void* from, std::size_t bytes) override {
    std::memcpy(host, from, bytes);
  }
  void copy_strided(void* to, std::size_t to_stride, const void* from, std::size_t from_stride,
                    std::size_t bytes, std::size_t count) override {
    for (std::size_t i = 0; i < count; ++i) {
      std::memcpy(static_cast<std::byte*>(to) + i * to_stride,
                  static_cast<const std::byte*>(from) + i * from_stride, bytes);
    }
  }

  std::vector<double> triangular_factor(const Features<Real>& x,
                                        std::span<const double> weights) override;
  std::vector<double> eigendecompose(std::vector<double>& matrix, Index size) override;

 private:
  int threads_;  ///< For work done once for all workers, while the others wait.
};

}  // namespace fastglz::detail
