#include "kernels/host/host_device.hpp"

#include <algorithm>

#include "src/base/blas.hpp"
#include "src/base/message.hpp"
#include "src/base/parallel.hpp"

namespace fastglz::detail {
namespace {

/// This many features at a time stay in cache.
constexpr Index feature_block = 200;

void check(lapack_int info, const char* routine) {
  if (info == LAPACK_WORK_MEMORY_ERROR) throw std::bad_alloc();
  if (info != 0) throw RunError(message("LAPACK's ", routine, " failed with code ", info));
}

/// Features `first` to `first + count`, weighted, as the rows of a column-major matrix.
template <class Real>
void gather_rows(const Features<Real>& x, std::span<const double> weights, Index first, Index count,
                 double* rows) {
  constexpr Index band = 8;
  for (Index start = 0; start < count; start += band) {
    for (Index i = 0; i < x.samples; ++i) {
      for (Index j = start; j < std::min(count, start + band); ++j) {
        rows[i * count + j] =
            (weights.empty() ? 1 : weights[first + j]) * x.data[(first + j) * x.stride + i];
      }
    }
  }
}

/// Replaces the triangle R (n x n) with that of [R; rows].
void absorb(std::vector<double>& triangle, Index n, double* rows, Index count) {
  const auto size = static_cast<lapack_int>(n);
  const lapack_int block = std::min(size, 16);
  std::vector<double> reflectors(block * n);
  std::vector<double> work(block * n);
  const auto height = static_cast<lapack_int>(count);
  check(LAPACKE_dtpqrt_work(LAPACK_COL_MAJOR, height, size, 0, block, triangle.data(), size, rows,
                            height, reflectors.data(), block, work.data()),
        "dtpqrt");
}

/// The same triangle from X W^2 X', in half the operations. Squaring loses only directions that
/// the template drops anyway.
template <class Real>
std::vector<double> factor_by_gram(const Features<Real>& x, std::span<const double> weights) {
  const Index n = x.samples;
  const auto size = static_cast<lapack_int>(n);
  std::vector<double> gram(n * n);
  std::vector<double> columns(feature_block * n);
  for (Index first = 0; first < x.count; first += feature_block) {
    const Index count = std::min(feature_block, x.count - first);
    for (Index j = 0; j < count; ++j) {
      const Real* feature = x.data + (first + j) * x.stride;
      std::transform(feature, feature + n, &columns[j * n],
                     [weight = weights[first + j]](Real value) { return weight * value; });
    }
    cblas_dsyrk(CblasColMajor, CblasUpper, CblasNoTrans, size, static_cast<blasint>(count), 1,
                columns.data(), size, 1, gram.data(), size);
  }

  // Pivoted Cholesky, which ends at the rank; it says so with a positive code.
  double largest = 0;
  for (Index i = 0; i < n; ++i) largest = std::max(largest, gram[i * n + i]);
  std::vector<lapack_int> pivots(n);
  lapack_int rank = 0;
  const lapack_int info = LAPACKE_dpstrf(LAPACK_COL_MAJOR, 'U', size, gram.data(), size,
                                         pivots.data(), &rank, 4 * roundoff<double> * largest);
  check(std::min<lapack_int>(info, 0), "dpstrf");
  std::vector<double> rows(n * n);
  for (Index i = 0; i < n; ++i) {
    std::copy_n(&gram[i * n], std::min<Index>(i + 1, rank), &rows[(pivots[i] - 1) * n]);
  }
  std::vector<double> triangle(n * n);
  absorb(triangle, n, rows.data(), n);
  return triangle;
}

}  // namespace

template <class Real>
std::vector<double> HostDevice<Real>::triangular_factor(const Features<Real>& x,
                                                        std::span<const double> weights) {
  const Index n = x.samples;
  if (x.count <= n) {
    const auto p = static_cast<lapack_int>(x.count);
    std::vector<double> factor(x.count * n);
    std::vector<double> reflectors(x.count);
    gather_rows(x, weights, 0, x.count, factor.data());
    check(LAPACKE_dgeqrf(LAPACK_COL_MAJOR, p, static_cast<lapack_int>(n), factor.data(), p,
                         reflectors.data()),
          "dgeqrf");
    for (Index i = 0; i + 1 < x.count; ++i) {
      std::fill(&factor[i * x.count + i + 1], &factor[(i + 1) * x.count], 0.0);
    }
    return factor;
  }

  // Ridge may need a weighted factor for every problem, so there it is the main cost.
  if (!weights.empty()) return factor_by_gram(x, weights);

  // Tall and skinny. The parts depend on the shape alone, so the result does not depend on the
  // threads.
  const Index parts = std::clamp<Index>(x.count / (16 * n), 1, 8);
  const Index share = (x.count + parts - 1) / parts;
  std::vector<std::vector<double>> triangles(parts, std::vector<double>(n * n));
  parallel_for(parts, threads_, [&](Index part, int /*worker*/) {
    std::vector<double> rows(feature_block * n);
    const Index end = std::min(x.count, (part + 1) * share);
    for (Index first = part * share; first < end; first += feature_block) {
      const Index count = std::min(feature_block, end - first);
      gather_rows(x, weights, first, count, rows.data());
      absorb(triangles[part], n, rows.data(), count);
    }
  });
  for (Index part = 1; part < parts; ++part) absorb(triangles[0], n, triangles[part].data(), n);
  return std::move(triangles[0]);
}

template <class Real>
std::vector<double> HostDevice<Real>::eigendecompose(std::vector<double>& matrix, Index size) {
  std::vector<double> values(size);
  const auto n = static_cast<lapack_int>(size);
  check(LAPACKE_dsyevd(LAPACK_COL_MAJOR, 'V', 'L', n, matrix.data(), n, values.data()), "dsyevd");
  return values;
}

template class HostDevice<float>;
template class HostDevice<double>;

}  // namespace fastglz::detail
