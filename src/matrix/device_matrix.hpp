// The standardised X on one device. Every pass over all of it is a method here.
#pragma once

#include "kernels/columns/columns.hpp"
#include "kernels/cpu/tall.hpp"
#include "src/matrix/feature_matrix.hpp"

namespace fastglz::detail {

/// Tables hold one vector for each of `count` problems.
template <class Real>
class DeviceMatrix {
 public:
  /// `panels` asks for the further copy that speeds up the cpu backend's products.
  DeviceMatrix(const FeatureMatrix& x, Device<Real>& device, bool panels, int threads)
      : x_(x),
        device_(device),
        threads_(threads),
        dense_(device.resident(x.standardised<Real>(panels && device.fuses_screening(), threads),
                               x.life())) {}

  /// The length of a padded column.
  [[nodiscard]] Index stride() const { return dense_.stride; }
  /// What steps read.
  [[nodiscard]] Columns<Real> columns() const {
    return {dense_.data, dense_.stride, nullptr, static_cast<int>(dense_.stride)};
  }
  /// Their copy in half precision, on a GPU.
  [[nodiscard]] const Half* halves() const { return device_.halves(dense_); }

  /// out = X' vectors
  void project(Table<const Real> vectors, Index count, Table<Real> out) const {
    device_.project(dense_, vectors, count, false, out);
  }
  /// The same in half precision, on a GPU.
  void project(Table<const Half> vectors, Index count, Table<Real> out) const {
    device_.project_halves(dense_, vectors, count, out);
  }
  /// The same where a vector's last digits may depend on `count`. Then one alone need not pack X.
  void project_in_any_order(Table<const Real> vectors, Index count, Table<Real> out) const {
    if (count > 1) return project(vectors, count, out);
    device_.gemm(dense_.count, 1, dense_.samples, {dense_.data, stride(), Transpose::yes},
                 {vectors.data, vectors.stride}, out);
  }
  /// out = (X o X)' vectors
  void project_squares(Table<const Real> vectors, Index count, Table<Real> out) const {
    device_.project(dense_, vectors, count, true, out);
  }
  /// out = X coefficients
  void multiply(Table<const Real> coefficients, Index count, Table<Real> out) const {
    device_.gemm(dense_.samples, count, dense_.count, {dense_.data, stride()},
                 {coefficients.data, coefficients.stride}, out);
  }
  /// out = X in, or X' in, for a few vectors and many rows. Only on the cpu backend.
  void multiply_tall(Transpose transpose, Table<Real> in, Index count, Table<Real> out) const {
    run_on_cpu(TallProduct<Real>{columns(), static_cast<int>(dense_.count), static_cast<int>(count),
                                 transpose == Transpose::yes, in, out});
  }
  /// Lists the features whose products with the vectors are large, from 16 bits.
  void screen(const Screening<Real>& job) const { device_.screen(x_.int16<Real>(threads_), job); }
  /// R in diag(weights) X' = Q R; see Device::triangular_factor.
  [[nodiscard]] std::vector<double> triangular_factor(std::span<const double> weights) const {
    return device_.triangular_factor(dense_, weights);
  }

 private:
  const FeatureMatrix& x_;
  Device<Real>& device_;
  int threads_;
  Features<Real> dense_;
};

}  // namespace fastglz::detail
