// The summary of a bootstrap.
#include <cmath>

#include "src/report/text.hpp"

namespace fastglz {
namespace detail {

std::vector<Index> most_stable_features(const Bootstrap& result, Index count) {
  return leading_features(result, count, [&](Index at) {
    return result.stability_lambdas > 0
               ? std::pair(result.stability[at], result.selection_frequency[at])
               : std::pair(result.selection_frequency[at],
                           std::abs(result.mean[leading_entry(result, result.mean, at)]));
  });
}

}  // namespace detail

using detail::counted;
using detail::message;
using detail::rounded;

std::string describe(const Bootstrap& result) {
  std::vector<detail::TextRow> rows = {{"feature", "stability", "selected", "mean", "SE",
                                        rounded(100 * result.level, 6) + "% spread"}};
  for (const Index at : detail::most_stable_features(result, detail::features_listed)) {
    const Index entry = detail::leading_entry(result, result.mean, at);
    rows.push_back({detail::entry_label(result, entry), rounded(result.stability[at]),
                    rounded(result.selection_frequency[at]), rounded(result.mean[entry]),
                    rounded(result.standard_error[entry], 2),
                    rounded(result.lower[entry]) + " to " + rounded(result.upper[entry])});
  }
  const std::string stability =
      result.stability_lambdas == 0
          ? "No stability selection: even the largest lambda selects too many features.\n"
          : message(counted(std::ssize(result.stable_features), "stable feature"),
                    ": selected in at least ", rounded(100 * result.stability_threshold),
                    "% of resamples at some lambda down to ",
                    rounded(result.lambdas[result.stability_lambdas - 1]), "\n");
  return message(result.sampling == Sampling::half ? "Half-sampling" : "Bootstrap", " of ",
                 detail::data_size(result), ": ", counted(result.completed(), "resample"), "\n",
                 detail::plan_lines(result), detail::coverage_notes(result, "resample"), stability,
                 "Coefficients at alpha ", rounded(result.alpha), ", lambda ",
                 rounded(result.lambdas.at(result.lambda_index)),
                 rows.size() > 1 ? ":\n" : " are all zero.\n", detail::tabulate(rows),
                 detail::scaling_note(result, result.alpha),
                 rows.size() > 1 ? "The spread is that of the penalised estimate, which is shrunk "
                                   "towards zero; it need not hold the true coefficient.\n"
                                 : "");
}

}  // namespace fastglz
