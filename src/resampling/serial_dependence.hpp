// Rows that are alike because they are neighbours: block designs, replicates and time series.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "src/resampling/residualiser.hpp"

namespace fastglz::detail {

struct Dependence {
  std::vector<Rows> pieces = {};  ///< Of neighbouring rows. None crosses a block.
  SerialPlan plan = {};
  bool certain = false;  ///< Chance cannot explain how alike the rows are.
  std::string reason = {};
};

/// Order matters only if both y and X follow it: were either shuffled, the rows would do as they
/// are. With `series`, the caller has said that they are one. Throws InputError if the levels of
/// the covariates are series whose rows take turns.
std::optional<Dependence> serial_dependence(const Study& study, bool series,
                                            const Execution& execution);

}  // namespace fastglz::detail
