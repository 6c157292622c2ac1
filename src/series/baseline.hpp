// The constant of each run. Where a design spans none, a series' mean would be taken for noise.
#pragma once

#include "src/series/regression.hpp"
#include "src/series/tiles.hpp"

namespace fastglz::detail {

/// The regression on `design`, with the constants that it lacks if `options.add_constant` is set.
/// Otherwise throws InputError if their absence matters, unless `options.zero_mean` is set.
Regression regression_with_baseline(const TileRunner& runner, const MatrixView& design,
                                    const MatrixView& series, const GlsOptions& options,
                                    Monitor& monitor);

}  // namespace fastglz::detail
