// Each feature's scale under a problem's own weights.
#pragma once

#include "fastglz/design.hpp"
#include "kernels/columns/variance.hpp"
#include "kernels/path/parts.hpp"

namespace fastglz::detail {

/// Puts the weights, in the design's row order, where the products with X read them.
template <class Real>
struct StageWeights {
  Table<Real> staged;

  FASTGLZ_HD void operator()(auto& team, const RowData<Real>& rows, Item item) const {
    const Real* inverse = rows.inverse_weights[item.problem];
    Real* vector = staged[item.position];
    team.each(rows.stride, [&](int i) { vector[i] = inverse[i] > 0 ? 1 / inverse[i] : 0; });
  }
};

/// Given each feature's weighted mean in `means` and mean square in `scales.inverse`, finds
///   inverse_j = 1 / sqrt(variance_j), or base_inverse_j if scales are shared; 0 if constant
///   reach = the largest of gain_g sqrt(sum_j moment_j inverse_j^2), over units g with features j
/// The moment is the mean square, or for `centred` the variance. Equal weights need neither input.
template <class Real>
struct MeasureScales {
  Standardize standardize;
  const Real* base_inverse;    ///< 1 / scale under equal weights; 0 if left out.
  const Real* base_deviation;  ///< The standardised feature's, under equal weights.
  const std::int32_t* uniform;
  Table<Real> staged, means;
  bool centred;  ///< An intercept, or the loss itself, makes a constant column useless.

  static bool over_features() { return true; }

  FASTGLZ_HD void operator()(auto& team, const FitSettings<Real>& settings,
                             const RowData<Real>& rows, const WorkingSets<Real>& sets,
                             Scales<Real>& scales, Item item) const {
    const Index k = item.problem;
    Real* variance = means[item.position];
    Real* second = scales.inverse[scales.row[k]];

    if (uniform[k] != 0) {
      team.each(scales.features, [&](int j) {
        variance[j] = squared(base_deviation[j]);
        second[j] = 1;
      });
    } else {
      means_to_variances(team, sets.all, scales.features, staged[item.position], rows.samples,
                         second, variance);
    }

    // A constant is of use only to a model that has no intercept and no standardisation.
    const bool needs_variance = centred || standardize != Standardize::none;
    const bool own_scale = standardize == Standardize::per_problem;
    const auto inverse = [&](int j) {
      const Real base = base_inverse[j];
      const Real own = 1 / std::sqrt(larger(variance[j], tiny<Real>));
      const bool usable = base > 0 && (variance[j] > 0 || !needs_variance);
      return usable ? (own_scale ? own : base) : 0;
    };
    // `moment` is called once for each feature.
    const auto reach_of = [&](auto moment) {
      const PenaltyView<Real>& penalty = settings.penalty;
      if (penalty.start == nullptr) {
        return std::sqrt(
            team.max(scales.features, [&](int j) { return moment(j) * squared(penalty.gain[j]); }));
      }
      return std::sqrt(team.max(penalty.units, [&](int unit) {
        Real total = 0;
        for (int member = 0; member < penalty.size(unit); ++member) {
          const int j = penalty.member(unit, member);
          if (j < scales.features) total += moment(j);
        }
        return total * squared(penalty.gain[unit]);
      }));
    };
    Reach<Real> reach;
    reach.lossy = is_lossy(team, scales.features, second, variance);
    reach.centred = reach_of([&](int j) {
      const Real own = inverse(j);
      const Real moment = variance[j] * squared(own);
      variance[j] = second[j] * squared(own);
      second[j] = own;
      return moment;
    });
    reach.any = reach_of([&](int j) { return variance[j]; });
    if (!centred) reach.centred = reach.any;
    team.once([&] { scales.reach[scales.row[k]] = reach; });
  }
};

}  // namespace fastglz::detail
