// Sweeps by blocks, as in block_sweep.hpp, for a team of many threads that waits long for memory.
//
// The team first gathers what many coordinates need, all at once, into its fast memory. Then
//   walk(columns, count, curvature, change, propose, shorten, steps)
// takes `staged_width` columns at a time:
//   each column j's Proposal is propose(j, its ColumnSums), and move = sum of step_j * column j
//   t = shorten(the sum of the Proposals, move' R move)
//   change += t * move,  steps[j] = t * step_j
// Some members call `propose` for each column, and all call `shorten`.
#pragma once

#include "kernels/descent/quadratic_model.hpp"

namespace fastglz::detail {

inline constexpr int staged_width = 8;

struct Proposal {
  float step = 0;
  float first = 0;      ///< step * x' R 1
  float predicted = 0;  ///< step^2 * (the diagonal + l2)
  float ridge = 0;      ///< step^2 * l2
};

// NOLINTBEGIN(*-avoid-c-arrays): device code cannot use std::array
struct SweepStage {
  static constexpr int size = 256;
  Coordinate<float> coordinates[size];
  std::int32_t features[size];
  float steps[size];
};
// NOLINTEND(*-avoid-c-arrays)

/// For features without bounds, and a team whose scratch begins with a SweepStage. Returns twice
/// the decrease that the diagonal predicts.
FASTGLZ_HD float staged_sweep(auto& team, QuadraticModel<float>& m, unsigned seed) {
  SweepStage& stage = *reinterpret_cast<SweepStage*>(team.scratch());
  const ScatteredOrder order(m.count, seed);
  float energy = 0;
  const auto propose = [&](int i, const ColumnSums<float>& sums) {
    const Coordinate<float> own = stage.coordinates[i];
    const float diagonal = m.centred_curvature(sums.first, sums.second);
    const float step = own.best(diagonal, sums.first, sums.change, m.shift) - own.was;
    return Proposal{step, step * sums.first, (diagonal + own.l2) * squared(step),
                    own.l2 * squared(step)};
  };
  const auto shorten = [&](const Proposal& all, float second) {
    const float mean = all.first * m.inverse_total;
    const float length = joint_length(all.predicted, second - mean * all.first + all.ridge);
    m.shift -= length * mean;
    energy += all.predicted;
    return length;
  };
  for (int first = 0; first < m.count; first += SweepStage::size) {
    const int count = smaller(m.count - first, SweepStage::size);
    team.each(count, [&](int i) {
      const int listed = order.ahead(first + i);
      stage.coordinates[i] = m.coordinate(m.position[listed]);
      stage.features[i] = m.columns.index[listed];
    });
    team.walk(m.columns.at(stage.features), count, m.curvature, m.change, propose, shorten,
              stage.steps);
    team.each(count, [&](int i) {
      m.coefficient[m.position[order.ahead(first + i)]] = stage.coordinates[i].was + stage.steps[i];
    });
  }
  return energy;
}

}  // namespace fastglz::detail
