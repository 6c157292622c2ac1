// The vocabulary in which every per-problem step is written, once for all backends.
//
// A step is a struct with `operator()(team, operands..., Item)`. A team works on one problem:
// plain loops in `reference`, SIMD loops in `cpu`, one thread block in `cuda`. Every member of a
// team runs the whole step, so a step writes to memory only through these collective calls, and
// branches only on values that are the same for all members. Each call but `store` ends in a
// barrier. Counts are `int`.
//
//   each(n, f)                    f(i) for independent i
//   sum(n, f), max(n, f)          reduce f(i), in f's type; f may also write element i. `max` is
//                                 for values that are not negative, and gives 0 if n is 0
//   once(f)                       one member runs f, between two barriers
//   store(pointer, value)         one member writes, with no barrier
//   sync()                        a barrier
//   select(n, keep, out)          writes each i with keep(i) to out in order, and counts them;
//                                 it may write one entry past the count
//   scan(n, size, out)            out[i] = size(0) + ... + size(i - 1) for i <= n; gives out[n]
//   locate(n, keys, m, in, out)   out[i] = how many of `in` are below keys[i]; both ascend
//   exp(n, values), log1p(n, values)              in place; n is a multiple of row_multiple
//
// kernels/columns/columns.hpp adds the calls on X. kernels/host/team.hpp defines all by example.
#pragma once

#include <cstdint>
#include <initializer_list>

#include "fastglz/detail/portable.hpp"

namespace fastglz::detail {

/// Columns and sample-space vectors are padded with zeros to a multiple of this length, and
/// start on such a multiple.
inline constexpr Index row_multiple = 16;

FASTGLZ_HD constexpr Index round_up(Index value, Index multiple) {
  return (value + multiple - 1) / multiple * multiple;
}

/// The team's problem, and its place in the batch. Operands of matrix products are indexed by
/// position, so that they stay contiguous as problems finish.
struct Item {
  Index problem = 0;
  Index position = 0;
};

/// A table, and an array with one entry per problem, that are read-only where they are const.
template <class T>
struct Vectors : Table<T> {
  FASTGLZ_HD T* operator[](Index k) { return this->data + k * this->stride; }
  FASTGLZ_HD const T* operator[](Index k) const { return this->data + k * this->stride; }
  [[nodiscard]] Table<const T> read_only() const { return {this->data, this->stride}; }
};
template <class T>
struct Each {
  T* data = nullptr;
  FASTGLZ_HD T& operator[](Index k) { return data[k]; }
  FASTGLZ_HD const T& operator[](Index k) const { return data[k]; }
};

template <class T>
FASTGLZ_HD void copy(auto& team, int count, const T* from, T* to) {
  team.each(count, [&](int i) { to[i] = from[i]; });
}

/// `team.select`, whose list is of use only if the count is below `room`.
FASTGLZ_HD int select_within(auto& team, int n, auto keep, std::int32_t* out, int room) {
  if constexpr (requires { team.select(n, keep, out, room); }) {
    return team.select(n, keep, out, room);
  } else {
    const int count = team.sum(n, [&](int i) { return static_cast<int>(keep(i)); });
    return count < room ? team.select(n, keep, out) : count;
  }
}

/// Calls f. A team that has `apart` compiles it once, as a function of its own. That frees
/// registers for a hot loop, and a compiler's time grows much faster than a function's size.
FASTGLZ_HD auto apart(auto& team, auto f) {
  if constexpr (requires { team.apart(f); }) {
    return team.apart(f);
  } else {
    return f();
  }
}

// Named, as nvcc 13.0 can get the same test wrong when it is written inside `perform`.
template <class Step, class Team, class... Given>
concept Takes = requires(const Step& step, Team& team, const Given&... given) {
  step(team, given..., Item{});
};

/// Runs one step on one problem. Each of the step's operands is converted from the view.
template <class Step, class Team, class View, class... Given>
FASTGLZ_HD void perform(const Step& step, Team& team, const View& view, Item item,
                        const Given&... given) {
  if constexpr (Takes<Step, Team, Given...>) {
    step(team, given..., item);
  } else {
    static_assert(sizeof...(Given) < 8, "the view lacks one of the step's operands");
    if constexpr (sizeof...(Given) < 8) perform(step, team, view, item, given..., view);
  }
}

/// Steps to run in order on each problem of a batch. `Step` is a std::variant of step structs.
/// A backend may finish one problem before it starts the next, or one step.
template <class View, class Step>
struct Work {
  const View& view;
  Batch batch;
  std::initializer_list<Step> steps;
};

}  // namespace fastglz::detail
