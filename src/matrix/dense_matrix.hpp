// X as an array of float or double, with any strides.
#pragma once

#include "src/base/host_array.hpp"
#include "src/matrix/feature_matrix.hpp"
#include "src/matrix/host_matrix.hpp"

namespace fastglz::detail {

class DenseMatrix final : public FeatureMatrix {
 public:
  /// Unless it is to `copy` them, the values must last, unchanged, as long as it does. Those on a
  /// device are always copied.
  DenseMatrix(const MatrixView& x, bool copy, const DesignOptions& options,
              const Execution& execution);

  [[nodiscard]] double operator()(Index row, Index feature) const override {
    return view_(row, feature);
  }
  void read(Interval rows, Interval columns, double* out, Index stride) const override;
  [[nodiscard]] const MatrixView& view() const { return view_; }

 private:
  HostMatrix given_;
  HostArray<std::byte> copy_;
  MatrixView view_;
};

}  // namespace fastglz::detail
