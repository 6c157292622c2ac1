// The kernels X Omega X' of the latest sets of weights, on a device.
#pragma once

#include <vector>

#include "kernels/device/buffer.hpp"
#include "src/base/weight_cache.hpp"
#include "src/matrix/device_matrix.hpp"

namespace fastglz::detail {

template <class Real>
class SampleGramCache {
 public:
  SampleGramCache(Device<Real>& device, Columns<Real> x, const FeatureMatrix& design, Index places);

  /// By place: a kernel's columns, and then its diagonal.
  [[nodiscard]] Table<Real> table() const { return kernels_.table(); }
  /// The place of the kernel for the weights `key`, which is formed if it is new. With `weights`,
  /// the key's copy on the device, it is formed on the rows of positive weight alone. The latest
  /// `places` that were found stay where they are.
  std::int32_t find(const std::vector<double>& key, const Real* omega, const Real* weights);

 private:
  void form(const std::vector<std::int32_t>& rows, const Real* omega, const Real* weights,
            Real* kernel);

  Device<Real>& device_;
  Columns<Real> x_;
  Index samples_, features_, places_;
  Index run_;  ///< Features in one product.
  Buffer<Real> kernels_, gathered_, gram_;
  Buffer<std::int32_t> rows_;
  WeightCache<std::int32_t> known_;
};

}  // namespace fastglz::detail
