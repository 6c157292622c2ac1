// Host matrices in double, whose products run on a device.
#pragma once

#include <vector>

#include "kernels/device/buffer.hpp"
#include "src/matrix/feature_matrix.hpp"

namespace fastglz::detail {

/// Column-major, and zero at first.
struct Dense {
  Dense() = default;
  Dense(Index rows, Index columns) : rows(rows), columns(columns), values(rows * columns) {}

  double* operator[](Index column) { return values.data() + column * rows; }
  const double* operator[](Index column) const { return values.data() + column * rows; }
  [[nodiscard]] Dense transposed() const;

  Index rows = 0;
  Index columns = 0;
  std::vector<double> values;
};

/// Host values where a device can read them: in place on the host, or else as a copy.
template <class T>
class Readable {
 public:
  Readable(DeviceMemory& device, const std::vector<T>& values) : data_(values.data()) {
    if (device.location() == Memory::host) return;
    copy_ = {device, values};
    data_ = copy_.data();
  }
  [[nodiscard]] const T* data() const { return data_; }

 private:
  Buffer<T> copy_;
  const T* data_;
};

/// About the most that a dense factorisation of X holds at once.
inline std::size_t factorisation_bytes(const FeatureMatrix& x) {
  const Index side = std::min(x.samples, x.features);
  return checked_bytes<double>(4 * side, x.samples + side);
}

Dense product(Device<double>& device, const Dense& a, Transpose of_a, const Dense& b,
              Transpose of_b = Transpose::no);

/// a a', or a' a if transposed.
Dense gram_of(Device<double>& device, const Dense& a, Transpose transpose);

}  // namespace fastglz::detail
