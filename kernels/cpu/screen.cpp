// Screening on X in 16 bits. Each panel's products are tested while they are in cache, so no
// gradient is stored. They are exact, and so the same on every target and in any company.
#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <limits>
#include <vector>

#include "kernels/columns/panels.hpp"
#include "kernels/cpu/kernels.hpp"
#include "kernels/host/team.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/screen.cpp"
#include <hwy/foreach_target.h>  // Includes this file once more for each instruction set.

#include "kernels/cpu/loops-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace fastglz::detail::HWY_NAMESPACE {

/// A block of products is this many registers of features, by this many vectors.
constexpr int block_registers = HWY_MAX_BYTES >= 64 ? 3 : 2;
constexpr int block_vectors = HWY_MAX_BYTES >= 64 ? 8 : 5;

using Pairs = Lanes<std::int32_t>;

/// Running sums of products, where each lane of a factor holds two 16-bit samples.
struct PairSums {
  hn::Vec<Pairs> first, second;

  /// `Fused` is AVX-512's VNNI, which Highway 1.0 does not use.
  template <bool Fused>
  HWY_INLINE void add(hn::Vec<Pairs> a, hn::Vec<Pairs> b) {
#if HWY_TARGET == HWY_AVX3
    if constexpr (Fused) {
      auto sum = first.raw;
      asm("vpdpwssd %2, %1, %0" : "+v"(sum) : "v"(a.raw), "v"(b.raw));
      first.raw = sum;
      return;
    }
#endif
#if HWY_TARGET == HWY_SCALAR
    const auto low = [](hn::Vec<Pairs> v) { return hn::ShiftRight<16>(hn::ShiftLeft<16>(v)); };
    first = hn::Add(first, hn::Mul(low(a), low(b)));
    first = hn::Add(first, hn::Mul(hn::ShiftRight<16>(a), hn::ShiftRight<16>(b)));
#else
    const hn::Repartition<std::int16_t, Pairs> d;
    first =
        hn::ReorderWidenMulAccumulate(Pairs(), hn::BitCast(d, a), hn::BitCast(d, b), first, second);
#endif
  }
  [[nodiscard]] HWY_INLINE hn::Vec<Pairs> total() const {
    return hn::RearrangeToOddPlusEven(first, second);
  }
};

/// Multiplies a panel by `Count` vectors of `pairs` pairs. Meanwhile it fetches from `ahead`.
template <int Count, bool Fused>
HWY_NOINLINE void multiply_pairs(const std::int32_t* panel, Index pairs,
                                 const std::int32_t* vectors, const char* ahead, Index ahead_step,
                                 std::int32_t* out) {
  const Pairs d;
  constexpr Index width = lane_count<std::int32_t>;
  for (Index part = 0; part < panel_width; part += block_registers * width) {
    PairSums sums[Count][block_registers];  // NOLINT(*-avoid-c-arrays): keeps the alignment
    for (auto& row : sums) {
      for (PairSums& sum : row) sum = {hn::Zero(d), hn::Zero(d)};
    }
    for (Index i = 0; i < pairs; ++i) {
      hn::Vec<Pairs> x[block_registers];  // NOLINT(*-avoid-c-arrays): keeps the alignment
      for (int c = 0; c < block_registers; ++c) {
        x[c] = hn::Load(d, panel + i * panel_width + part + c * width);
      }
      __builtin_prefetch(ahead + i * ahead_step, 0, 2);
#pragma GCC unroll 8
      for (int k = 0; k < Count; ++k) {
        const auto entry = hn::Set(d, vectors[k * pairs + i]);
        for (int c = 0; c < block_registers; ++c) sums[k][c].template add<Fused>(x[c], entry);
      }
    }
#pragma GCC unroll 8
    for (int k = 0; k < Count; ++k) {
      for (int c = 0; c < block_registers; ++c) {
        hn::Store(sums[k][c].total(), d, out + k * panel_width + part + c * width);
      }
    }
  }
}

template <int Count>
auto* fastest_multiply() {
#if HWY_TARGET == HWY_AVX3
  if (__builtin_cpu_supports("avx512vnni")) return multiply_pairs<Count, true>;
#endif
  return multiply_pairs<Count, false>;
}

/// One problem's list, while it is being made.
template <class Real>
struct Lister {
  const Real* inverse_scale;
  std::int32_t* units;
  Real* scores;
  Real error, unit, floor;
  Real largest = 0;
  std::int32_t count = 0;

  /// Lists those of a panel's `features` whose score passes the floor. `gain` and `inverse_scale`
  /// are readable up to the end of the last panel.
  HWY_INLINE void add(const Screening<Real>& job, Index first, Index features,
                      const std::int32_t* products) {
    const Lanes<Real> d;
    const hn::Rebind<std::int32_t, Lanes<Real>> whole;
    const Lister own = *this;
    const auto score_at = [&](int j) HWY_ATTR {
      const auto size = hn::Abs(hn::Load(whole, products + j));
      hn::Vec<Lanes<Real>> score;
      if constexpr (sizeof(Real) == 4) {
        score = hn::ConvertTo(d, size);
      } else {
        score = hn::PromoteTo(d, size);
      }
      __builtin_prefetch(own.inverse_scale + first + panel_width + j);
      const auto scale =
          hn::Mul(hn::LoadU(d, own.inverse_scale + first + j), hn::LoadU(d, job.gain + first + j));
      return hn::Mul(hn::Mul(hn::Add(score, hn::Set(d, own.error)), scale), hn::Set(d, own.unit));
    };
    const auto bar = hn::Set(d, floor);
    if constexpr (sizeof(Real) == 4 && HWY_TARGET == HWY_AVX3) {
      // Which features pass cannot be predicted, so this way has no branch on that.
      if (job.share == 0 && features == panel_width && count + panel_width <= job.units.stride) {
        std::int32_t found = count;
#pragma GCC unroll 3
        for (int j = 0; j < panel_width; j += lane_count<Real>) {
          const auto score = score_at(j);
          const auto chosen = hn::Gt(score, bar);
          store_chosen(hn::Add(hn::Iota(whole, 0), hn::Set(whole, static_cast<int>(first + j))),
                       hn::RebindMask(whole, chosen), own.units + found);
          found += store_chosen(score, chosen, own.scores + found);
        }
        count = found;
        return;
      }
    }
    HWY_ALIGN_MAX std::array<Real, panel_width> all;
    std::uint64_t passed = 0;
    for (int j = 0; j < panel_width; j += lane_count<Real>) {
      const auto score = score_at(j);
      hn::Store(score, d, &all[j]);
      passed |= std::uint64_t{bits_of<Real>(hn::Gt(score, bar))} << j;
    }
    for (passed &= (std::uint64_t{1} << features) - 1; passed != 0; passed &= passed - 1, ++count) {
      const int j = std::countr_zero(passed);
      if (job.share > 0) {
        largest = std::max(largest, all[j]);
        floor = std::max(floor, job.share * largest);
      }
      if (count >= job.units.stride) continue;
      units[count] = static_cast<std::int32_t>(first + j);
      scores[count] = all[j];
    }
  }
};

template <class Real>
void screen(const Int16Features& x, const Screening<Real>& given) {
  const Screening<Real> job = given;
  const Index count = job.batch.count;
  const Index pairs = (x.samples + 1) / 2;
  std::vector<std::int32_t> vectors(count * pairs);
  std::vector<std::int16_t> rounded(2 * pairs);
  std::vector<Lister<Real>> listers;
  for (Index position = 0; position < count; ++position) {
    const Index k = job.batch[position];
    const Int16Bound bound = round_vector(job.vectors[position], x.samples, rounded.data());
    std::memcpy(&vectors[position * pairs], rounded.data(), pairs * sizeof(std::int32_t));
    listers.push_back({job.inverse_scale[job.scale_row[k]], job.units[k], job.scores[k],
                       static_cast<Real>(bound.error),
                       std::max(static_cast<Real>(bound.unit), std::numeric_limits<Real>::min()),
                       job.floor[k]});
  }

  // The blocks of one panel fetch the next panel between them.
  constexpr Index row_bytes = panel_width * Index{sizeof(std::int32_t)};
  const Index step = std::min<Index>(64, row_bytes / std::max<Index>(count / block_vectors, 1) + 1);
  HWY_ALIGN_MAX std::array<std::int32_t, block_vectors * panel_width> products;
  for (Index first = 0; first < x.count; first += panel_width) {
    const auto* panel = reinterpret_cast<const std::int32_t*>(x.panels) + first * pairs;
    const Index features = std::min(panel_width, x.count - first);
    const bool more = first + panel_width < x.count;
    const auto* ahead = reinterpret_cast<const char*>(panel) + (more ? row_bytes * pairs : 0);
    const char* end = ahead + row_bytes * pairs;
    Index at = 0;
    const auto take = [&](auto size) HWY_ATTR {
      for (; at + size() <= count; at += size()) {
        const Index stride = std::min(step, (end - ahead) / pairs);
        fastest_multiply<size()>()(panel, pairs, &vectors[at * pairs], ahead, stride,
                                   products.data());
        ahead += stride * pairs;
        for (int k = 0; k < size(); ++k) {
          listers[at + k].add(job, first, features, &products[k * panel_width]);
        }
      }
    };
    take(std::integral_constant<int, block_vectors>());
    if constexpr (block_vectors > 4) take(std::integral_constant<int, 4>());
    take(std::integral_constant<int, 2>());
    take(std::integral_constant<int, 1>());
  }
  for (Index position = 0; position < count; ++position) {
    const Index k = job.batch[position];
    job.count[k] = listers[position].count;
    job.floor[k] = listers[position].floor;
    job.largest[k] = listers[position].largest;
  }
}

// Highway's dispatch tables take plain names.
constexpr auto& screen_float = screen<float>;
constexpr auto& screen_double = screen<double>;

}  // namespace fastglz::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace fastglz::detail {

HWY_EXPORT(screen_float);
HWY_EXPORT(screen_double);

template <>
void screen_on_cpu(const Int16Features& x, const Screening<float>& job) {
  HWY_DYNAMIC_DISPATCH(screen_float)(x, job);
}
template <>
void screen_on_cpu(const Int16Features& x, const Screening<double>& job) {
  HWY_DYNAMIC_DISPATCH(screen_double)(x, job);
}

}  // namespace fastglz::detail
#endif
