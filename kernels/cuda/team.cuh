// The team of one thread block: every collective call of kernels/device/team.hpp.
//
// Adjacent threads take adjacent elements. Reductions follow a fixed tree, so they repeat exactly
// and every thread gets the same bits, which keeps the branches of a step uniform. Each call also
// begins with a barrier: a step may read a value on all threads and overwrite it in the next call.
#pragma once

#include <cstdint>

#include "fastglz/detail/launch.cuh"
#include "kernels/cuda/packs.cuh"

// NOLINTNEXTLINE(modernize-avoid-c-arrays)
extern "C" __shared__ __align__(16) double fastglz_block_memory[];

namespace fastglz::detail::cuda {

/// In a reduction or a selection, a thread starts the loads of `Together` elements before it waits
/// for any. That multiplies the code too.
template <int Together>
class ThreadTeam {
 public:
  static constexpr int most_warps = 16;
  /// The dynamic shared memory that a launch must provide. Each warp has one slot for reductions,
  /// and then comes room that any one call may use.
  static constexpr std::size_t slot_bytes = sizeof(double) * most_warps;
  static constexpr std::size_t shared_bytes = slot_bytes + 4096;
  static constexpr bool has_step_and_sum = true;

  __device__ static void sync() { __syncthreads(); }

  __device__ static void hide(Item& item) {
    auto problem = static_cast<int>(item.problem);
    asm volatile("" : "+r"(problem));
    item.problem = problem;
  }

  template <class F>
  __device__ static void each(int n, F f) {
    sync();
#pragma unroll 1
    for (int i = rank(); i < n; i += size()) f(i);
    sync();
  }

  template <class F>
  __device__ static auto sum(int n, F f) {
    return reduce(n, f, Add{});
  }

  template <class F>
  __device__ static auto max(int n, F f) {
    return reduce(n, f, [](auto a, auto b) { return larger(a, b); });
  }

  template <class F>
  __device__ static void once(F f) {
    sync();
    if (rank() == 0) f();
    sync();
  }

  template <class T>
  __device__ static void store(T* pointer, T value) {
    if (rank() == 0) *pointer = value;
  }

  /// Writes only the first `room`. A warp takes a run of elements, and a lane a bit for each of its
  /// own, so the block meets once for up to 32 to a thread.
  template <class F>
  __device__ static int select(int n, F keep, std::int32_t* out, int room = INT32_MAX) {
    int count = 0;
    sync();
#pragma unroll 1
    for (int first = 0; first < n; first += 32 * size()) {
      const int turns = smaller(32, (n - first + size() - 1) / size());
      const int start = first + warp() * turns * warp_size + lane();
      const int end = smaller(n, start + turns * warp_size);
      unsigned kept = 0;
      visit(start, end, warp_size, [&](int i) {
        kept |= static_cast<unsigned>(static_cast<bool>(keep(i))) << (i - start) / warp_size;
      });
      int at = earlier_warps(across_warp(__popc(kept), Add{}), count);
#pragma unroll 1
      for (int turn = 0; turn < turns; ++turn, kept >>= 1) {
        const unsigned votes = __ballot_sync(whole_warp, static_cast<int>(kept & 1));
        const int place = at + __popc(votes & ((1U << lane()) - 1));
        if ((kept & 1) != 0 && place < room) out[place] = start + turn * warp_size;
        at += __popc(votes);
      }
      sync();
    }
    return count;
  }

  template <class F>
  __device__ static int scan(int n, F length, std::int32_t* out) {
    int total = 0;
    sync();
#pragma unroll 1
    for (int first = 0; first < n; first += size()) {
      const int i = first + rank();
      int through = i < n ? length(i) : 0;
      for (int reach = 1; reach < warp_size; reach *= 2) {
        const int earlier = __shfl_up_sync(whole_warp, through, reach);
        if (lane() >= reach) through += earlier;
      }
      const int before = earlier_warps(through, total);
      if (i < n) out[i + 1] = before + through;
      sync();
    }
    store(out, 0);
    sync();
    return total;
  }

  __device__ static void locate(int n, const std::int32_t* keys, int m, const std::int32_t* in,
                                std::int32_t* out) {
    each(n, [&](int i) {
      const std::int32_t key = keys[i];
      int low = 0;
      for (int high = m; low < high;) {
        const int middle = low + (high - low) / 2;
        in[middle] < key ? low = middle + 1 : high = middle;
      }
      out[i] = low;
    });
  }

  template <class Real>
  __device__ static void exp(int n, Real* values) {
    each(n, [&](int i) { values[i] = std::exp(values[i]); });
  }

  template <class Real>
  __device__ static void log1p(int n, Real* values) {
    each(n, [&](int i) { values[i] = std::log1p(values[i]); });
  }

  template <class Real>
  __device__ static void dots(const Columns<Real>& columns, int count, const Real* vector,
                              Real* out) {
    dots_over(columns.data, columns, count, vector, out);
  }

  /// The columns in use are listed first, so that a thread can load several at once.
  template <class Real>
  __device__ static void combine(const Columns<Real>& columns, int count, const Real* coefficients,
                                 Real* out) {
    constexpr int room = 256, loads = 8, width = pack_width<Real>;
    Real* weights = shared<Real>(slot_bytes);
    auto* features = reinterpret_cast<std::int32_t*>(weights + room);
    std::int32_t* listed = features + room;
#pragma unroll 1
    for (int first = 0; first < count; first += room) {
      const int used = select(
          smaller(count - first, room), [&](int j) { return coefficients[first + j] != 0; },
          listed);
      each((used + loads - 1) / loads * loads, [&](int i) {
        const int j = first + listed[smaller(i, used - 1)];
        weights[i] = i < used ? coefficients[j] : 0;
        features[i] = feature_of(columns, j);
      });
#pragma unroll 1
      for (int row = width * rank(); row < columns.rows; row += width * size()) {
        Pack<Real> sum = {};
#pragma unroll 1
        for (int at = 0; at < used; at += loads) {
          Pack<Real> x[loads];  // NOLINT(*-avoid-c-arrays): device code cannot use std::array
#pragma unroll
          for (int c = 0; c < loads; ++c)
            x[c] = fetch<Pack<Real>>(column_at(columns.data + row, columns, features[at + c]));
#pragma unroll
          for (int c = 0; c < loads; ++c) sum = plus(sum, weights[at + c], x[c]);
        }
        pack_at(out + row) = plus(pack_at(out + row), 1, sum);
      }
    }
    sync();
  }

  /// One coordinate step with one barrier: a thread always owns the same
  /// rows of `change`, and successive calls use alternate slots.
  template <bool Moments, class Real>
  __device__ ColumnSums<Real> step_and_sum(int rows, Real step, const Real* moved,
                                           const Real* column, const Real* curvature,
                                           Real* change) {
    ColumnSums<Real> own;
#pragma unroll 2
    for (int i = pack_width<Real> * rank(); i < rows; i += pack_width<Real> * size()) {
      const Pack<Real> x = pack_at(column + i);
      const Pack<Real> r = pack_at(curvature + i);
      const Pack<Real> changed = plus(pack_at(change + i), step, pack_at(moved + i));
      const ColumnSums<Real> part = sums_of<Real>(x, r, changed);
      own = {own.change + part.change, own.first + part.first, own.second + part.second};
      pack_at(change + i) = changed;
    }
    own.change = across_warp(own.change, Add{});
    own.first = Moments ? across_warp(own.first, Add{}) : 0;
    own.second = Moments ? across_warp(own.second, Add{}) : 0;

    alternate_ = !alternate_;
    auto* parts = shared<ColumnSums<Real>>(slot_bytes) + (alternate_ ? most_warps : 0);
    if (lane() == 0) parts[warp()] = own;
    sync();
    ColumnSums<Real> sums;
#pragma unroll 1
    for (int w = 0; w < warps(); ++w) {
      sums.change += parts[w].change;
      sums.first += parts[w].first;
      sums.second += parts[w].second;
    }
    return sums;
  }

 protected:
  struct Add {
    template <class T>
    __device__ T operator()(T a, T b) const {
      return a + b;
    }
  };

  static constexpr unsigned whole_warp = ~0U;

  __device__ static int rank() { return static_cast<int>(threadIdx.x); }
  __device__ static int size() { return static_cast<int>(blockDim.x); }
  __device__ static int lane() { return static_cast<int>(threadIdx.x % warp_size); }
  __device__ static int warp() { return static_cast<int>(threadIdx.x / warp_size); }
  __device__ static int warps() { return size() / warp_size; }

  template <class T>
  __device__ static T* shared(std::size_t offset) {
    return reinterpret_cast<T*>(fastglz_block_memory + offset / sizeof(double));
  }

  template <class Real>
  __device__ static int feature_of(const Columns<Real>& columns, int j) {
    return columns.index != nullptr ? columns.index[j] : j;
  }

  /// `data` is laid out as the columns' own. A product of 32-bit factors is one instruction.
  template <class T, class Real>
  __device__ static const T* column_at(const T* data, const Columns<Real>& columns, int feature) {
    return data +
           std::uint64_t{static_cast<unsigned>(feature)} * static_cast<unsigned>(columns.stride);
  }

  /// Eight lanes take a column, and read a whole cache line of it in each load.
  template <class T, class Real>
  __device__ static void dots_over(const T* data, const Columns<Real>& columns, int count,
                                   const Real* vector, Real* out) {
    constexpr int lanes = 8, loads = 6, width = pack_width<T>, span = lanes * width;
    const int step = size() / lanes;
    const auto feature = [&](int j) { return j < count ? feature_of(columns, j) : 0; };
    sync();
    int next = feature(rank() / lanes);
#pragma unroll 1
    for (int j = rank() / lanes; j - lane() / lanes < count; j += step) {
      const T* column = column_at(data, columns, next);
      next = feature(j + step);
      Real sum = 0;
#pragma unroll 1
      for (int top = 0; top < columns.rows; top += loads * span) {
        const int row = top + lane() % lanes * width;
        Pack<T> x[loads];  // NOLINT(*-avoid-c-arrays): device code cannot use std::array
#pragma unroll
        for (int s = 0; s < loads; ++s)
          x[s] =
              row + s * span < columns.rows ? fetch<Pack<T>>(column + row + s * span) : Pack<T>{};
        __syncwarp();  // Or the compiler moves each load down to its use.
#pragma unroll
        for (int s = 0; s < loads; ++s)
          sum += dot(x[s], vector + smaller(row + s * span, columns.rows - width));
      }
      for (int flip = lanes / 2; flip > 0; flip /= 2) sum += __shfl_xor_sync(whole_warp, sum, flip);
      if (lane() % lanes == 0 && j < count) out[j] = sum;
    }
    sync();
  }

  /// f(first), f(first + step) and so on, below `end`.
  template <class F>
  __device__ static void visit(int first, int end, int step, F f) {
#pragma unroll 1
    for (int i = first; i < end; i += Together * step) {
#pragma unroll
      for (int turn = 0; turn < Together; ++turn) {
        if (i + turn * step < end) f(i + turn * step);
      }
    }
  }

  /// Publishes the last lane's `value`, and returns every warp's. The slots are free again after
  /// the next barrier.
  template <class T>
  __device__ static const T* share(T value) {
    T* slots = shared<T>(0);
    if (lane() == warp_size - 1) slots[warp()] = value;
    sync();
    return slots;
  }

  template <class T, class Join>
  __device__ static T across_warp(T value, Join join) {
    for (int flip = warp_size / 2; flip > 0; flip /= 2) {
      value = join(value, __shfl_xor_sync(whole_warp, value, flip));
    }
    return value;
  }

  template <class F, class Join>
  __device__ static auto reduce(int n, F f, Join join) {
    decltype(f(0)) value = 0;
    sync();
    visit(rank(), n, size(), [&](int i) { value = join(value, f(i)); });
    if (warp() * warp_size < n) value = across_warp(value, join);
    return across_warps(value, join);
  }

  /// Joins a value that each warp's lanes agree on.
  template <class T, class Join>
  __device__ static T across_warps(T value, Join join) {
    const T* parts = share(value);
    value = parts[0];
#pragma unroll 1
    for (int w = 1; w < warps(); ++w) value = join(value, parts[w]);
    return value;
  }

  /// Adds every warp's `count` to `total`. Returns the total as it stood before this warp's.
  __device__ static int earlier_warps(int count, int& total) {
    const int* counts = share(count);
    int before = 0;
#pragma unroll 1
    for (int w = 0; w < warps(); ++w) {
      if (w == warp()) before = total;
      total += counts[w];
    }
    return before;
  }

 private:
  bool alternate_ = false;
};

using BlockTeam = ThreadTeam<1>;

}  // namespace fastglz::detail::cuda
