// Verified fits, in the caller's units: coefficients, predictions and held-out scores.
#pragma once

#include "kernels/family/metrics.hpp"
#include "kernels/path/parts.hpp"

namespace fastglz::detail {

/// One fit to hand out.
struct Export {
  Index offset = 0;  ///< Of its coefficients.
  std::int32_t slot = 0;
};

/// The lambdas that have a fit to hand out. A problem that has stopped repeats its last one.
FASTGLZ_HD inline Index fits_ready(const PathState& state, Index lambda_count) {
  return state.status == PathStatus::stopped ? lambda_count : state.cursor;
}

/// The slot of one of those, which must not have been handed out before the last segment.
template <class Real>
FASTGLZ_HD int slot_at(const PathState& state, const Slot<Real>* slots, Index at) {
  int slot = state.verified - 1;
  while (at < state.cursor && slots[slot].lambda_index != at) --slot;
  return slot;
}

/// Writes what the slot says of that fit, whose penalty is `l1` and `l2`, in the caller's units.
template <class Real>
FASTGLZ_HD void describe_fit(const PathState& state, const Slot<Real>& slot, Index at, double l1,
                             double l2, FitSummary& summary) {
  const Units& units = state.units;
  const bool repeated = at >= state.cursor;
  summary.objective =
      units.objective * (slot.loss + l1 * units.l1 * slot.norm + l2 * units.l2 * slot.square / 2);
  summary.gap = repeated ? 1 : slot.gap;
  summary.status = repeated ? state.stop_status : slot.status;
  if (!(std::abs(summary.objective) < infinity<double>)) summary.status = Status::numerical_failure;
  summary.nonzeros = slot.nonzeros;
  summary.iterations = repeated ? 0 : slot.iterations;
}

/// How a basis leads back to the features, for the one fit of each problem being exported.
template <class Real>
struct Lift {
  const std::int32_t* features = nullptr;  ///< Ascending. Null if the working sets hold features.
  const Real* weights = nullptr;           ///< By feature: 1 / (factor * scale^2).
  Table<Real> products;                    ///< By position: the coefficients over their weights.
};

struct ExportView {
  bool coefficients = false;
  unsigned metrics = 0;                          ///< One bit for each Metric.
  const Index *first = nullptr, *end = nullptr;  ///< By position: its fits.
  const Export* fits = nullptr;
  FitSummary* summaries = nullptr;
  std::int32_t* indices = nullptr;
  double* values = nullptr;
  double* predictions = nullptr;  ///< Null if not wanted.
  bool held_out_only = false;     ///< The other rows need no predictions.
  Table<double> offsets, test_y, test_weights, test_link;
  Table<std::int32_t> test_row;
  std::int32_t* test_rows = nullptr;
  Table<double> test_strata;
  Table<double> fitted_weights,
      all_weights;  ///< Of a Cox model's rows, without and with the test's.
};

/// Fills in a problem's share of the output. The host has written the rest of each summary.
///   values_j = y_scale w_j / spread_j,  intercept -= centre' values
///   link = y_shift + y_scale (the solver's intercept + X w) + offsets
/// Predictions are the links, and the held-out rows' links give the scores.
template <class Real>
struct ExportFits {
  ExportView out;
  Lift<Real> lift;
  Table<Real> together =
      {};  ///< If given, room for X w of a segment's fits, to find them together.

  [[nodiscard]] bool over_features() const { return lift.features != nullptr; }

  FASTGLZ_HD void operator()(auto& team, const FitSettings<Real>& settings,
                             const RowData<Real>& rows, const Scales<Real>& scales,
                             const WorkingSets<Real>& sets, const Segments<Real>& path,
                             Workspace<Real> work, Item item) const {
    const Index first = out.first[item.position];
    const Index end = out.end[item.position];
    if constexpr (requires { team.has_gram_products; } && !Coupling<decltype(team)>) {
      const Index k = item.problem;
      if (together.data != nullptr) {
        const int slot = out.fits[first].slot;
        team.combine_many(
            sets.all.at(sets.feature[k]), sets.size[k],
            Table<const Real>{path.coefficients[slot_of(k, slot)], path.coefficients.stride},
            out.fits[end - 1].slot - slot + 1, together);
      }
    }
    for (Index fit = first; fit < end; ++fit) {
      if (out.coefficients) write_coefficients(team, settings, scales, sets, path, work, item, fit);
      if (out.predictions != nullptr || out.metrics != 0)
        apart(team, [&] { score(team, settings, rows, sets, path, work, item, fit); });
      if constexpr (Coupling<decltype(team)>) team.discount_intercepts(out, fit);
    }
  }

 private:
  FASTGLZ_HD void write_coefficients(auto& team, const FitSettings<Real>& settings,
                                     const Scales<Real>& scales, const WorkingSets<Real>& sets,
                                     const Segments<Real>& path, Workspace<Real> work, Item item,
                                     Index fit) const {
    const Index k = item.problem;
    const int count = out.summaries[fit].nonzeros;
    const double y_scale = path.state[k].units.y_scale;
    const double* spread = scales.spread;
    const double* centre = scales.centre;
    std::int32_t* indices = out.indices + out.fits[fit].offset;
    double* values = out.values + out.fits[fit].offset;
    if (lift.features != nullptr) {
      const Real* product = lift.products[item.position];
      const auto write = [&](auto feature_at) {
        return team.sum(count, [=, weights = lift.weights](int j) {
          const int feature = indices[j] = feature_at(j);
          values[j] = y_scale * product[feature] * weights[feature] / spread[feature];
          return centre[feature] * values[j];
        });
      };
      const bool all = count > 0 && lift.features[count - 1] == count - 1;
      const double moved = all ? write([](int j) { return j; })
                               : write([features = lift.features](int j) { return features[j]; });
      return team.once([&] { out.summaries[fit].intercept -= moved; });
    } else {
      const Real* coefficient = path.coefficients[slot_of(k, out.fits[fit].slot)];
      const std::int32_t* feature = sets.feature[k];
      std::int32_t* used = work.list(k);
      team.select(
          sets.size[k], [&](int j) { return coefficient[j] != 0; }, used);
      team.each(count, [&](int j) {
        indices[j] = feature[used[j]];
        values[j] = y_scale * coefficient[used[j]] / spread[indices[j]];
      });
    }
    if (settings.penalty.lower != nullptr) {
      // A coefficient at its bound comes back as exactly the bound.
      team.each(count, [&](int j) {
        const double bound =
            (values[j] > 0 ? settings.penalty.upper : settings.penalty.lower)[indices[j]];
        if (std::abs(values[j]) >= (1 - 16.0 * roundoff<Real>)*std::abs(bound)) values[j] = bound;
      });
    }
    const double moved = team.sum(count, [&](int j) { return centre[indices[j]] * values[j]; });
    team.once([&] { out.summaries[fit].intercept -= moved; });
  }

  FASTGLZ_HD void score(auto& team, const FitSettings<Real>& settings, const RowData<Real>& rows,
                        const WorkingSets<Real>& sets, const Segments<Real>& path,
                        Workspace<Real> work, Item item, Index fit) const {
    const Index k = item.problem;
    const PathState& state = path.state[k];
    const int slot = out.fits[fit].slot;
    const double* offsets = out.offsets[k];
    const double scale = state.units.y_scale;
    const double constant = state.units.y_shift + scale * path.slots[k][slot].intercept;
    Real* fitted = work.by_row(k);
    if (together.data != nullptr) {
      fitted = together[slot - out.fits[out.first[item.position]].slot];
    } else if (path.links.data != nullptr && path.slots[k][slot].nonzeros > 0) {
      const Real* whole = path.links[slot_of(k, slot)];
      const Real intercept = path.slots[k][slot].intercept;
      team.each(rows.stride,
                [&](int i) { fitted[i] = whole[i] - (rows.offsets[k][i] + intercept); });
    } else {
      team.each(rows.stride, [&](int i) { fitted[i] = 0; });
      team.combine(sets.all.at(sets.feature[k]), sets.size[k], path.coefficients[slot_of(k, slot)],
                   fitted);
    }
    if constexpr (Coupling<decltype(team)>) return team.score(out, fit, fitted);
    const auto link = [&](int i) { return constant + scale * fitted[i] + offsets[i]; };
    const std::int32_t* test_row = out.test_row[k];
    double* test_link = out.test_link[k];
    team.each(out.test_rows[k], [&](int i) { test_link[i] = link(test_row[i]); });
    if (out.predictions != nullptr) {
      double* predictions = out.predictions + fit * rows.samples;
      team.each(out.held_out_only ? out.test_rows[k] : 0,
                [&](int i) { predictions[test_row[i]] = test_link[i]; });
      team.each(out.held_out_only ? 0 : rows.samples, [&](int i) { predictions[i] = link(i); });
    }
    if (out.metrics == 0) return;

    const HeldOut held_out{settings.family, out.test_rows[k], out.test_y[k], out.test_weights[k],
                           test_link};
    // The scores are the first and only member of their std::array, which device code cannot use.
    auto* scores = reinterpret_cast<double*>(&out.summaries[fit].scores);
    for (int metric = 0; metric < metric_count; ++metric) {
      if ((out.metrics >> metric & 1U) == 0) continue;
      const double value = score_in_step<false>(team, static_cast<Metric>(metric), held_out);
      team.once([&] { scores[metric] = value; });
    }
  }
};

}  // namespace fastglz::detail
