// Keeping a tile's results on the device until its paths end, for a sink that needs little of them.
#pragma once

#include "kernels/path/export.hpp"

namespace fastglz::detail {

struct ResultsHead {
  std::int32_t posted = 0;  ///< Fits.
  std::int32_t kept = 0;    ///< Coefficients.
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

  // See TerseSink. All are null if no coefficients are wanted.
  const std::uint8_t* watched = nullptr;
  const double* importance = nullptr;
  std::int32_t* counts = nullptr;  ///< By fit.
  Table<std::int32_t> indices;     ///< By problem.
  Table<double> values;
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
    for (int at = from; at < end && results.watched != nullptr; ++at) {
      const int count =
          keep_wanted(team, scales, sets, path, work, k, results.fits[base + at].slot, kept);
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
                             const Segments<Real>& path, Workspace<Real> work, Index k, int slot,
                             int kept) const {
    const Real* coefficient = path.coefficients[slot_of(k, slot)];
    const std::int32_t* feature = sets.feature[k];
    const double y_scale = path.state[k].units.y_scale;
    const auto value = [&](int j) { return y_scale * coefficient[j] / scales.spread[feature[j]]; };
    const auto weight = [&](int j) {
      return coefficient[j] != 0 ? std::abs(value(j)) * results.importance[feature[j]] : 0;
    };
    const double most = team.max(sets.size[k], weight);
    const int top = team.max(sets.size[k], [&](int j) { return weight(j) == most ? j : 0; });
    std::int32_t* used = work.list(k);
    const int count = team.select(
        sets.size[k],
        [&](int j) {
          return coefficient[j] != 0 && (j == top || results.watched[feature[j]] != 0);
        },
        used);
    team.each(count, [&](int i) {
      results.indices[k][kept + i] = feature[used[i]];
      results.values[k][kept + i] = value(used[i]);
    });
    return count;
  }
};

/// Moves the scores and the coefficients together, for the one copy to the host.
template <class Real>
struct PackResults {
  ResultsView results;
  unsigned metrics = 0;
  Table<double> scores;           ///< By fit: those that were asked for.
  const Index* starts = nullptr;  ///< By problem, in the next two.
  std::int32_t* indices = nullptr;
  double* values = nullptr;

  FASTGLZ_HD void operator()(auto& team, const FitSettings<Real>& settings, Item item) const {
    const Index k = item.problem;
    team.each(results.heads[k].posted, [&](int at) {
      const Index fit = k * settings.lambda_count + at;
      const auto* all = reinterpret_cast<const double*>(&results.summaries[fit].scores);
      double* out = scores[fit];
      for (int metric = 0; metric < metric_count; ++metric) {
        if ((metrics >> metric & 1U) != 0) *out++ = all[metric];
      }
    });
    team.each(results.heads[k].kept, [&](int i) {
      indices[starts[k] + i] = results.indices[k][i];
      values[starts[k] + i] = results.values[k][i];
    });
  }
};

}  // namespace fastglz::detail
