// The kernels X Omega X' of the latest sets of weights, on a device.
#pragma once

#include <vector>

#include "kernels/device/buffer.hpp"

namespace fastglz::detail {

template <class Real>
class SampleGramCache {
 public:
  SampleGramCache(Device<Real>& device, const Features<Real>& x, Index places);

  /// By place: a kernel's columns, and then its diagonal.
  [[nodiscard]] Table<Real> table() const { return kernels_.table(); }
  /// The place of the kernel for the weights `key`, which is formed if it is new. With `weights`,
  /// the key's copy on the device, it is formed on the rows of positive weight alone.
  std::int32_t find(const std::vector<double>& key, const Real* omega, const Real* weights);
  /// Lets the kernels found so far be replaced. At most `places` can be held at once.
  void release() { held_.assign(held_.size(), false); }

 private:
  void form(const std::vector<std::int32_t>& rows, const Real* omega, const Real* weights,
            Real* kernel);

  Device<Real>& device_;
  Features<Real> x_;
  Index run_;  ///< Features in one product.
  Buffer<Real> kernels_, gathered_, gram_;
  Buffer<std::int32_t> rows_;
  std::vector<std::vector<double>> keys_;
  std::vector<bool> held_;
  std::size_t next_ = 0;
};

}  // namespace fastglz::detail
