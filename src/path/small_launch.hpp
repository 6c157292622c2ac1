// The small batches of many tests, solved on a GPU in one launch. Each test's search then reads its
// own fits from what has come back.
#pragma once

#include <vector>

#include "src/path/small_batch.hpp"

namespace fastglz::detail {

struct SmallLaunch {
  struct Entry {
    const std::vector<Index>& features;  ///< Of the whole design.
    const SmallTest& test;
    const std::vector<double>& lambda_scales;
    SolvedPaths& solved;
  };

  const PosedProblems& posed;
  const Needs& needs;
  /// They differ only in their features and their penalties.
  std::vector<Entry> entries = {};
};

/// About how many bytes come back for each path of `lambdas` fits on `samples` rows.
std::size_t launch_bytes(const Needs& needs, Index lambdas, Index samples);

/// Fills in every entry's `solved`, or none.
void solve_on_device(Device<float>& device, const FeatureMatrix& design, const SmallLaunch& launch,
                     int threads);

}  // namespace fastglz::detail
