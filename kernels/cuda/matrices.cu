#include "kernels/cuda/matrices.hpp"
#include "kernels/cuda/packs.cuh"
#include "kernels/cuda/team.cuh"

namespace fastglz::detail::cuda {
namespace {

/// The spare column puts the entries of a column in different banks.
constexpr int tile_stride = warp_size + 1;

template <class Real>
struct Square {
  const Real* values;
  Real* out;
  __device__ void operator()(Index i, Index /*column*/) const { out[i] = squared(values[i]); }
};

struct Narrow {
  const float* values;
  Half* out;
  __device__ void operator()(Index i, Index /*column*/) const { out[i] = nearest_half(values[i]); }
};

struct ZeroBelowDiagonal {
  Table<double> matrix;
  __device__ void operator()(Index row, Index column) const {
    if (row > column) matrix[column][row] = 0;
  }
};

template <class T>
struct Gather {
  MatrixView matrix;
  T* out;
  __device__ void operator()(Index row, Index column) const {
    out[column * matrix.rows + row] =
        static_cast<const T*>(matrix.data)[row * matrix.row_stride + column * matrix.col_stride];
  }
};

/// A block turns one 32 x 32 tile in shared memory, so that reads and writes both coalesce.
template <class Real>
__global__ void __launch_bounds__(most_threads)
    transpose_kernel(Features<Real> x, const double* weights, Table<double> out,
                     unsigned tiles_per_feature) {
  const Table<Real> tile{reinterpret_cast<Real*>(fastglz_block_memory), tile_stride};
  const Index sample = Index{blockIdx.x % tiles_per_feature} * warp_size;
  const Index feature = Index{blockIdx.x / tiles_per_feature} * warp_size;
  const unsigned lane = threadIdx.x % warp_size;
  const unsigned warps = blockDim.x / warp_size;

  for (unsigned j = threadIdx.x / warp_size; j < warp_size; j += warps) {
    if (feature + j < x.count && sample + lane < x.samples) {
      tile[j][lane] = x.data[(feature + j) * x.stride + sample + lane];
    }
  }
  __syncthreads();
  if (feature + lane >= x.count) return;
  const double weight = weights != nullptr ? weights[feature + lane] : 1.0;
  for (unsigned i = threadIdx.x / warp_size; i < warp_size && sample + i < x.samples; i += warps) {
    out[sample + i][feature + lane] = weight * tile[lane][i];
  }
}

}  // namespace

template <class Real>
void square(const Context& context, const Real* values, Index count, Real* out) {
  for_each_entry(count, 1, context.stream(), Square<Real>{values, out});
}

template <class Real>
void transpose_features(const Context& context, const Features<Real>& x, const double* weights,
                        Table<double> out) {
  const auto tiles = [](Index length) { return round_up(length, warp_size) / warp_size; };
  launch(transpose_kernel<Real>,
         {tiles(x.samples) * tiles(x.count), most_threads, sizeof(Real) * warp_size * tile_stride},
         context.stream(), x, weights, out, static_cast<unsigned>(tiles(x.samples)));
}

void narrow(const Context& context, const float* values, Index count, Half* out) {
  for_each_entry(count, 1, context.stream(), Narrow{values, out});
}

void zero_below_diagonal(const Context& context, Table<double> matrix, Index rows, Index columns) {
  for_each_entry(rows, columns, context.stream(), ZeroBelowDiagonal{matrix});
}

void pack(const Context& context, const MatrixView& matrix, void* out) {
  const auto pack_as = [&]<class T>(T* typed) {
    for_each_entry(matrix.rows, matrix.cols, context.stream(), Gather<T>{matrix, typed});
  };
  matrix.scalar == Scalar::float32 ? pack_as(static_cast<float*>(out))
                                   : pack_as(static_cast<double*>(out));
}

template void square(const Context&, const float*, Index, float*);
template void square(const Context&, const double*, Index, double*);
template void transpose_features(const Context&, const Features<float>&, const double*,
                                 Table<double>);
template void transpose_features(const Context&, const Features<double>&, const double*,
                                 Table<double>);

}  // namespace fastglz::detail::cuda
