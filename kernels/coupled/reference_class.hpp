// A multinomial loss is unchanged when one number is added to a feature's coefficient in every
// class. Unless the penalty is curved that way, Newton's system is singular, and its step there is
// rounding divided by rounding.
#pragma once

#include "kernels/coupled/view.hpp"
#include "kernels/descent/quadratic_model.hpp"

namespace fastglz::detail {

/// Finds one feature in each class of a working set.
struct ClassPositions {
  const std::int32_t* unit;   ///< By group of the working set. It ascends.
  const std::int32_t* start;  ///< Null if each feature is its own group.
  int groups;
  int classes;
  int units_per_class;  ///< 0 if groups span the classes.

  [[nodiscard]] FASTGLZ_HD int first(int g) const { return start != nullptr ? start[g] : g; }
  /// How many columns of X a group has.
  [[nodiscard]] FASTGLZ_HD int columns(int g) const {
    return (first(g + 1) - first(g)) / (units_per_class > 0 ? 1 : classes);
  }
  [[nodiscard]] FASTGLZ_HD bool has_class(int g, int c) const {
    return units_per_class == 0 || unit[g] / units_per_class == c;
  }
  /// Where class c has the first of those columns, or -1.
  [[nodiscard]] FASTGLZ_HD int in_class(int g, int c) const {
    if (units_per_class == 0) return first(g) + c * columns(g);
    const int wanted = unit[g] % units_per_class + c * units_per_class;
    int low = 0;
    for (int high = groups - 1; low < high;) {
      const int middle = (low + high) / 2;
      if (unit[middle] < wanted) low = middle + 1;
      if (unit[middle] >= wanted) high = middle;
    }
    return unit[low] == wanted ? first(low) : -1;
  }
};

/// w_jc <- w_jc - median over c of w_jc, for each such feature j that is in use in every class that
/// has weight. The median minimises sum_c |w_jc|, so the objective cannot rise, and it leaves one
/// class at zero, outside the support. The links would move only by what the softmax ignores.
template <class Real>
FASTGLZ_HD void zero_median_classes(auto& team, const CoupledRows<Real> r,
                                    const ClassPositions positions, QuadraticModel<Real>& m,
                                    Workspace<Real> work, Index k) {
  const PenaltyArrays<Real>& set = m.set;
  // Each class that has weight has an entry in these, unless the set is too small to hold them.
  std::int32_t* present = work.list(k);
  std::int32_t* places = work.list(k);
  std::int32_t* found = work.list(k);
  const auto has_weight = [&](int c) {
    int i = 0;
    while (i < r.stride && r.weights[c * r.stride + i] == 0) ++i;
    return i < r.stride;
  };
  const int classes = team.sum(r.links, [&](int c) { return static_cast<int>(has_weight(c)); });
  if (classes > positions.first(positions.groups)) return;
  team.select(r.links, has_weight, present);

  const bool only_l1 = set.start == nullptr && set.level.l2 == 0;
  const auto singular = [&](int g) {
    const bool free = set.factor[positions.first(g)] == 0 || unpenalised(set.level);
    if (!(free || only_l1) || !positions.has_class(g, present[0])) return false;
    for (int c = 0; c < classes; ++c) {
      const int at = positions.in_class(g, present[c]);
      if (at < 0 || (!free && m.coefficient[at] == 0)) return false;
    }
    return true;
  };
  const int count = team.select(positions.groups, singular, found);
  for (int at = 0; at < count; ++at) {
    team.each(classes, [&](int c) { places[c] = positions.in_class(found[at], present[c]); });
    for (int j = 0; j < positions.columns(found[at]); ++j) {
      Real* w = m.coefficient + j;
      const auto ranked = [&](int rank) {
        return w[places[team.max(classes, [&](int c) {
          int below = 0;
          for (int other = 0; other < classes; ++other)
            below += static_cast<int>(w[places[other]] < w[places[c]] ||
                                      (w[places[other]] == w[places[c]] && other < c));
          return below == rank ? c : 0;
        })]];
      };
      // Of two middle values the one nearer to zero, so that the same class tends to stay there.
      const Real low = ranked((classes - 1) / 2);
      const Real high = ranked(classes / 2);
      const Real median = std::abs(low) < std::abs(high) ? low : high;
      team.sync();
      team.each(classes, [&](int c) { w[places[c]] -= median; });
    }
  }
}

}  // namespace fastglz::detail
