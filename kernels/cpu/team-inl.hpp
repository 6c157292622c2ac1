// The cpu backend's team: vectorised loops, and here its products with columns. Highway includes
// this file once for each instruction set.
#if defined(FASTGLZ_CPU_TEAM_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef FASTGLZ_CPU_TEAM_INL
#undef FASTGLZ_CPU_TEAM_INL
#else
#define FASTGLZ_CPU_TEAM_INL
#endif

#include "kernels/cpu/loops-inl.hpp"
#include "kernels/cpu/scores.hpp"

HWY_BEFORE_NAMESPACE();
namespace fastglz::detail::HWY_NAMESPACE {

struct SimdTeam : SimdLoops {
  static constexpr bool has_step_and_sum = true;
  static constexpr int block_width = 8;  ///< Columns that are read together.
  static constexpr bool has_gram_products = true;
  static constexpr auto* score_rows = score_on_cpu;

  template <class Real>
  static HWY_NOINLINE void dots(const Columns<Real>& from, int count, const Real* vector,
                                Real* out) {
    const Lanes<Real> d;
    const Columns<Real> columns = from;
    for (int j = 0; j < count; j += together) {
      std::array<const Real*, together> column;
      hn::Vec<Lanes<Real>> sums[together];  // NOLINT(*-avoid-c-arrays): keeps the alignment
      for (int c = 0; c < together; ++c) {
        column[c] = columns[smaller(j + c, count - 1)];
        sums[c] = hn::Zero(d);
      }
      for (Index i = 0; i < columns.rows; i += lane_count<Real>) {
        const auto part = hn::LoadU(d, vector + i);
        for (int c = 0; c < together; ++c) {
          sums[c] = hn::MulAdd(hn::LoadU(d, column[c] + i), part, sums[c]);
        }
      }
      std::array<Real, together> last;
      const bool whole = j + together <= count;
      store_totals<together>(sums, whole ? out + j : last.data());
      for (int c = 0; !whole && c < together; ++c) out[smaller(j + c, count - 1)] = last[c];
    }
  }

  /// The same for columns that are not in cache: each is fetched while an earlier one is read.
  template <class Real>
  static HWY_NOINLINE void cold_dots(const Columns<Real>& from, int count, const Real* vector,
                                     Real* out) {
    const Lanes<Real> d;
    const Columns<Real> columns = from;
    constexpr int lead = 4;
    for (int j = 0; j < count; j += 2) {
      const int other = smaller(j + 1, count - 1);
      const std::array<const Real*, 4> column{columns[j], columns[other],
                                              columns[smaller(j + lead, count - 1)],
                                              columns[smaller(other + lead, count - 1)]};
      auto first = hn::Zero(d);
      auto second = first;
      for (Index i = 0; i < columns.rows; i += lane_count<Real>) {
        __builtin_prefetch(column[2] + i, 0, 2);
        __builtin_prefetch(column[3] + i, 0, 2);
        const auto part = hn::LoadU(d, vector + i);
        first = hn::MulAdd(hn::LoadU(d, column[0] + i), part, first);
        second = hn::MulAdd(hn::LoadU(d, column[1] + i), part, second);
      }
      out[j] = total_of<Real>(first);
      out[other] = total_of<Real>(second);
    }
  }

  template <class Real>
  static HWY_NOINLINE void combine(const Columns<Real>& from, int count, const Real* coefficients,
                                   Real* out) {
    constexpr int chunk = 512;
    const Lanes<Real> d;
    const Columns<Real> columns = from;
    std::array<std::int32_t, chunk> used;
    for (int first = 0; first < count; first += chunk) {
      const Real* part = coefficients + first;
      const int size = select(
          smaller(chunk, count - first), [&](int j) { return part[j] != 0; }, used.data());
      for (int j = 0; j < size; j += together) {
        std::array<const Real*, together> column;
        hn::Vec<Lanes<Real>> factor[together];  // NOLINT(*-avoid-c-arrays): keeps the alignment
        for (int c = 0; c < together; ++c) {
          const int at = used[smaller(j + c, size - 1)];
          column[c] = columns[first + at];
          factor[c] = hn::Set(d, j + c < size ? part[at] : 0);
        }
        for (int i = 0; i < columns.rows; i += lane_count<Real>) {
          auto total = hn::LoadU(d, out + i);
          for (int c = 0; c < together; ++c) {
            total = hn::MulAdd(hn::LoadU(d, column[c] + i), factor[c], total);
          }
          hn::StoreU(total, d, out + i);
        }
      }
    }
  }

  /// out[b] = the columns' combination by coefficients[b], for b below `width`. Each column is read
  /// once for them all, and no result depends on the others.
  template <class Real>
  static HWY_NOINLINE void combine_many(const Columns<Real>& from, int count,
                                        Table<const Real> coefficients, int width,
                                        Table<Real> out) {
    constexpr int chunk = 512;
    constexpr int band = 2048 / sizeof(Real);
    const Columns<Real> columns = from;
    std::array<std::int32_t, chunk> used;
    for (int b = 0; b < width; ++b) std::fill_n(out[b], columns.rows, Real{0});
    for (int first = 0; first < count; first += chunk) {
      const int length = smaller(chunk, count - first);
      each(length, [&](int j) { used[j] = 0; });
      for (int b = 0; b < width; ++b) {
        const Real* own = coefficients[b] + first;
        each(length, [&](int j) { used[j] |= static_cast<int>(own[j] != 0); });
      }
      std::array<std::int32_t, chunk> listed;
      const int size = select(
          length, [&](int j) { return used[j] != 0; }, listed.data());
      for (int row = 0; row < columns.rows; row += band) {
        const int rows = smaller(band, columns.rows - row);
        for (int j = 0; j < size; j += together) {
          std::array<const Real*, together> column;
          for (int c = 0; c < together; ++c)
            column[c] = columns[first + listed[smaller(j + c, size - 1)]] + row;
          for (int b = 0; b < width; ++b) {
            std::array<Real, together> factor;
            for (int c = 0; c < together; ++c)
              factor[c] = j + c < size ? coefficients[b][first + listed[j + c]] : 0;
            // Between them, the first four vectors fetch the next block of columns.
            const int ahead = j + together + 2 * (b % 4);
            const auto later = [&](int at) {
              return columns[first + listed[smaller(at, size - 1)]];
            };
            add_block(column, factor, rows, {later(ahead) + row, later(ahead + 1) + row},
                      out[b] + row);
          }
        }
      }
    }
  }

  /// See kernels/columns/columns.hpp.
  template <bool Moments, class Real>
  static ColumnSums<Real> step_and_sum(int rows, Real step, const Real* moved, const Real* column,
                                       const Real* curvature, Real* change) {
    const Lanes<Real> d;
    constexpr int width = lane_count<Real>;
    const auto length = hn::Set(d, step);
    auto even = hn::Zero(d);
    auto odd = even;
    auto first = even;
    auto second = even;
    const auto visit = [&](int i, auto& sum) HWY_ATTR {
      const auto updated = hn::MulAdd(length, hn::LoadU(d, moved + i), hn::LoadU(d, change + i));
      hn::StoreU(updated, d, change + i);
      const auto x = hn::LoadU(d, column + i);
      const auto weighted = hn::Mul(x, hn::LoadU(d, curvature + i));
      sum = hn::MulAdd(weighted, updated, sum);
      if constexpr (Moments) {
        first = hn::Add(first, weighted);
        second = hn::MulAdd(weighted, x, second);
      }
    };
    int i = 0;
    for (; i + width < rows; i += 2 * width) {
      visit(i, even);
      visit(i + width, odd);
    }
    if (i < rows) visit(i, even);
    const Real sum = total_of<Real>(hn::Add(even, odd));
    if constexpr (Moments) return {sum, total_of<Real>(first), total_of<Real>(second)};
    return {sum, 0, 0};
  }

  template <class Real>
  static HWY_NOINLINE void keep_rows(const Real* column, const Real* later, int rows,
                                     const Real* kept, int count, Real* out) {
    const Lanes<Real> d;
    int found = 0;
    for (int i = 0; i < rows; i += lane_count<Real>) {
      __builtin_prefetch(later + i);
      found += store_chosen(hn::LoadU(d, column + i), hn::Gt(hn::LoadU(d, kept + i), hn::Zero(d)),
                            out + found);
    }
    for (; found < count; found += lane_count<Real>) hn::StoreU(hn::Zero(d), d, out + found);
  }

  /// See kernels/descent/face_newton.hpp. Each store runs on into the groups that follow.
  template <class Real>
  static void group_totals(int groups, const std::int32_t* begin, const Real* values, Real* out) {
    const hn::CappedTag<Real, block_width> d;
    constexpr int width = static_cast<int>(hn::MaxLanes(d));
    const int end = begin[groups];
    for (int g = 0; g < groups; ++g) {
      const int first = begin[g];
      const int size = begin[g + 1] - first;
      if (size <= width && first + width <= end) {
        const auto some = hn::IfThenElseZero(hn::FirstN(d, size), hn::LoadU(d, values + first));
        hn::StoreU(hn::SumOfLanes(d, some), d, out + first);
      } else {
        std::fill_n(out + first, size, sum(size, [&](int i) { return values[first + i]; }));
      }
    }
  }

  // The rest serve kernels/descent/block_sweep.hpp. Most take a block of columns, with an index.

  template <class Real>
  static Real block_total(const Real* values) {
    const hn::CappedTag<Real, block_width> d;
    auto total = hn::LoadU(d, values);
    for (auto c = hn::Lanes(d); c < block_width; c += hn::Lanes(d))
      total = hn::Add(total, hn::LoadU(d, values + c));
    return hn::GetLane(hn::SumOfLanes(d, total));
  }

  /// sums = each x' R 1, and then each x' R x
  template <int Width, class Real>
  static HWY_NOINLINE void moments(int rows, const Real* const* column, const Real* curvature,
                                   Real* sums) {
    const Lanes<Real> d;
    hn::Vec<Lanes<Real>> lanes[2 * Width];  // NOLINT(*-avoid-c-arrays): keeps the alignment
    for (auto& sum : lanes) sum = hn::Zero(d);
    for (int i = 0; i < rows; i += lane_count<Real>) {
      for (int c = 0; c < Width; ++c) {
        const auto x = hn::LoadU(d, column[c] + i);
        const auto weighted = hn::Mul(x, hn::LoadU(d, curvature + i));
        lanes[c] = hn::Add(lanes[c], weighted);
        lanes[Width + c] = hn::MulAdd(weighted, x, lanes[Width + c]);
      }
    }
    store_totals<2 * Width>(lanes, sums);
  }

  /// change += length * moved, and then sums = each x' (gradient + R (change + shift))
  template <class Real>
  static void step_and_dots(const Columns<Real>& columns, Real length, const Real* moved,
                            Real shift, const Real* curvature, const Real* gradient, Real* change,
                            Real* sums) {
    const Lanes<Real> d;
    std::array<const Real*, together> column;
    hn::Vec<Lanes<Real>> lanes[together];  // NOLINT(*-avoid-c-arrays): keeps the alignment
    for (int c = 0; c < together; ++c) {
      column[c] = columns.data + columns.index[c] * columns.stride;
      lanes[c] = hn::Zero(d);
    }
    const Index rows = columns.rows;
    for (Index i = 0; i < rows; i += lane_count<Real>) {
      const auto updated =
          hn::MulAdd(hn::Set(d, length), hn::LoadU(d, moved + i), hn::LoadU(d, change + i));
      hn::StoreU(updated, d, change + i);
      const auto image = hn::MulAdd(hn::Add(updated, hn::Set(d, shift)),
                                    hn::LoadU(d, curvature + i), hn::LoadU(d, gradient + i));
      for (int c = 0; c < together; ++c) {
        lanes[c] = hn::MulAdd(hn::LoadU(d, column[c] + i), image, lanes[c]);
      }
    }
    store_totals<together>(lanes, sums);
  }

  /// moved = the columns' combination. Returns its `first` and `second` sums. The columns have
  /// just been read, so the cache is free to fetch those of the `next` index.
  template <class Real>
  static ColumnSums<Real> combine_and_sum(const Columns<Real>& columns, const Real* steps,
                                          const Real* curvature, Real* moved,
                                          const std::int32_t* next) {
    const Lanes<Real> d;
    std::array<const Real*, together> column;
    hn::Vec<Lanes<Real>> step[together];  // NOLINT(*-avoid-c-arrays): keeps the alignment
    for (int c = 0; c < together; ++c) {
      column[c] = columns.data + columns.index[c] * columns.stride;
      step[c] = hn::Set(d, steps[c]);
    }
    auto first = hn::Zero(d);
    auto second = first;
    const Index rows = columns.rows;
    std::array<const Real*, together / 2> ahead;
    for (int c = 0; c < together / 2; ++c) ahead[c] = columns.data + next[c] * columns.stride;
    for (Index i = 0; i < rows; i += lane_count<Real>) {
      for (const Real* later : ahead) __builtin_prefetch(later + i);
      // Two chains halve the wait for each result.
      auto even = hn::Mul(hn::LoadU(d, column[0] + i), step[0]);
      auto odd = hn::Mul(hn::LoadU(d, column[1] + i), step[1]);
      for (int c = 2; c < together; c += 2) {
        even = hn::MulAdd(hn::LoadU(d, column[c] + i), step[c], even);
        odd = hn::MulAdd(hn::LoadU(d, column[c + 1] + i), step[c + 1], odd);
      }
      even = hn::Add(even, odd);
      hn::StoreU(even, d, moved + i);
      const auto weighted = hn::Mul(even, hn::LoadU(d, curvature + i));
      first = hn::Add(first, weighted);
      second = hn::MulAdd(weighted, even, second);
    }
    return {0, total_of<Real>(first), total_of<Real>(second)};
  }

  /// See kernels/gram/products.hpp. Rows go a chunk at a time, so that the vectors stay in the
  /// first cache while the columns stream past.
  template <class Real>
  static void cross(const Columns<Real>& from, int count, Table<Real> vectors, int width,
                    Table<Real> out) {
    cross(from, count, Table<const Real>{vectors.data, vectors.stride}, width, out);
  }
  template <class Real>
  static HWY_NOINLINE void cross(const Columns<Real>& from, int count, Table<const Real> vectors,
                                 int width, Table<Real> out) {
    constexpr int most = 1536 / sizeof(Real);
    const Columns<Real> columns = from;
    const int chunks = (columns.rows + most - 1) / most;
    const auto chunk =
        static_cast<int>(round_up((columns.rows + chunks - 1) / chunks, row_multiple));
    for (int b = 0; b < width; ++b) std::fill_n(out[b], count, Real{0});
    for (int first = 0; first < columns.rows; first += chunk) {
      const int rows = smaller(chunk, columns.rows - first);
      for (int j = 0; j < count; j += 4) {
        std::array<const Real*, 4> column;
        for (int c = 0; c < 4; ++c) column[c] = columns[smaller(j + c, count - 1)] + first;
        std::array<const Real*, 4> ahead;
        for (int c = 0; c < 4; ++c) {
          const bool wraps = j + 4 >= count && first + chunk < columns.rows;
          ahead[c] =
              columns[smaller(wraps ? c : j + 4 + c, count - 1)] + first + (wraps ? chunk : 0);
        }
        const int used = smaller(4, count - j);
        const auto block = [&](auto size, int b) HWY_ATTR {
          cross_block<size(), Real>(column, ahead, used, rows, {vectors[b] + first, vectors.stride},
                                    {out[b] + j, out.stride});
        };
        int b = 0;
        constexpr int widest = HWY_MAX_BYTES >= 64 ? 6 : 3;
        for (; b + widest <= width; b += widest) block(std::integral_constant<int, widest>(), b);
        if constexpr (widest > 3) {
          if (b + 5 == width) block(std::integral_constant<int, 5>(), b);
          if (b + 4 == width) block(std::integral_constant<int, 4>(), b);
          if (b + 3 == width) block(std::integral_constant<int, 3>(), b);
        }
        if (b + 2 == width) block(std::integral_constant<int, 2>(), b);
        if (b + 1 == width) block(std::integral_constant<int, 1>(), b);
      }
    }
  }

  template <class Real>
  static HWY_NOINLINE void project_and_combine(const Columns<Real>& columns, int count,
                                               const Real* in, Real* between, Real* out) {
    const Lanes<Real> d;
    const int rows = columns.rows;
    for (int j = 0; j < count; j += together) {
      std::array<const Real*, together> column;
      hn::Vec<Lanes<Real>> sums[together];  // NOLINT(*-avoid-c-arrays): keeps the alignment
      for (int c = 0; c < together; ++c) {
        column[c] = columns[smaller(j + c, count - 1)];
        sums[c] = hn::Zero(d);
      }
      for (int i = 0; i < rows; i += lane_count<Real>) {
        const auto part = hn::LoadU(d, in + i);
        for (int c = 0; c < together; ++c)
          sums[c] = hn::MulAdd(hn::LoadU(d, column[c] + i), part, sums[c]);
      }
      store_totals<together>(sums, between + j);
      for (int c = 0; c < together; ++c) sums[c] = hn::Set(d, j + c < count ? between[j + c] : 0);
      for (int i = 0; i < rows; i += lane_count<Real>) {
        auto even = hn::LoadU(d, out + i);
        auto odd = hn::Zero(d);
        for (int c = 0; c < together; c += 2) {
          even = hn::MulAdd(hn::LoadU(d, column[c] + i), sums[c], even);
          odd = hn::MulAdd(hn::LoadU(d, column[c + 1] + i), sums[c + 1], odd);
        }
        hn::StoreU(hn::Add(even, odd), d, out + i);
      }
    }
  }

 private:
  template <class Real>
  static HWY_INLINE void add_block(const std::array<const Real*, block_width>& column,
                                   const std::array<Real, block_width>& factor, int rows,
                                   std::array<const Real*, 2> ahead, Real* out) {
    const Lanes<Real> d;
    for (int i = 0; i < rows; i += lane_count<Real>) {
      for (const Real* later : ahead) __builtin_prefetch(later + i, 0, 2);
      auto total = hn::LoadU(d, out + i);
      for (int c = 0; c < block_width; ++c)
        total = hn::MulAdd(hn::LoadU(d, column[c] + i), hn::Set(d, factor[c]), total);
      hn::StoreU(total, d, out + i);
    }
  }

  template <int Width, class Real>
  static HWY_INLINE void cross_block(const std::array<const Real*, 4>& column,
                                     const std::array<const Real*, 4>& ahead, int used, int rows,
                                     Table<const Real> vectors, Table<Real> out) {
    const Lanes<Real> d;
    hn::Vec<Lanes<Real>> sums[Width][4];  // NOLINT(*-avoid-c-arrays): keeps the alignment
#pragma GCC unroll 6
    for (int b = 0; b < Width; ++b) sums[b][0] = sums[b][1] = sums[b][2] = sums[b][3] = hn::Zero(d);
    for (int i = 0; i < rows; i += lane_count<Real>) {
      hn::Vec<Lanes<Real>> parts[Width];  // NOLINT(*-avoid-c-arrays): keeps the alignment
#pragma GCC unroll 6
      for (int b = 0; b < Width; ++b) parts[b] = hn::LoadU(d, vectors[b] + i);
#pragma GCC unroll 4
      for (int c = 0; c < 4; ++c) {
        const auto x = hn::LoadU(d, column[c] + i);
        __builtin_prefetch(ahead[c] + i, 0, 2);
#pragma GCC unroll 6
        for (int b = 0; b < Width; ++b) sums[b][c] = hn::MulAdd(x, parts[b], sums[b][c]);
      }
    }
#pragma GCC unroll 6
    for (int b = 0; b < Width; ++b) {
      std::array<Real, 4> totals;
      store_totals<4>(sums[b], totals.data());
      Real* to = out[b];
      if (used == 4) {
        each(4, [&](int c) { to[c] += totals[c]; });
      } else {
        for (int c = 0; c < used; ++c) to[c] += totals[c];
      }
    }
  }

  static constexpr int together = block_width;
};

}  // namespace fastglz::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
