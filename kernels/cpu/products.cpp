// Products of all features with many vectors, on X packed once. BLAS would pack X on every call.
//
// A product is summed in sample order, a band of rows at a time, whatever its neighbours are. So it
// does not depend on which problems share a tile.
#include <algorithm>
#include <array>

#include "kernels/cpu/kernels.hpp"
#include "kernels/host/team.hpp"
#include "src/base/host_array.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/products.cpp"
#include <hwy/foreach_target.h>  // Includes this file once more for each instruction set.

#include "kernels/cpu/loops-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace fastglz::detail::HWY_NAMESPACE {

/// Transposes a square of as many rows and features as 128 bits hold.
template <class Real>
HWY_INLINE void transpose_square(const Real* from, Index stride, Real* to) {
#if HWY_TARGET == HWY_SCALAR
  constexpr Index side = 16 / sizeof(Real);
  for (Index at = 0; at < side * side; ++at)
    to[at / side * panel_width + at % side] = from[at % side * stride + at / side];
#else
  const hn::Full128<Real> d;
  const auto column = [&](Index j) HWY_ATTR { return hn::LoadU(d, from + j * stride); };
  const auto store_rows = [&](auto a, auto b, Index i) HWY_ATTR {
    hn::StoreU(hn::InterleaveLower(d, a, b), d, to + i * panel_width);
    hn::StoreU(hn::InterleaveUpper(d, a, b), d, to + (i + 1) * panel_width);
  };
  if constexpr (sizeof(Real) == 8) {
    store_rows(column(0), column(1), 0);
  } else {
    store_rows(hn::InterleaveLower(d, column(0), column(2)),
               hn::InterleaveLower(d, column(1), column(3)), 0);
    store_rows(hn::InterleaveUpper(d, column(0), column(2)),
               hn::InterleaveUpper(d, column(1), column(3)), 2);
  }
#endif
}

/// A cache line of each row at a time, while the next features are fetched.
template <class Real>
void pack(const Features<Real>& x, Index first, Real* panel) {
  constexpr Index side = 16 / sizeof(Real);
  constexpr Index line = 4 * side;
  const Index width = std::min(panel_width, x.count - first);
  const Index rows = x.samples / side * side;
  if (width < panel_width) std::fill_n(panel, x.samples * panel_width, Real{0});
  for (Index start = 0; start < width; start += line) {
    const Real* from = x.data + (first + start) * x.stride;
    const bool whole = start + line <= width;
    const Index ahead = first + start + 2 * line <= x.count ? line : 0;
    for (Index i = 0; whole && i < rows; i += side) {
      for (Index j = 0; j < line; j += side) {
        __builtin_prefetch(from + (ahead + j + i / side % side) * x.stride + i, 0, 2);
        transpose_square(from + j * x.stride + i, x.stride, panel + i * panel_width + start + j);
      }
    }
    for (Index j = 0; j < std::min(line, width - start); ++j) {
      for (Index i = whole ? rows : 0; i < x.samples; ++i)
        panel[i * panel_width + start + j] = from[j * x.stride + i];
    }
  }
}

/// A block of products is 3 registers of features by this many vectors.
constexpr int widest_block = HWY_MAX_BYTES >= 64 || HWY_ARCH_ARM_A64 ? 8 : 4;

/// Multiplies some rows of a panel by `Count` vectors, and hands `finish(vector, first feature,
/// products)` each register of results. They are added to those in `carried`, unless that is null.
/// Meanwhile it fetches one cache line from `ahead` per sample.
template <int Count, bool Squares, class Real, class Finish>
HWY_INLINE void multiply_block(const Real* panel, Index samples, Table<const Real> vectors,
                               Index first_vector, Index first_feature, const char* ahead,
                               Index ahead_step, const Real* carried, const Finish& finish) {
  const Lanes<Real> d;
  constexpr Index width = lane_count<Real>;
  for (Index part = 0; part < panel_width; part += 3 * width) {
    hn::Vec<Lanes<Real>> sums[Count][3];  // NOLINT(*-avoid-c-arrays): keeps the alignment
#pragma GCC unroll 24
    for (int at = 0; at < 3 * Count; ++at) sums[at / 3][at % 3] = hn::Zero(d);
    for (Index i = 0; i < samples; ++i) {
      const Real* row = panel + i * panel_width + part;
      auto x0 = hn::Load(d, row);
      auto x1 = hn::Load(d, row + width);
      auto x2 = hn::Load(d, row + 2 * width);
      if constexpr (Squares) {
        x0 = hn::Mul(x0, x0);
        x1 = hn::Mul(x1, x1);
        x2 = hn::Mul(x2, x2);
      }
      __builtin_prefetch(ahead + i * ahead_step, 0, 2);
#pragma GCC unroll 8
      for (int k = 0; k < Count; ++k) {
        const auto entry = hn::Set(d, vectors[first_vector + k][i]);
        sums[k][0] = hn::MulAdd(x0, entry, sums[k][0]);
        sums[k][1] = hn::MulAdd(x1, entry, sums[k][1]);
        sums[k][2] = hn::MulAdd(x2, entry, sums[k][2]);
      }
    }
#pragma GCC unroll 8
    for (int k = 0; k < Count; ++k) {
#pragma GCC unroll 3
      for (int c = 0; c < 3; ++c) {
        const Index place = (first_vector + k) * panel_width + part + c * width;
        if (carried != nullptr) sums[k][c] = hn::Add(sums[k][c], hn::Load(d, carried + place));
        finish(first_vector + k, first_feature + part + c * width, sums[k][c]);
      }
    }
  }
}

template <class Real>
struct StoreProducts {
  Table<Real> out;
  Index features;

  HWY_INLINE void operator()(Index k, Index first, hn::Vec<Lanes<Real>> products) const {
    const Lanes<Real> d;
    if (first + lane_count<Real> <= features) return hn::StoreU(products, d, out[k] + first);
    if (first >= features) return;
    HWY_ALIGN_MAX std::array<Real, row_multiple> lanes;
    hn::Store(products, d, lanes.data());
    std::copy_n(lanes.data(), features - first, out[k] + first);
  }
};

/// Without panels, X is packed a band of rows at a time, which stays in cache.
template <bool Squares, class Real>
void multiply(const Features<Real>& x, Table<const Real> vectors, Index count, Table<Real> out) {
  // The blocks of one band fetch the next band between them.
  const Index blocks = std::max<Index>(count / widest_block, 1);
  const Index step = std::min<Index>(64, panel_width * Index{sizeof(Real)} / blocks + 1);
  const bool packed = x.panels != nullptr;
  const Index band = std::min<Index>(x.samples, 1024);
  const Index packed_rows = packed ? 0 : band;
  const auto own = make_host_array<Real>(sizeof(Real) * panel_width * (packed_rows + count));
  Real* const carried = own.get() + panel_width * packed_rows;
  for (Index first = 0; first < x.count; first += panel_width) {
    for (Index row = 0; row < x.samples; row += band) {
      const Index rows = std::min(band, x.samples - row);
      if (!packed) pack<Real>({x.data + row, x.stride, rows, x.count}, first, own.get());
      const Real* panel = packed ? x.panels + first * x.samples + row * panel_width : own.get();
      const bool last = row + rows == x.samples;
      const bool more = packed && (!last || first + panel_width < x.count);
      const auto* ahead = reinterpret_cast<const char*>(panel + (more ? panel_width * rows : 0));
      const Index rows_ahead = last ? rows : std::min(rows, x.samples - row - rows);
      const char* end = ahead + panel_width * rows_ahead * Index{sizeof(Real)};
      const StoreProducts<Real> store{last ? out : Table<Real>{carried, panel_width},
                                      last ? x.count : panel_width};
      Index k = 0;
      const auto take = [&](auto size) HWY_ATTR {
        for (; k + size() <= count; k += size()) {
          const Index stride = std::min(step, (end - ahead) / rows);
          multiply_block<size(), Squares>(panel, rows, {vectors.data + row, vectors.stride}, k,
                                          last ? first : 0, ahead, stride,
                                          row > 0 ? carried : nullptr, store);
          ahead += stride * rows;
        }
      };
      take(std::integral_constant<int, widest_block>());
      if constexpr (widest_block > 4) take(std::integral_constant<int, 4>());
      take(std::integral_constant<int, 2>());
      take(std::integral_constant<int, 1>());
    }
  }
}

template <class Real>
void project(const Features<Real>& x, Table<const Real> vectors, Index count, bool squares,
             Table<Real> out) {
  squares ? multiply<true>(x, vectors, count, out) : multiply<false>(x, vectors, count, out);
}

// Highway's dispatch tables take plain names.
constexpr auto& project_float = project<float>;
constexpr auto& project_double = project<double>;
constexpr auto& pack_float = pack<float>;
constexpr auto& pack_double = pack<double>;

}  // namespace fastglz::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace fastglz::detail {

HWY_EXPORT(project_float);
HWY_EXPORT(project_double);
HWY_EXPORT(pack_float);
HWY_EXPORT(pack_double);

template <>
void pack_panel(const Features<float>& x, Index first, float* panel) {
  HWY_DYNAMIC_DISPATCH(pack_float)(x, first, panel);
}
template <>
void pack_panel(const Features<double>& x, Index first, double* panel) {
  HWY_DYNAMIC_DISPATCH(pack_double)(x, first, panel);
}

template <>
void project_on_cpu(const Features<float>& x, Table<const float> vectors, Index count, bool squares,
                    Table<float> out) {
  HWY_DYNAMIC_DISPATCH(project_float)(x, vectors, count, squares, out);
}
template <>
void project_on_cpu(const Features<double>& x, Table<const double> vectors, Index count,
                    bool squares, Table<double> out) {
  HWY_DYNAMIC_DISPATCH(project_double)(x, vectors, count, squares, out);
}

}  // namespace fastglz::detail
#endif
