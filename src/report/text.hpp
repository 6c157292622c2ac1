// The pieces that the terminal summaries are made of.
#pragma once

#include <string>
#include <vector>

#include "src/report/wording.hpp"

namespace fastglz::detail {

inline constexpr Index features_listed = 5;

using TextRow = std::vector<std::string>;

/// Indented rows in aligned columns. A header alone gives nothing.
std::string tabulate(const std::vector<TextRow>& rows);

/// A feature, with its class if the entry is one of a multinomial model's coefficients.
std::string entry_label(const Analysis& result, Index entry);

std::string data_size(const Analysis& result);

/// What a reader must know to use a lambda again. Empty unless y was scaled, and that matters.
std::string scaling_note(const Analysis& result, double alpha);

std::string coverage_notes(const auto& result, const std::string& noun) {
  std::string notes;
  if (!is_complete(result)) {
    notes += message("This is ", result.completed(), " of ", counted(result.planned, noun),
                     "; merge it with the rest.\n");
  }
  if (result.flagged > 0) {
    notes += counted(result.flagged, noun) +
             " had a degenerate or unconverged fit, and counted like any other.\n";
  }
  if (flagged_fits(result.observed_fits) > 0) {
    notes += "The data as given had a degenerate or unconverged fit.\n";
  }
  return notes;
}

/// Empty for a test without maps.
std::string feature_map_text(const PermutationTest& result);

}  // namespace fastglz::detail
