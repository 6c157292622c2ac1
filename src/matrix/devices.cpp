#include "src/matrix/devices.hpp"

#include <cmath>
#include <cstdlib>
#include <limits>
#include <stdexcept>

#include "src/base/message.hpp"
#include "src/base/parallel.hpp"

namespace fastglz::detail {

BackendChoice choose_backend(const Execution& execution) {
  if (execution.backend == Backend::cpu || execution.backend == Backend::reference) {
    return {execution.backend};
  }
  const auto [reason, remediable] = cuda_obstacle(execution.cuda.device);
  if (reason.empty()) return {Backend::cuda};
  if (execution.backend == Backend::cuda) throw RunError("the CUDA backend cannot run: " + reason);
  return {Backend::cpu, remediable ? reason : ""};
}

template <class Real>
std::unique_ptr<Device<Real>> make_device(Backend backend, const Execution& execution) {
  if (backend == Backend::cuda) return make_cuda_device<Real>(execution.cuda);
  if (backend == Backend::cpu) return make_cpu_device<Real>(thread_count(execution));
  if constexpr (std::same_as<Real, double>) return make_reference_device();
  throw std::logic_error("the reference backend works in double");
}

template std::unique_ptr<Device<float>> make_device(Backend, const Execution&);
template std::unique_ptr<Device<double>> make_device(Backend, const Execution&);

HostMatrix::HostMatrix(std::string_view name, const MatrixView& matrix, const Execution& execution)
    : view_(matrix) {
  if (matrix.absent()) return;
  require(matrix.rows > 0 && matrix.cols > 0, name, " is empty: it has ", matrix.rows, " rows and ",
          matrix.cols, " columns");
  require(matrix.data != nullptr, name, " has no data");
  require(matrix.rows <= std::numeric_limits<Index>::max() / 16 / matrix.cols, name, " is ",
          matrix.rows, " x ", matrix.cols, ", which no machine can address");
  if (matrix.memory == Memory::device) view_ = download_matrix(matrix, execution.cuda, storage_);
}

void require_finite(std::string_view name, const MatrixView& matrix) {
  const bool by_row = std::abs(matrix.col_stride) < std::abs(matrix.row_stride);
  const Index outer_count = by_row ? matrix.rows : matrix.cols;
  const Index inner_count = by_row ? matrix.cols : matrix.rows;
  for (Index outer = 0; outer < outer_count; ++outer) {
    for (Index inner = 0; inner < inner_count; ++inner) {
      const Index row = by_row ? outer : inner;
      const Index col = by_row ? inner : outer;
      const double value = matrix(row, col);
      if (std::isfinite(value)) continue;
      throw InputError(message(name, " has ", std::isnan(value) ? "NaN" : "infinity", " at row ",
                               row, ", column ", col, " (counting from 0)"));
    }
  }
}

}  // namespace fastglz::detail
