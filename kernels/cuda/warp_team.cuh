// The team of one warp, in float, that kernels/rounds/warp_descent.hpp describes.
//
// A lane takes four adjacent rows in one load: 128 bits of floats, or 64 of halves.
#pragma once

#include <cuda_runtime.h>
// The runtime's header has to come first.
#include <cuda_fp16.h>

#include "kernels/cuda/team.cuh"
#include "kernels/device/device.hpp"

namespace fastglz::detail::cuda {

__device__ inline Half nearest_half(float value) { return {__half_raw(__float2half_rn(value)).x}; }

class WarpTeam : public ThreadTeam<true> {
 public:
  bool fp16 = false;

  __device__ void use_halves(const float* exact, const Half* halves) {
    exact_ = exact;
    halves_ = halves;
  }

  __device__ static float* row_scratch() { return reinterpret_cast<float*>(fastglz_block_memory); }

  template <class F>
  __device__ static void narrow(int n, F f, Half* out) {
    each(n, [&](int i) { out[i] = nearest_half(f(i)); });
  }

  __device__ void dots(const Columns<float>& columns, int count, const float* vector,
                       float* out) const {
    if (fp16) {
      dots_over(columns, count, vector, out, [&](int j) { return halves_of(columns[j]); });
    } else {
      dots_over(columns, count, vector, out, [&](int j) { return columns[j]; });
    }
  }

  /// The lanes look at 32 coefficients at once, and the warp then visits those that are not zero.
  __device__ static void combine(const Columns<float>& columns, int count,
                                 const float* coefficients, float* out) {
    constexpr int spans = 4;
    sync();
#pragma unroll 1
    for (int top = 0; top < columns.rows; top += spans * span) {
      const int row = top + 4 * lane();
      float4 totals[spans] = {};  // NOLINT(*-avoid-c-arrays): device code cannot use std::array
#pragma unroll 1
      for (int first = 0; first < count; first += warp_size) {
        const float own = first + lane() < count ? coefficients[first + lane()] : 0;
        const auto place =
            static_cast<long long>(own != 0 ? columns[first + lane()] - columns.data : 0);
        for (unsigned left = __ballot_sync(whole_warp, own != 0); left != 0; left &= left - 1) {
          const int from = __ffs(static_cast<int>(left)) - 1;
          const float weight = __shfl_sync(whole_warp, own, from);
          const float* column = columns.data + __shfl_sync(whole_warp, place, from) + row;
#pragma unroll
          for (int s = 0; s < spans; ++s) {
            if (row + s * span < columns.rows) add(totals[s], weight, load(column + s * span));
          }
        }
      }
#pragma unroll
      for (int s = 0; s < spans; ++s) {
        if (row + s * span < columns.rows) add(quad(out + row + s * span), 1, totals[s]);
      }
    }
    sync();
  }

  /// A lane always owns the same rows of `change`. Its one barrier lets the caller overwrite the
  /// coefficient that every lane has read.
  template <bool Moments>
  __device__ ColumnSums<float> step_and_sum(int rows, float step, const float* moved,
                                            const float* column, const float* curvature,
                                            float* change) const {
    ColumnSums<float> sums;
#pragma unroll 2
    for (int i = 4 * lane(); i < rows; i += span) {
      const float4 x = load(halves_of(column) + i);
      const float4 r = load(curvature + i);
      float4 changed = load(change + i);
      if (step != 0) {
        add(changed, step, load(halves_of(moved) + i));
        quad(change + i) = changed;
      }
      const float4 weighted = {x.x * r.x, x.y * r.y, x.z * r.z, x.w * r.w};
      sums.change += dot(weighted, changed);
      sums.first += (weighted.x + weighted.y) + (weighted.z + weighted.w);
      sums.second += dot(weighted, x);
    }
    sync();
    sums.change = across_warp(sums.change, Add{});
    sums.first = Moments ? across_warp(sums.first, Add{}) : 0;
    sums.second = Moments ? across_warp(sums.second, Add{}) : 0;
    return sums;
  }

 private:
  static constexpr int span = 4 * warp_size;  ///< The rows that the warp loads at once.

  __device__ const Half* halves_of(const float* column) const {
    return halves_ + (column - exact_);
  }

  __device__ static float4& quad(float* values) { return *reinterpret_cast<float4*>(values); }
  __device__ static float4 load(const float* values) {
    return *reinterpret_cast<const float4*>(values);
  }
  __device__ static float4 load(const Half* values) {
    const auto widen = [](unsigned pair) {
      const __half2_raw raw = {static_cast<std::uint16_t>(pair),
                               static_cast<std::uint16_t>(pair >> 16)};
      return __half22float2(__half2(raw));
    };
    const uint2 bits = *reinterpret_cast<const uint2*>(values);
    const float2 low = widen(bits.x);
    const float2 high = widen(bits.y);
    return {low.x, low.y, high.x, high.y};
  }

  __device__ static float dot(float4 a, float4 b) {
    return a.x * b.x + a.y * b.y + a.z * b.z + a.w * b.w;
  }
  __device__ static void add(float4& to, float weight, float4 x) {
    const float4 was = to;
    to = {was.x + weight * x.x, was.y + weight * x.y, was.z + weight * x.z, was.w + weight * x.w};
  }

  template <class Column>
  __device__ static void dots_over(const Columns<float>& columns, int count, const float* vector,
                                   float* out, Column column) {
    sync();
#pragma unroll 1
    for (int first = 0; first < count; first += 4) {
      const auto* column_0 = column(first);
      const auto* column_1 = column(smaller(first + 1, count - 1));
      const auto* column_2 = column(smaller(first + 2, count - 1));
      const auto* column_3 = column(smaller(first + 3, count - 1));
      float4 sums = {};
#pragma unroll 1
      for (int i = 4 * lane(); i < columns.rows; i += span) {
        const float4 entries = load(vector + i);
        sums.x += dot(load(column_0 + i), entries);
        sums.y += dot(load(column_1 + i), entries);
        sums.z += dot(load(column_2 + i), entries);
        sums.w += dot(load(column_3 + i), entries);
      }
      store_sums(sums.x, sums.y, sums.z, sums.w, count - first, out + first);
    }
    sync();
  }

  const float* exact_ = nullptr;
  const Half* halves_ = nullptr;
};

}  // namespace fastglz::detail::cuda
