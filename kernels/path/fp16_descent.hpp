// The working set's descent, for a team that also has X in half precision.
//
// Most of a working set is at zero and well below l1. Such a feature adds nothing to the gap, so a
// bound on its score is all that the certificate needs.
#pragma once

#include "kernels/path/parts.hpp"

namespace fastglz::detail {

/// A feature that was below this share of l1 at the last fit seldom enters at the next.
inline constexpr float dormant_share = 0.95F;

/// Bounds the error of a vector's product with a standardised feature in halves, per unit of the
/// vector's length: from rounding the feature, even to a subnormal half, and from the sum.
FASTGLZ_HD inline float fp16_error(int samples) {
  const auto n = static_cast<float>(samples);
  return (0x1p-11F + (n + 32) * 0x1p-24F) * 1.01F * std::sqrt(n);
}

/// An fp16 assessment reads, in halves, the features that may move. An exact one reads those at
/// zero in halves, and then from X itself all that are in use or may reach l1.
template <class Real>
FASTGLZ_HD void find_fp16_descent(auto& team, const FitSettings<Real>& settings,
                                  const RowData<Real>& rows, const WorkingSets<Real>& sets,
                                  Iterates<Real>& at, Workspace<Real> work, Index k) {
  const bool exact = !team.fp16;
  std::int32_t* listed = work.list(k);
  std::int32_t* index = work.list(k);
  Real* products = work.by_feature(k);
  for (int pass = 0; pass < (exact ? 2 : 1); ++pass) {
    const Real blur =
        pass == 0 ? 0 : fp16_error(rows.samples) * std::sqrt(team.sum(rows.stride, [&](int i) {
                          return squared(at.dual[k][i]);
                        }));
    // A segment's first fit has no earlier descent.
    const Real share = exact ? nearly_l1 : at.state[k].slot > first_slot ? dormant_share : -1;
    const auto wanted = [&](int j) {
      const bool idle = at.coefficient[k][j] == 0;
      if (exact && pass == 0) return idle;
      const Real score = (std::abs(at.descent[k][j]) + blur) * sets.inverse[k][j] *
                         settings.penalty.gain[sets.feature[k][j]];
      return !idle || share < 0 || !(score < share * at.level[k].l1);
    };
    const int count = team.select(sets.size[k], wanted, listed);
    team.fp16 = pass == 0;
    team.dots(chosen_columns(team, sets.columns(k), count, listed, index), count, at.dual[k],
              products);
    team.each(count, [&](int i) { at.descent[k][listed[i]] = -products[i]; });
  }
}

}  // namespace fastglz::detail
