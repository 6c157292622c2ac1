// What outlives a run: each worker's devices, with X on them, and what routes have derived from X.
#pragma once

#include <deque>
#include <map>
#include <memory>
#include <mutex>
#include <stdexcept>
#include <tuple>
#include <typeindex>

#include "kernels/device/device.hpp"
#include "src/base/parallel.hpp"

namespace fastglz::detail {

/// `backend` is not `automatic`, and `reference` exists in double alone.
template <class Real>
std::unique_ptr<Device<Real>> make_device(Backend backend, const Execution& execution) {
  if (backend == Backend::cuda) return make_cuda_device<Real>(execution.cuda);
  if (backend == Backend::cpu) return make_cpu_device<Real>(thread_count(execution));
  if constexpr (std::same_as<Real, double>) return make_reference_device();
  throw std::logic_error("the reference backend works in double");
}

class Resources {
 public:
  /// It is made on first use. All calls must name the same backend, until `close_devices`.
  template <class Real>
  Device<Real>& device(int worker, Backend backend, const Execution& execution) {
    std::unique_lock lock(mutex_);
    if (std::ssize(devices_) <= worker) devices_.resize(worker + 1);
    auto& own = std::get<std::unique_ptr<Device<Real>>>(devices_[worker]);
    lock.unlock();
    if (!own) own = make_device<Real>(backend, execution);
    return *own;
  }
  void close_devices() { devices_.clear(); }

  /// The one T that all workers and runs share.
  template <class T>
  T& shared() {
    const std::scoped_lock lock(mutex_);
    std::shared_ptr<void>& value = shared_[typeid(T)];
    if (!value) value = std::make_shared<T>();
    return *static_cast<T*>(value.get());
  }

  /// Keeps only the devices. They know their copy of X by the host's address, which a later matrix
  /// may be given.
  void forget_matrix() {
    for (auto& [in_single, in_double] : devices_) {
      if (in_single) in_single->resident({});
      if (in_double) in_double->resident({});
    }
    shared_.clear();
  }

 private:
  std::mutex mutex_;
  std::deque<std::tuple<std::unique_ptr<Device<float>>, std::unique_ptr<Device<double>>>> devices_;
  std::map<std::type_index, std::shared_ptr<void>> shared_;
};

}  // namespace fastglz::detail
