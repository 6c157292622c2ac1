// Reading the caller's matrices, wherever they are.
#pragma once

#include <cstddef>
#include <string_view>
#include <vector>

#include "fastglz/execution.hpp"

namespace fastglz::detail {

/// A caller's matrix, checked for a sound shape and readable on the host.
class HostMatrix {
 public:
  HostMatrix(std::string_view name, const MatrixView& matrix, const Execution& execution);
  HostMatrix(const HostMatrix&) = delete;
  HostMatrix& operator=(const HostMatrix&) = delete;

  [[nodiscard]] const MatrixView& view() const { return view_; }

 private:
  std::vector<std::byte> storage_;
  MatrixView view_;
};

/// Refuses a matrix that is empty, has no data, or is too large to address.
void require_sound_shape(std::string_view name, const MatrixView& matrix);

/// Refuses NaN and infinity, naming the argument, row and column.
void require_finite(std::string_view name, const MatrixView& matrix);
void require_finite(std::string_view name, double value, Index row, Index column);

}  // namespace fastglz::detail
