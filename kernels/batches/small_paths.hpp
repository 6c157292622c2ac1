// The whole paths of many small tests, on one X and the same problems, in one launch.
#pragma once

#include "kernels/batches/link_scores.hpp"
#include "kernels/gram/small_path.hpp"

namespace fastglz::detail {

/// A posed problem, apart from its rows.
struct SmallProblem {
  double y_shift = 0, y_scale = 1;
  float intercept = 0, null_loss = 0;
  std::int32_t weight_set = 0;
  bool usable = false;  ///< It is not degenerate, and float suits it.

  [[nodiscard]] FASTGLZ_HD double in_units(float link) const { return y_shift + y_scale * link; }
};

/// How far a path was certified, and its last objective in the solver's units.
struct SmallEnd {
  std::int32_t fits = 0;
  float objective = 0;
};

/// Path number test * problems + problem. Each team takes every `teams`-th, in scratch of its own.
struct SolveSmallPaths {
  Index teams = 0, paths = 0;
  int problems = 0, company = 0, lambdas = 0, samples = 0;
  float tolerance = 0;
  bool own_scales = false, scale_y = false;
  Columns<float> x;

  // By problem; the weights by set.
  const SmallProblem* posed = nullptr;
  Table<const float> y, constants, weights;
  TestedRowsView tested;

  // By test.
  const std::int32_t* sizes = nullptr;
  Table<const std::int32_t> features;
  Table<const SmallFeature> penalties;
  Table<const SmallLevel> levels;
  Table<const double> multiples;  ///< Of the levels, by company.

  // By team.
  Table<float> by_row, by_feature, design_values, path_values;
  Table<std::int32_t> lists;
  Table<double> tested_links;

  SmallEnd* ends = nullptr;  ///< By path.
  // By path and lambda. The links are of all rows, and may be null.
  std::uint8_t* nonzeros = nullptr;
  Table<double> scores;
  Table<float> links;

  FASTGLZ_HD void operator()(auto& team, Item item) const {
    for (Index path = item.position; path < paths; path += teams)
      team.store(ends + path, walk(team, path, item.position));
  }

 private:
  FASTGLZ_HD SmallEnd walk(auto& team, Index number, Index own) const {
    const Index test = number / problems;
    const Index k = number % problems;
    const SmallProblem problem = posed[k];
    if (!problem.usable) return {};
    const SmallScratch scratch{by_row[own], by_feature[own], lists[own]};
    SmallDesign design{x.at(features[test]), samples, sizes[test], weights[problem.weight_set],
                       design_values[own]};
    measure_small(team, design, penalties[test], own_scales, scratch);
    SmallPath path{design,
                   tested.family,
                   y[k],
                   constants[k],
                   tolerance,
                   problem.intercept,
                   problem.null_loss,
                   path_values[own]};
    SmallEnd end;
    while (!design.lossy && end.fits < lambdas) {
      const SmallLevel level =
          levels[test][end.fits].of_problem(multiples[test][k / company], problem.y_scale, scale_y);
      if (!advance_small(team, path, level, scratch)) break;
      const Index fit = number * lambdas + end.fits;
      end = {end.fits + 1, path.objective};
      team.store(nonzeros + fit, static_cast<std::uint8_t>(path.nonzeros));
      if (links.data != nullptr) copy(team, samples, scratch.by_row, links[fit]);
      tested.score(
          team, k, [&](int at) { return problem.in_units(scratch.by_row[tested.rows[k][at]]); },
          tested_links[own], scores[fit]);
    }
    return end;
  }
};

}  // namespace fastglz::detail
