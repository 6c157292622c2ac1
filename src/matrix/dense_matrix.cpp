#include "src/matrix/dense_matrix.hpp"

#include <algorithm>

#include "kernels/device/buffer.hpp"
#include "src/base/parallel.hpp"

namespace fastglz::detail {
namespace {

/// Copies `x` into contiguous storage, in whichever order it is closer to already.
template <class T>
MatrixView copy_values(const MatrixView& x, T* to, int threads) {
  const bool by_row = x.cols > 1 && std::abs(x.col_stride) <= std::abs(x.row_stride);
  const Index lines = by_row ? x.rows : x.cols;
  const Index length = by_row ? x.cols : x.rows;
  const Index line_stride = by_row ? x.row_stride : x.col_stride;
  const Index step = by_row ? x.col_stride : x.row_stride;
  const Index share = (lines + threads - 1) / threads;
  parallel_for(threads, threads, [&](Index part, int /*worker*/) {
    for (Index line = part * share; line < std::min(lines, (part + 1) * share); ++line) {
      const T* from = static_cast<const T*>(x.data) + line * line_stride;
      for (Index i = 0; i < length; ++i) to[line * length + i] = from[i * step];
    }
  });
  return by_row ? row_major(to, x.rows, x.cols) : column_major(to, x.rows, x.cols);
}

template <class T>
void read_block(const MatrixView& x, Interval rows, Interval columns, double* out, Index stride) {
  const T* from =
      static_cast<const T*>(x.data) + rows.first * x.row_stride + columns.first * x.col_stride;
  const Index width = columns.count;
  if (width == 1) {
    for (Index i = 0; i < rows.count; ++i) out[i * stride] = from[i * x.row_stride];
    return;
  }
  if (x.col_stride != 1) {
    // A line of each column at a time.
    for (Index start = 0; start < rows.count; start += row_multiple) {
      const Index end = std::min(rows.count, start + row_multiple);
      for (Index j = 0; j < width; ++j) {
        for (Index i = start; i < end; ++i)
          out[i * stride + j] = from[i * x.row_stride + j * x.col_stride];
      }
    }
    return;
  }
  // Rows lie too far apart for the hardware to fetch the next panel's share unasked.
  const Index ahead = width == panel_width ? std::min(width, x.cols - columns.first - width) : 0;
  for (Index i = 0; i < rows.count; ++i, from += x.row_stride, out += stride) {
    for (Index j = 0; j < ahead; j += 8) __builtin_prefetch(from + width + j, 0, 2);
    std::copy_n(from, width, out);
  }
}

}  // namespace

DenseMatrix::DenseMatrix(const MatrixView& x, bool copy, const DesignOptions& options,
                         const Execution& execution)
    : FeatureMatrix(options, x.rows), given_("X", x, execution), view_(given_.view()) {
  const int threads = thread_count(execution);
  const auto keep = [&]<class T>(T /*tag*/) {
    copy_ = make_host_array<std::byte>(checked_bytes<T>(x.rows, x.cols));
    view_ = copy_values(x, reinterpret_cast<T*>(copy_.get()), threads);
  };
  if (copy && x.memory == Memory::host) x.scalar == Scalar::float32 ? keep(0.F) : keep(0.0);
  measure(x.cols, threads);
}

void DenseMatrix::read(Interval rows, Interval columns, double* out, Index stride) const {
  (view_.scalar == Scalar::float32 ? read_block<float> : read_block<double>)(view_, rows, columns,
                                                                             out, stride);
}

}  // namespace fastglz::detail
