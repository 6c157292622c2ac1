// Typed, owned device memory.
#pragma once

#include <algorithm>
#include <limits>
#include <memory>
#include <new>
#include <span>
#include <utility>
#include <vector>

#include "kernels/device/device.hpp"

namespace fastglz::detail {

/// The bytes of `count` vectors of `length` elements. Throws std::bad_alloc on overflow.
template <class T>
std::size_t checked_bytes(Index length, Index count = 1) {
  constexpr Index most = std::numeric_limits<Index>::max() / static_cast<Index>(sizeof(T));
  if (length < 0 || count < 0 || (count > 0 && length > most / count)) throw std::bad_alloc();
  return static_cast<std::size_t>(length * count) * sizeof(T);
}

template <class T>
void upload(DeviceMemory& device, T* to, const std::vector<T>& values) {
  if (!values.empty()) device.upload(to, values.data(), values.size() * sizeof(T));
}

/// `count` elements for the host to read: in place if it can, else in `staging`.
template <class T>
const T* on_host(DeviceMemory& device, const T* from, Index count, std::vector<T>& staging) {
  if (count == 0 || device.location() == Memory::host) return from;
  staging.resize(static_cast<std::size_t>(count));
  device.download(staging.data(), from, checked_bytes<T>(count));
  return staging.data();
}

/// Elements of device memory for the host to write, every one: in place if it can, else in a copy.
template <class T>
class Draft {
 public:
  Draft(DeviceMemory& device, Table<T> to, Index count)
      : device_(device),
        to_(to),
        size_(device.location() == Memory::host ? 0 : count * to.stride) {}

  T* operator[](Index k) const { return size_ > 0 ? copy_.get() + k * to_.stride : to_[k]; }
  void send() const {
    if (size_ > 0) device_.upload(to_.data, copy_.get(), checked_bytes<T>(size_));
  }

 private:
  DeviceMemory& device_;
  Table<T> to_;
  Index size_;
  // NOLINTNEXTLINE(*-avoid-c-arrays): a vector would be zeroed, by one thread
  std::unique_ptr<T[]> copy_ = std::make_unique_for_overwrite<T[]>(size_);
};

/// Sizes `to` for `count` elements, and describes their download.
template <class T>
Transfer transfer_to(std::vector<T>& to, const T* from, Index count) {
  to.resize(static_cast<std::size_t>(count));
  return {to.data(), from, checked_bytes<T>(count)};
}

/// Asks for memory as it comes. The host's costs nothing until it is written.
struct Unset {};

/// `count` vectors of `stride` elements each, filled with zeros unless they are Unset.
template <class T>
class Buffer {
 public:
  Buffer() = default;
  Buffer(DeviceMemory& device, Index stride, Index count = 1)
      : Buffer(device, stride, count, Unset{}) {
    if (bytes() > 0) device.zero(data(), bytes());
  }
  Buffer(DeviceMemory& device, Index stride, Index count, Unset /*tag*/)
      : stride_(stride), count_(count), data_(nullptr, {&device, checked_bytes<T>(stride, count)}) {
    if (bytes() > 0) data_.reset(static_cast<T*>(device.allocate(bytes())));
  }
  /// A copy of host values.
  Buffer(DeviceMemory& device, const std::vector<T>& values)
      : Buffer(device, static_cast<Index>(values.size())) {
    upload(values);
  }

  [[nodiscard]] T* data() const { return data_.get(); }
  [[nodiscard]] Index stride() const { return stride_; }
  [[nodiscard]] Index size() const { return stride_ * count_; }
  [[nodiscard]] std::size_t bytes() const { return data_.get_deleter().bytes; }
  [[nodiscard]] Table<T> table() const { return {data(), stride_}; }
  [[nodiscard]] Table<const T> const_table() const { return {data(), stride_}; }

  void upload(std::span<const T> values, Index offset = 0) {
    if (!values.empty()) device().upload(data() + offset, values.data(), values.size_bytes());
  }
  void download(std::span<T> values, Index offset = 0) const {
    if (!values.empty()) device().download(values.data(), data() + offset, values.size_bytes());
  }

  const T* on_host(Index count, std::vector<T>& staging) const {
    return count == 0 ? data() : detail::on_host<T>(device(), data(), count, staging);
  }

  /// Lengthens every vector, keeping its contents.
  void widen(Index stride) {
    Buffer wider(device(), stride, count_);
    if (bytes() > 0) {
      device().copy_strided(wider.data(), checked_bytes<T>(stride), data(),
                            checked_bytes<T>(stride_), checked_bytes<T>(stride_),
                            static_cast<std::size_t>(count_));
    }
    *this = std::move(wider);
  }

 private:
  struct Release {
    DeviceMemory* device;
    std::size_t bytes;
    void operator()(T* pointer) const { device->release(pointer, bytes); }
  };
  [[nodiscard]] DeviceMemory& device() const { return *data_.get_deleter().device; }

  Index stride_ = 0;
  Index count_ = 0;
  std::unique_ptr<T, Release> data_{nullptr, Release{nullptr, 0}};
};

}  // namespace fastglz::detail
