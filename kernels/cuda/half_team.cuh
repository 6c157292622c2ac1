// The team, in float, that kernels/rounds/half_descent.hpp describes. It has a thread for every
// four rows.
#pragma once

#include <algorithm>

#include "kernels/cuda/team.cuh"
#include "kernels/descent/staged_sweep.hpp"

namespace fastglz::detail::cuda {

// NOLINTBEGIN(*-avoid-c-arrays): device code cannot use std::array
class HalfTeam : public ThreadTeam<4> {
 public:
  static int threads_for_rows(int rows) {
    return std::min(static_cast<int>(round_up(rows / 4, warp_size)), most_warps * warp_size);
  }

  bool fp16 = false;

  __device__ void use_halves(const Half* halves) { halves_ = halves; }

  __device__ static float* scratch() { return shared<float>(shared_bytes); }

  template <class F>
  __device__ static void narrow(int n, F f, Half* out) {
    each(n, [&](int i) { out[i] = nearest_half(f(i)); });
  }

  __device__ void dots(const Columns<float>& columns, int count, const float* vector,
                       float* out) const {
    if (fp16) {
      dots_over(halves_, columns, count, vector, out);
    } else {
      dots_over(columns.data, columns, count, vector, out);
    }
  }

  /// A thread keeps its rows of `curvature` and `change` in registers, with those of this block's
  /// columns and of the next's. In every warp, four lanes decide each coordinate.
  template <class Propose, class Shorten>
  __device__ void walk(const Columns<float>& columns, int count, const float* curvature,
                       float* change, Propose propose, Shorten shorten, float* steps) const {
    constexpr int width = staged_width;
    const bool owns = 4 * rank() < columns.rows;
    const int row = owns ? 4 * rank() : 0;  // Others read the first rows, to no effect.
    uint2 coming[width];
    const auto fetch_block = [&](int first) {
#pragma unroll
      for (int c = 0; c < width; ++c) {
        const int feature = columns.index[smaller(first + c, count - 1)];
        coming[c] = fetch<uint2>(column_at(halves_ + row, columns, feature));
      }
    };
    sync();
    fetch_block(0);
    const float4 r = owns ? pack_at(curvature + row) : float4{};
    float4 changed = owns ? pack_at(change + row) : float4{};
#pragma unroll 1
    for (int first = 0; first < count; first += width) {
      uint2 block[width];
#pragma unroll
      for (int c = 0; c < width; ++c) block[c] = coming[c];
      if (first + width < count) fetch_block(first + width);

      const ColumnSums<float> sums = across_block(folded<width>(block, r, changed));
      const int j = first + lane() / 4;
      const Proposal own = j < count ? propose(j, sums) : Proposal{};
      float4 move = {};
#pragma unroll
      for (int c = 0; c < width; ++c)
        move = plus(move, __shfl_sync(whole_warp, own.step, 4 * c), widen(block[c]));
      Proposal all = own;
      for (int flip = 4; flip < warp_size; flip *= 2) {
        all.first += __shfl_xor_sync(whole_warp, all.first, flip);
        all.predicted += __shfl_xor_sync(whole_warp, all.predicted, flip);
        all.ridge += __shfl_xor_sync(whole_warp, all.ridge, flip);
      }
      const float second = across_warps(across_warp(dot(times(move, r), move), Add{}), Add{});
      const float length = shorten(all, second);
      changed = plus(changed, length, move);
      if (warp() == 0 && lane() % 4 == 0 && j < count) steps[j] = length * own.step;
    }
    if (owns) pack_at(change + row) = changed;
    sync();
  }

 private:
  /// Lanes without the bit `flip` get the pair's sum of `low`, and the others its sum of `high`.
  __device__ static float fold(float low, float high, int flip) {
    const bool upper = (lane() & flip) != 0;
    return (upper ? high : low) + __shfl_xor_sync(whole_warp, upper ? low : high, flip);
  }

  /// The sums of `Count` columns over a thread's rows. Each exchange halves the columns that a lane
  /// has, and doubles its rows, until it has just that of number lane / 4.
  template <int Count>
  __device__ static ColumnSums<float> folded(const uint2* block, float4 r, float4 changed) {
    if constexpr (Count == 1) {
      return sums_of<float>(widen(*block), r, changed);
    } else {
      const ColumnSums<float> low = folded<Count / 2>(block, r, changed);
      const ColumnSums<float> high = folded<Count / 2>(block + Count / 2, r, changed);
      return {fold(low.change, high.change, 2 * Count), fold(low.first, high.first, 2 * Count),
              fold(low.second, high.second, 2 * Count)};
    }
  }

  /// Completes those sums. Its slots are free again after the next barrier.
  __device__ static ColumnSums<float> across_block(const ColumnSums<float>& own) {
    float* parts = shared<float>(slot_bytes);
    parts[rank()] = fold(fold(own.change, own.first, 1), fold(own.second, 0.F, 1), 2);
    sync();
    float4 sums = {};
#pragma unroll 1
    for (int at = lane() / 4 * 4; at < size(); at += warp_size)
      sums = plus(sums, 1, pack_at(parts + at));
    return {sums.x, sums.y, sums.z};
  }

  const Half* halves_ = nullptr;
};
// NOLINTEND(*-avoid-c-arrays)

}  // namespace fastglz::detail::cuda
