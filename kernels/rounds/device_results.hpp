// Keeping a tile's results on the device between the host's looks, for a sink that needs little of
// them.
#pragma once

#include "kernels/path/export.hpp"

namespace fastglz::detail {

struct ResultsHead {
  std::int32_t posted = 0;  ///< Fits.
  std::int32_t kept = 0;    ///< Coefficients, since the last look.
  unsigned causes = 0;
};

struct Outcome {
  std::uint32_t status : 3;
  std::uint32_t nonzeros : 29;
};

/// A problem's fits are adjacent, from the largest lambda down.
struct ResultsView {
  ResultsHead* heads = nullptr;
  Index *first = nullptr, *end = nullptr;  ///< By position: the fits that were last posted.
  Export* fits = nullptr;
  FitSummary* summaries = nullptr;
  Outcome* outcomes = nullptr;

  // As in Needs. Either the first two are set, or the next three, or no coefficients are wanted.
  const std::uint8_t* watched = nullptr;
  const double* importance = nullptr;
  Table<std::uint8_t> selected;  ///< By problem and feature, at the last fit that was posted.
  int whole_at = -1;             ///< The step whose fit is listed whole.
  const std::int32_t* starts = nullptr;  ///< By problem: its first fit here, which is too.

  std::int32_t* counts = nullptr;  ///< By fit.
  Table<std::int32_t> indices;     ///< By problem.
  Table<double> values;

  [[nodiscard]] FASTGLZ_HD bool is_whole(Index at, Index start) const {
    return at == whole_at || at == start;
  }
};

/// Records the newly verified fits, which ExportFits can then score.
template <class Real>
struct PostFits {
  ResultsView results;

  FASTGLZ_HD void operator()(auto& team, const FitSettings<Real>& settings,
                             const Scales<Real>& scales, const WorkingSets<Real>& sets,
                             const Segments<Real>& path, Workspace<Real> work, Item item) const {
    const Index k = item.problem;
    const PathState& state = path.state[k];
    const Index base = k * settings.lambda_count;
    const int from = results.heads[k].posted;
    const auto end = static_cast<int>(fits_ready(state, settings.lambda_count));
    team.each(end - from, [&](int i) {
      const int at = from + i;
      const int slot = slot_at(state, path.slots[k], at);
      FitSummary& summary = results.summaries[base + at];
      describe_fit(state, path.slots[k][slot], at, settings.l1[at], settings.l2[at], summary);
      results.fits[base + at].slot = slot;
      results.outcomes[base + at] = {static_cast<std::uint32_t>(summary.status),
                                     static_cast<std::uint32_t>(summary.nonzeros)};
    });
    int kept = results.heads[k].kept;
    for (int at = from; at < end && results.counts != nullptr; ++at) {
      const int count =
          keep_wanted(team, scales, sets, path, work, k, at, results.fits[base + at].slot, kept);
      team.store(results.counts + base + at, count);
      kept += count;
    }
    team.once([&] {
      if (end > from) results.heads[k] = {end, kept, state.causes};
      results.first[item.position] = base + from;
      results.end[item.position] = base + end;
    });
  }

 private:
  /// Writes the coefficients that are wanted after the `kept` ones, and counts them.
  FASTGLZ_HD int keep_wanted(auto& team, const Scales<Real>& scales, const WorkingSets<Real>& sets,
                             const Segments<Real>& path, Workspace<Real> work, Index k, int at,
                             int slot, int kept) const {
    const Real* coefficient = path.coefficients[slot_of(k, slot)];
    const std::int32_t* feature = sets.feature[k];
    const double y_scale = path.state[k].units.y_scale;
    const auto value = [&](int j) { return y_scale * coefficient[j] / scales.spread[feature[j]]; };
    std::int32_t* used = work.list(k);
    int count = 0;
    if (results.watched != nullptr) {
      const auto weight = [&](int j) {
        return coefficient[j] != 0 ? std::abs(value(j)) * results.importance[feature[j]] : 0;
      };
      const double most = team.max(sets.size[k], weight);
      const int top = team.max(sets.size[k], [&](int j) { return weight(j) == most ? j : 0; });
      count = team.select(
          sets.size[k],
          [&](int j) {
            return coefficient[j] != 0 && (j == top || results.watched[feature[j]] != 0);
          },
          used);
    } else {
      // A feature leaves the working set only after a fit that has it at zero.
      std::uint8_t* selected = results.selected[k];
      const bool whole = results.is_whole(at, results.starts[k]);
      count = team.select(
          sets.size[k],
          [&](int j) { return (coefficient[j] != 0) != (!whole && selected[feature[j]] != 0); },
          used);
      team.each(sets.size[k], [&](int j) { selected[feature[j]] = coefficient[j] != 0 ? 1 : 0; });
    }
    team.each(count, [&](int i) {
      results.indices[k][kept + i] = feature[used[i]];
      results.values[k][kept + i] = value(used[i]);
    });
    return count;
  }
};

/// Where one problem's new results go in the copy for the host.
struct Parcel {
  Index first = 0;                   ///< Its first fit that the host lacks.
  Index fits = 0, coefficients = 0;  ///< Those of the problems before it.
};

/// Moves the new results together, for one copy to the host.
template <class Real>
struct PackResults {
  ResultsView results;
  const Parcel* parcels = nullptr;
  unsigned metrics = 0;
  Table<double> scores;  ///< By fit, like the next two: those that were asked for.
  Outcome* outcomes = nullptr;
  std::int32_t* counts = nullptr;
  std::int32_t* indices = nullptr;
  double* values = nullptr;

  FASTGLZ_HD void operator()(auto& team, const FitSettings<Real>& settings, Item item) const {
    const Index k = item.problem;
    const Parcel parcel = parcels[k];
    team.each(results.heads[k].posted - static_cast<int>(parcel.first), [&](int i) {
      const Index fit = k * settings.lambda_count + parcel.first + i;
      outcomes[parcel.fits + i] = results.outcomes[fit];
      if (counts != nullptr) counts[parcel.fits + i] = results.counts[fit];
      const auto* all = reinterpret_cast<const double*>(&results.summaries[fit].scores);
      double* out = scores[parcel.fits + i];
      for (int metric = 0; metric < metric_count; ++metric) {
        if ((metrics >> metric & 1U) != 0) *out++ = all[metric];
      }
    });
    team.each(results.heads[k].kept, [&](int i) {
      indices[parcel.coefficients + i] = results.indices[k][i];
      values[parcel.coefficients + i] = results.values[k][i];
    });
    team.store(&results.heads[k].kept, 0);
  }
};

}  // namespace fastglz::detail
