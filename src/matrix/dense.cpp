#include "src/matrix/dense.hpp"

#include <algorithm>

namespace fastglz::detail {
namespace {

/// The matrix that `make(table)` writes in device memory, as sums of `depth` terms.
Dense made_on(DeviceMemory& device, Index rows, Index columns, Index depth, auto make) {
  Dense result(rows, columns);
  if (rows * columns == 0 || depth == 0) return result;
  if (device.location() == Memory::host) {
    make(Table<double>{result[0], rows});
  } else {
    const Buffer<double> buffer(device, rows, columns);
    make(buffer.table());
    buffer.download(result.values);
  }
  return result;
}

}  // namespace

Dense Dense::transposed() const {
  constexpr Index band = 8;
  Dense result(columns, rows);
  for (Index first = 0; first < columns; first += band) {
    const Index end = std::min(columns, first + band);
    for (Index i = 0; i < rows; ++i) {
      for (Index j = first; j < end; ++j) result[i][j] = (*this)[j][i];
    }
  }
  return result;
}

Dense product(Device<double>& device, const Dense& a, Transpose of_a, const Dense& b,
              Transpose of_b) {
  const Index rows = of_a == Transpose::yes ? a.columns : a.rows;
  const Index depth = of_a == Transpose::yes ? a.rows : a.columns;
  const Index columns = of_b == Transpose::yes ? b.rows : b.columns;
  return made_on(device, rows, columns, depth, [&](Table<double> out) {
    const Readable<double> left(device, a.values);
    const Readable<double> right(device, b.values);
    device.gemm(rows, columns, depth, {left.data(), a.rows, of_a}, {right.data(), b.rows, of_b},
                out);
  });
}

Dense gram_of(Device<double>& device, const Dense& a, Transpose transpose) {
  const Index size = transpose == Transpose::yes ? a.columns : a.rows;
  const Index depth = transpose == Transpose::yes ? a.rows : a.columns;
  Dense gram = made_on(device, size, size, depth, [&](Table<double> out) {
    const Readable<double> factor(device, a.values);
    device.lower_gram(size, depth, {factor.data(), a.rows, transpose}, out);
  });
  for (Index j = 0; j < size; ++j) {
    for (Index i = 0; i < j; ++i) gram[j][i] = gram[i][j];
  }
  return gram;
}

}  // namespace fastglz::detail
