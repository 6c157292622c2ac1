// X, whatever holds it. A kind of matrix gives its values; all that is derived from them is here.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "fastglz/design.hpp"
#include "kernels/device/device.hpp"

namespace fastglz::detail {

/// Consecutive rows or features.
struct Interval {
  Index first = 0;
  Index count = 0;
};

/// The solvers see feature j as (x_j - centre[j]) / spread[j], whose mean square is 1. That is
/// a change of variables alone: the scale s_j of the penalty is applied separately.
class FeatureMatrix {
 public:
  virtual ~FeatureMatrix() = default;

  /// A value as given.
  [[nodiscard]] virtual double operator()(Index row, Index feature) const = 0;
  /// A block of them, whose rows go `stride` apart.
  virtual void read(Interval rows, Interval columns, double* out, Index stride) const;
  [[nodiscard]] std::vector<double> column(Index feature) const;

  DesignOptions options;
  Index samples = 0;
  Index features = 0;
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

  /// It expires with the matrix.
  [[nodiscard]] std::weak_ptr<const void> life() const { return life_; }

  /// Something derived from the matrix, made by `make()` on the first call with this key and
  /// kept for its life. Other threads that want the same key wait for it.
  template <class T, class Make>
  std::shared_ptr<const T> cached(const std::string& key, Make make) const {
    Entry& entry = find(key);
    const std::scoped_lock lock(entry.mutex);
    if (!entry.value) entry.value = std::make_shared<const T>(make());
    return std::static_pointer_cast<const T>(entry.value);
  }

 protected:
  FeatureMatrix(const DesignOptions& options, Index samples) : options(options), samples(samples) {}

  // A constructor describes its features in one of these two ways.

  /// Reads all `count` of them. Throws InputError for a value that cannot be fitted.
  void measure(Index count, int threads);
  /// Appends one that another matrix has measured.
  void inherit(const FeatureMatrix& from, Index feature);

 private:
  struct Entry {
    std::mutex mutex;
    std::shared_ptr<const void> value;
  };
  Entry& find(const std::string& key) const;

  std::vector<std::uint8_t> lossy_;  ///< By feature: `needs_double`.
  mutable std::mutex mutex_;
  mutable std::map<std::string, Entry> cache_;
  std::shared_ptr<const void> life_ = std::make_shared<char>();  ///< Last, so that it goes first.
};

}  // namespace fastglz::detail
