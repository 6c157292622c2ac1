#include "src/matrix/host_matrix.hpp"

#include <cmath>
#include <cstdlib>
#include <limits>

#include "kernels/device/device.hpp"
#include "src/base/message.hpp"

namespace fastglz::detail {

void require_sound_shape(std::string_view name, const MatrixView& matrix) {
  require(matrix.rows > 0 && matrix.cols > 0, name, " is empty: it has ", matrix.rows, " rows and ",
          matrix.cols, " columns");
  require(matrix.data != nullptr, name, " has no data");
  require(matrix.rows <= std::numeric_limits<Index>::max() / 16 / matrix.cols, name, " is ",
          matrix.rows, " x ", matrix.cols, ", which no machine can address");
}

HostMatrix::HostMatrix(std::string_view name, const MatrixView& matrix, const Execution& execution)
    : view_(matrix) {
  if (matrix.absent()) return;
  require_sound_shape(name, matrix);
  if (matrix.memory == Memory::device) view_ = download_matrix(matrix, execution.cuda, storage_);
}

void require_finite(std::string_view name, double value, Index row, Index column) {
  if (std::isfinite(value)) return;
  throw InputError(message(name, " has ", std::isnan(value) ? "NaN" : "infinity", " at row ", row,
                           ", column ", column, " (counting from 0)"));
}

void require_finite(std::string_view name, const MatrixView& matrix) {
  const bool by_row = std::abs(matrix.col_stride) < std::abs(matrix.row_stride);
  const Index outer_count = by_row ? matrix.rows : matrix.cols;
  const Index inner_count = by_row ? matrix.cols : matrix.rows;
  for (Index outer = 0; outer < outer_count; ++outer) {
    for (Index inner = 0; inner < inner_count; ++inner) {
      const Index row = by_row ? outer : inner;
      const Index col = by_row ? inner : outer;
      if (!std::isfinite(matrix(row, col))) require_finite(name, matrix(row, col), row, col);
    }
  }
}

}  // namespace fastglz::detail
