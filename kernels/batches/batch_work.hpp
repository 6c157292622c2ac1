// The steps that only a GPU runs, and that need no tile.
#pragma once

#include <variant>

#include "kernels/batches/dense_models.hpp"
#include "kernels/batches/link_scores.hpp"
#include "kernels/batches/ridge_mixtures.hpp"
#include "kernels/batches/small_paths.hpp"
#include "kernels/device/device.hpp"

namespace fastglz::detail {

using BatchStep = std::variant<SolveSmallPaths, ScoreLinks<float>, ScoreLinks<double>, SolveAtNodes,
                               ScoreMixtures, MixChosen, ScatterRows, ReadRows, FinishPredictions>;

/// Its view is the length of the step's longest loop.
struct BatchWork : Work<Index, BatchStep> {};

/// Runs a step on `teams` teams.
template <class Real>
void run_batch(Device<Real>& device, Index teams, Index length, const BatchStep& step) {
  device.run_batch(BatchWork{{length, {nullptr, teams}, {step}}});
}

}  // namespace fastglz::detail
