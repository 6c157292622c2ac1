// Rows that are alike because they are neighbours: block designs, replicates and time series.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "src/resampling/residualiser.hpp"

namespace fastglz::detail {

struct Dependence {
  std::vector<Rows> pieces = {};  ///< Of neighbouring rows. None crosses a block.
  Index length = 0;               ///< Their usual one.
  /// If no cut leaves the pieces independent, the rows are a series, and these are shifted.
  std::vector<std::vector<Rows>> rings = {};
  Index memory = 0;      ///< As in ExchangePlan.
  bool wanders = false;  ///< The series changes too slowly for shifts to imitate it.
  bool certain = false;  ///< Chance cannot explain how alike the rows are.
  bool leaks = false;    ///< A fold that splits a piece is plainly told its label.
  std::string reason = {};
};

/// Order matters only if both y and X follow it: were either shuffled, the rows would do as they
/// are. With `series`, the caller has said that they are one.
std::optional<Dependence> serial_dependence(const Study& study, bool series);

}  // namespace fastglz::detail
