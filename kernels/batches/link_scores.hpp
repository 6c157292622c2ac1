// The held-out scores of linear predictors that are on a GPU.
#pragma once

#include "kernels/family/metrics.hpp"

namespace fastglz::detail {

/// Each problem's held-out rows.
struct TestedRowsView {
  FamilySpec family;
  unsigned metrics = 0;  ///< One bit for each Metric.
  const std::int32_t* counts = nullptr;
  Table<const std::int32_t> rows;
  Table<const double> y, weights;

  /// Writes the scores that are asked for side by side. `link(at)` is that of held-out row `at`.
  FASTGLZ_HD void score(auto& team, Index k, auto link, double* links, double* scores) const {
    team.each(counts[k], [&](int at) { links[at] = link(at); });
    for (int metric = 0; metric < metric_count; ++metric) {
      if ((metrics >> metric & 1U) == 0) continue;
      team.store(scores++, held_out_score(team, static_cast<Metric>(metric),
                                          {family, counts[k], y[k], weights[k], links}));
    }
  }
};

/// A fit whose link is shift + scale * (a column of the links), before any offsets.
struct LinkedFit {
  std::int32_t problem = 0, column = 0;
  double shift = 0, scale = 1;
};

/// A team takes one fit.
template <class Real>
struct ScoreLinks {
  TestedRowsView tested;
  Table<const double> offsets;  ///< By problem, of the held-out rows.
  Table<const Real> links;
  bool of_all_rows = false;  ///< Or else of those held out.
  const LinkedFit* fits = nullptr;
  Table<double> scratch, scores;  ///< By fit.

  FASTGLZ_HD void operator()(auto& team, Item item) const {
    const LinkedFit fit = fits[item.position];
    const auto link = [&](int at) {
      const int row = of_all_rows ? tested.rows[fit.problem][at] : at;
      return fit.shift + fit.scale * links[fit.column][row] + offsets[fit.problem][at];
    };
    tested.score(team, fit.problem, link, scratch[item.position], scores[item.position]);
  }
};

}  // namespace fastglz::detail
