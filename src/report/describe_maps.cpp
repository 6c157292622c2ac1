// The summary of a permutation test's maps.
#include <algorithm>

#include "src/report/text.hpp"

namespace fastglz::detail {

std::string feature_map_text(const PermutationTest& result) {
  if (result.coefficients.empty()) return "";
  const std::vector<double>& corrected = result.corrected_p_values;
  const auto significant = [](const std::vector<double>& p_values) {
    return counted(std::ranges::count_if(p_values, [](double p) { return p <= 0.05; }), "feature");
  };
  std::vector<TextRow> rows = {{"feature", "coefficient", "p", "corrected p"}};
  const auto rank = [&](Index at) { return std::pair(result.feature_statistics[at], 0); };
  for (const Index at : leading_features(result, features_listed, rank)) {
    const Index entry = leading_entry(result, result.coefficients, at);
    rows.push_back({entry_label(result, entry), rounded(result.coefficients[entry]),
                    rounded(result.feature_p_values[at]), rounded(corrected[at])});
  }
  std::string text = significant(corrected) + " with corrected p ≤ 0.05 (null hypothesis: " +
                     feature_null_hypothesis(result) + ")\n" + tabulate(rows);
  if (result.marginal_p_values.empty()) return text;
  return text + "Taken one at a time, " + significant(result.marginal_p_values) +
         " with corrected p ≤ 0.05 (the marginal map)\n";
}

}  // namespace fastglz::detail
