// The cpu team's loops, all vectorised. Highway includes this file once for each instruction set.
#if defined(FASTGLZ_CPU_LOOPS_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef FASTGLZ_CPU_LOOPS_INL
#undef FASTGLZ_CPU_LOOPS_INL
#else
#define FASTGLZ_CPU_LOOPS_INL
#endif

#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <type_traits>

#include "kernels/host/team.hpp"

// A step is compiled for the baseline until it is inlined into this target's code, so flattening is
// what vectorises it. The baseline and sanitizer builds do without, which compiles much faster.
#undef FASTGLZ_FLATTEN
#if defined(__SANITIZE_ADDRESS__) || HWY_TARGET == HWY_SCALAR || HWY_TARGET == HWY_EMU128
#define FASTGLZ_FLATTEN
#else
#define FASTGLZ_FLATTEN HWY_FLATTEN
#endif

HWY_BEFORE_NAMESPACE();
namespace fastglz::detail::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

/// Vectors whose length divides `row_multiple`.
template <class T>
using Lanes = hn::CappedTag<T, row_multiple>;
template <class T>
inline constexpr int lane_count = static_cast<int>(hn::MaxLanes(Lanes<T>()));

template <class T>
HWY_INLINE T total_of(hn::Vec<Lanes<T>> lanes) {
  return hn::GetLane(hn::SumOfLanes(Lanes<T>(), lanes));
}

/// One bit for each lane.
template <class T>
HWY_INLINE unsigned bits_of(hn::Mask<Lanes<T>> mask) {
  std::array<std::uint8_t, 8> bytes{};
  hn::StoreMaskBits(Lanes<T>(), mask, bytes.data());
  return bytes[0] | (lane_count<T> > 8 ? bytes[1] << 8U : 0U);
}

#if HWY_TARGET != HWY_SCALAR
/// Adds the 128-bit blocks of a vector together.
template <class D>
HWY_INLINE void store_folded(D d, hn::Vec<D> lanes, float* out) {
  if constexpr (hn::MaxLanes(D()) == 4) {
    hn::StoreU(lanes, d, out);
  } else {
    const hn::Half<D> half;
    store_folded(half, hn::Add(hn::LowerHalf(half, lanes), hn::UpperHalf(half, lanes)), out);
  }
}
#endif

/// The totals of `Count` vectors. Four at a time share their shuffles.
template <int Count, class T>
HWY_INLINE void store_totals(const hn::Vec<Lanes<T>>* lanes, T* out) {
  int c = 0;
#if HWY_TARGET != HWY_SCALAR
  if constexpr (sizeof(T) == 4) {
    const Lanes<T> d;
    const hn::Repartition<std::uint64_t, Lanes<T>> wide;
    for (; c + 4 <= Count; c += 4) {
      const auto pair = [&](int at) HWY_ATTR {
        return hn::BitCast(wide, hn::Add(hn::InterleaveLower(d, lanes[at], lanes[at + 1]),
                                         hn::InterleaveUpper(d, lanes[at], lanes[at + 1])));
      };
      const auto low = pair(c);
      const auto high = pair(c + 2);
      store_folded(d,
                   hn::Add(hn::BitCast(d, hn::InterleaveLower(wide, low, high)),
                           hn::BitCast(d, hn::InterleaveUpper(wide, low, high))),
                   out + c);
    }
  }
#endif
  for (; c < Count; ++c) out[c] = total_of<T>(lanes[c]);
}

#if HWY_TARGET == HWY_AVX2
/// For each mask of eight lanes, the lanes that it chooses.
inline constexpr auto chosen_lanes = [] {
  std::array<std::array<std::uint8_t, 8>, 256> table{};
  for (unsigned mask = 0; mask < table.size(); ++mask) {
    int count = 0;
    for (std::uint8_t lane = 0; lane < 8; ++lane) {
      if ((mask >> lane & 1U) != 0) table[mask][count++] = lane;
    }
  }
  return table;
}();
#endif

/// Writes the chosen lanes side by side, and counts them. It may write a whole vector.
template <class T>
HWY_INLINE int store_chosen(hn::Vec<Lanes<T>> lanes, hn::Mask<Lanes<T>> chosen, T* out) {
  const Lanes<T> d;
#if HWY_TARGET == HWY_AVX2
  // Highway 1.0 copies its own table, a kilobyte, to the stack at every call.
  if constexpr (lane_count<T> == 8) {
    const Lanes<std::int32_t> index;
    const unsigned bits = bits_of<T>(chosen);
    const auto order = hn::PromoteTo(
        index, hn::LoadU(hn::Rebind<std::uint8_t, Lanes<T>>(), chosen_lanes[bits].data()));
    hn::StoreU(hn::TableLookupLanes(lanes, hn::IndicesFromVec(d, order)), d, out);
    return static_cast<int>(hwy::PopCount(bits));
  }
#endif
  // Compressing straight to memory is many times slower on some processors.
  hn::StoreU(hn::Compress(lanes, chosen), d, out);
  return static_cast<int>(hn::CountTrue(d, chosen));
}

struct SimdLoops : SerialTeam {
  /// Inlined into a whole step, a hot loop would keep its pointers on the stack.
  template <class F>
  static HWY_NOINLINE FASTGLZ_FLATTEN auto apart(F f) {
    return f();
  }

  template <class F>
  static void each(int n, F f) {
#pragma omp simd
    for (int i = 0; i < n; ++i) f(i);
  }

  /// A long sum goes in parts, so that its rounding does not grow with its length.
  template <class F>
  static auto sum(int n, F f) {
    constexpr int longest = 4096;
    decltype(f(0)) total = 0;
    for (int first = 0; first < n; first += longest) {
      const int end = smaller(first + longest, n);
      decltype(f(0)) part = 0;
#pragma omp simd reduction(+ : part)
      for (int i = first; i < end; ++i) part += f(i);
      total += part;
    }
    return total;
  }

  template <class F>
  static auto max(int n, F f) {
    decltype(f(0)) largest = 0;
#pragma omp simd reduction(max : largest)
    for (int i = 0; i < n; ++i) largest = larger(largest, f(i));
    return largest;
  }

  template <class F>
  static int select(int n, F keep, std::int32_t* out) {
    constexpr int chunk = 256;
    const Lanes<std::int32_t> d;
    HWY_ALIGN_MAX std::array<std::int32_t, chunk + row_multiple> flags;
    int count = 0;
    for (int first = 0; first < n; first += chunk) {
      const int size = smaller(chunk, n - first);
      each(size, [&](int i) { flags[i] = keep(first + i) ? first + i : -1; });
      hn::StoreU(hn::Set(d, -1), d, &flags[size]);
      int found = 0;
      for (int i = 0; i < size; i += lane_count<std::int32_t>) {
        const auto chosen = hn::Load(d, &flags[i]);
        found += store_chosen(chosen, hn::Gt(chosen, hn::Set(d, -1)), &flags[found]);
      }
      std::memcpy(out + count, flags.data(), found * sizeof(std::int32_t));
      count += found;
    }
    return count;
  }

  /// A vector of keys at a time counts the entries that it passes.
  static void locate(int n, const std::int32_t* keys, int m, const std::int32_t* in,
                     std::int32_t* out) {
    const Lanes<std::int32_t> d;
    constexpr int width = lane_count<std::int32_t>;
    int i = 0;
    int below = 0;
    for (; i + width <= n; i += width) {
      const auto some = hn::LoadU(d, keys + i);
      auto places = hn::Set(d, below);
      for (const std::int32_t last = keys[i + width - 1]; below < m && in[below] < last; ++below) {
        places = hn::Sub(places, hn::VecFromMask(d, hn::Gt(some, hn::Set(d, in[below]))));
      }
      hn::StoreU(places, d, out + i);
    }
    for (; i < n; ++i) {
      while (below < m && in[below] < keys[i]) ++below;
      out[i] = below;
    }
  }

  /// Highway's exp is within 1 ULP and its log1p within 3. `n` is a multiple of `row_multiple`.
  template <class Real>
  static void exp(int n, Real* values) {
    const Lanes<Real> d;
    for (int i = 0; i < n; i += lane_count<Real>) {
      hn::StoreU(hn::Exp(d, hn::LoadU(d, values + i)), d, values + i);
    }
  }

  template <class Real>
  static void log1p(int n, Real* values) {
    const Lanes<Real> d;
    for (int i = 0; i < n; i += lane_count<Real>) {
      hn::StoreU(hn::Log1p(d, hn::LoadU(d, values + i)), d, values + i);
    }
  }
};

}  // namespace fastglz::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
