// The summary of a permutation test's maps.
#include <algorithm>
#include <cmath>

#include "src/report/text.hpp"

namespace fastglz::detail {
namespace {

Index significant_features(const std::vector<double>& p_values) {
  return std::ranges::count_if(p_values, [](double p) { return p <= 0.05; });
}

std::string coefficient_map_text(const PermutationTest& result) {
  const std::vector<double>& corrected = result.corrected_p_values;
  std::vector<TextRow> rows = {{"feature", "coefficient", "p", "corrected p"}};
  const auto rank = [&](Index at) { return std::pair(result.feature_statistics[at], 0); };
  for (const Index at : leading_features(result, features_listed, rank)) {
    const Index entry = leading_entry(result, result.coefficients, at);
    rows.push_back({entry_label(result, entry), rounded(result.coefficients[entry]),
                    rounded(result.feature_p_values[at]), rounded(corrected[at])});
  }
  return message("Feature map: ", counted(significant_features(corrected), "feature"),
                 " with corrected p ≤ 0.05 (null hypothesis: ", feature_null_hypothesis(result),
                 ")\n", tabulate(rows));
}

std::string correlation_map_text(const PermutationTest& result) {
  if (result.marginal_p_values.empty()) return "";
  const bool counts = !result.marginal_raw_p_values.empty();
  std::vector<TextRow> rows = {{"feature", "correlation", "family-wise p"}};
  if (counts) rows[0].insert(rows[0].end(), {"FDR p", "raw p"});
  const auto rank = [&](Index at) {
    return std::pair(std::abs(result.marginal_correlations[at]), 0);
  };
  for (const Index at : leading_features(result, features_listed, rank)) {
    TextRow& row = rows.emplace_back(TextRow{feature_label(result, at),
                                             rounded(result.marginal_correlations[at]),
                                             rounded(result.marginal_p_values[at])});
    if (!counts) continue;
    row.push_back(rounded(result.marginal_fdr_p_values[at]));
    row.push_back(rounded(result.marginal_raw_p_values[at]));
  }
  return message(
      "Marginal map, of each feature's own correlation with y: ",
      counted(significant_features(result.marginal_p_values), "feature"),
      " with family-wise p ≤ 0.05",
      counts ? message(", ", significant_features(result.marginal_fdr_p_values), " by FDR") : "",
      "\n", tabulate(rows));
}

}  // namespace

// Ridge's coefficients are often larger on permuted responses than on a real one.
std::string feature_map_text(const PermutationTest& result) {
  if (result.coefficients.empty()) return "";
  return result.observed.alpha == 0 ? correlation_map_text(result) + coefficient_map_text(result)
                                    : coefficient_map_text(result) + correlation_map_text(result);
}

}  // namespace fastglz::detail
