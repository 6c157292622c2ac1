// What outlives a run: each worker's devices, with X on them, and what routes have derived from X.
#pragma once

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
  /// It is made on first use.
  template <class Real>
  Device<Real>& device(int worker, Backend backend, const Execution& execution) {
    std::unique_lock lock(mutex_);
    auto& own = std::get<std::unique_ptr<Device<Real>>>(devices_[{worker, backend}]);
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

  /// Keeps only the devices.
  void forget_matrix() { shared_.clear(); }

 private:
  using Devices = std::tuple<std::unique_ptr<Device<float>>, std::unique_ptr<Device<double>>>;

  std::mutex mutex_;
  std::map<std::pair<int, Backend>, Devices> devices_;
  std::map<std::type_index, std::shared_ptr<void>> shared_;
};

}  // namespace fastglz::detail
