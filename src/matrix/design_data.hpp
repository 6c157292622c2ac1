// What a Design holds.
#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "fastglz/design.hpp"
#include "kernels/device/device.hpp"
#include "src/base/host_array.hpp"

namespace fastglz::detail {

/// The solvers see feature j as (x_j - centre[j]) / spread[j], whose mean square is 1. That is
/// a change of variables alone: the scale s_j of the penalty is applied separately.
class DesignData {
 public:
  DesignData(const MatrixView& x, const DesignOptions& options, int threads);

  DesignOptions options;
  Index samples = 0;
  Index features = 0;
  MatrixView matrix;              ///< The values as given.
  std::vector<double> centre;     ///< The mean, or 0 without an intercept.
  std::vector<double> spread;     ///< 0 for a feature that can have no coefficient.
  std::vector<double> deviation;  ///< The standard deviation over all rows.
  bool needs_double = false;      ///< Rounding the standardised matrix to float would lose data.

  /// The standardised matrix in host memory, with panels if asked. Built on first use.
  template <class Real>
  Features<Real> standardised(bool with_panels, int threads) const;
  /// The same in 16 bits, rounded from `Real`.
  template <class Real>
  Int16Features int16(int threads) const;
  /// The standardised matrix on `device`, which must not outlive the design.
  template <class Real>
  Features<Real> on(Device<Real>& device, int threads = 1, bool with_panels = true) const {
    return device.resident(standardised<Real>(with_panels && device.fuses_screening(), threads));
  }

  /// Something derived from the design, made by `make()` on the first call with this key and
  /// kept for the design's life. Other threads that want the same key wait for it.
  template <class T, class Make>
  std::shared_ptr<const T> cached(const std::string& key, Make make) const {
    Entry& entry = find(key);
    const std::scoped_lock lock(entry.mutex);
    if (!entry.value) entry.value = std::make_shared<const T>(make());
    return std::static_pointer_cast<const T>(entry.value);
  }

 private:
  struct Entry {
    std::mutex mutex;
    std::shared_ptr<const void> value;
  };
  Entry& find(const std::string& key) const;
  void measure(Index first, const double* block, bool& lossy);

  HostArray<std::byte> values_;
  mutable std::mutex mutex_;
  mutable std::map<std::string, Entry> cache_;
};

}  // namespace fastglz::detail
