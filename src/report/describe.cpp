// The summaries that the program prints.
#include <algorithm>
#include <cmath>

#include "src/report/text.hpp"

namespace fastglz {
namespace detail {
namespace {

std::string pooling_note(bool pooled, Metric metric) {
  if (!pooled) return "";
  return "Some folds have no " + metric_label(metric) +
         " of their own, so the out-of-fold predictions were pooled.\n";
}

std::string optimism_note(const CrossValidation& result) {
  if (result.nested_choices.empty()) {
    return "A tuned score is optimistic as an estimate of accuracy on new data; a nested one is "
           "not.\n";
  }
  return message("Tuned inside each fold, the nested ", metric_label(result.curves[0].metric),
                 " is ", rounded(result.nested_score, 4), " (SE ",
                 rounded(result.nested_standard_error, 2),
                 "). Report that: the tuned scores are optimistic.\n");
}

std::string name_or_number(const std::vector<std::string>& names, Index at) {
  return names.empty() ? message(at) : short_label(names[at]);
}

std::string exchange_phrase(Exchange exchange) {
  constexpr std::array phrases = {" of your own", "", " within blocks", " of whole blocks",
                                  " by shifts"};
  return phrases.at(static_cast<std::size_t>(exchange));
}

std::string best_tests_text(const Scan& result) {
  const bool timed = !result.times.empty();
  std::vector<TextRow> rows = {{timed ? "time" : "test", statistic_label(result)}};
  std::vector<Index> order(result.scores.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(
      order, {}, [&](Index test) { return -merit(ranking(result), result.scores[test]); });
  order.resize(std::min(features_listed, std::ssize(order)));
  for (const Index test : order) {
    rows.push_back(
        {timed ? rounded(result.times[test], 6) : name_or_number(result.test_names, test),
         rounded(result.scores[test], 4)});
  }
  std::string counts;
  for (const auto& [heading, values] :
       {std::pair{"p", &result.p_values}, std::pair{"corrected p", &result.corrected_p_values},
        std::pair{"cluster p", &result.cluster_p_values},
        std::pair{"FDR p", &result.fdr_p_values}}) {
    if (values->empty()) continue;
    rows[0].emplace_back(heading);
    for (std::size_t at = 0; at < order.size(); ++at) {
      rows[at + 1].push_back(rounded((*values)[order[at]]));
    }
    counts += message(counts.empty() ? "Tests at or below 0.05: " : ", ",
                      std::ranges::count_if(*values, [](double p) { return p <= 0.05; }), " by ",
                      heading);
  }
  return tabulate(rows) + counts + (counts.empty() ? "" : ".\n");
}

}  // namespace

std::string feature_label(const Analysis& result, Index feature) {
  return name_or_number(result.feature_names, feature);
}

std::string counted_tests(const Scan& result) {
  constexpr std::array nouns = {"time window", "set", "searchlight", "response"};
  return counted(std::ssize(result.scores), nouns.at(static_cast<std::size_t>(result.kind)));
}

}  // namespace detail

using detail::counted;
using detail::message;
using detail::rounded;

std::string describe(const CrossValidation& result) {
  const Curve& curve = result.curves.at(0);
  const std::string noun = result.links > 1 ? "coefficient" : "feature";
  const Index lambdas = std::ssize(result.lambdas) / std::ssize(result.alphas);
  const auto row = [&](const char* name, const GridPoint& point) -> detail::TextRow {
    const Index cell = point.alpha_index * lambdas + point.lambda_index;
    return {name,
            rounded(point.alpha),
            rounded(point.lambda),
            rounded(point.score, 4),
            rounded(curve.standard_error[cell], 2),
            message(std::llround(result.nonzeros[cell]))};
  };
  return message("Cross-validation of ", detail::data_size(result), ": ",
                 counted(result.folds / result.repeats, "fold"),
                 result.repeats > 1 ? message(" repeated ", result.repeats, " times") : "", "\n",
                 detail::tabulate(
                     {{"", "alpha", "lambda", detail::metric_label(curve.metric), "SE", noun + "s"},
                      row("best", result.best),
                      row("one SE", result.one_standard_error)}),
                 detail::scaling_note(result, result.chosen().alpha),
                 "Refitted to all rows at the ", result.choice == Choice::best ? "best" : "one-SE",
                 " lambda, the model has ", counted(std::ssize(result.model.indices), noun), ".\n",
                 detail::pooling_note(curve.pooled, curve.metric), detail::optimism_note(result));
}

std::string describe(const PermutationTest& result) {
  std::vector<double> null = result.null;
  std::erase_if(null, [](double score) { return std::isnan(score); });
  std::sort(null.begin(), null.end());
  const Index unscored = std::ssize(result.null) - std::ssize(null);
  const std::string metric = detail::statistic_label(result);

  std::string text = message("Permutation test of ", detail::data_size(result), ": ",
                             counted(result.completed(), "permutation"),
                             detail::exchange_phrase(result.exchange), "\n");
  text +=
      message("  cross-validated ", metric, " ", rounded(result.observed.score, 4), " at alpha ",
              rounded(result.observed.alpha), ", lambda ", rounded(result.observed.lambda), "\n");
  text += detail::scaling_note(result, result.observed.alpha);
  if (result.covariates > 0) {
    text += message("  over the covariates' own ", rounded(result.baseline_score, 4), "\n");
  }
  if (!null.empty()) {
    const double median = (null[(null.size() - 1) / 2] + null[null.size() / 2]) / 2;
    text += message("  with y permuted: median ", rounded(median), ", from ", rounded(null.front()),
                    " to ", rounded(null.back()), "\n");
  }
  text += message("  p = ", rounded(result.p_value),
                  detail::at_floor(result) ? ", the floor: no permutation did as well\n" : "\n");
  if (result.stopped_at > 0) {
    text += message("The test stopped once ", result.stop_after, " of ",
                    counted(result.stopped_at, "permutation"), " had done as well.\n");
  }
  if (result.covariates > 0) {
    text += "It assumes that " + detail::covariate_assumption(result.family) + ".\n";
  }
  text += message("Each permutation was tuned alike, ",
                  result.warnings.empty() ? "so p is valid" : "but see the warnings",
                  "; the tuned score itself is optimistic.\n");
  if (const double distinct = result.distinct_permutations;
      distinct > 0 && distinct < static_cast<double>(result.planned)) {
    text += message("The design allows only ", distinct, " distinct permutations.\n");
  }
  text += detail::pooling_note(result.pooled, result.metric);
  if (unscored > 0) {
    text += message(counted(unscored, "permutation"), " had no ", metric,
                    ", and counted against the observed score.\n");
  }
  return text + detail::coverage_notes(result, "permutation") + detail::feature_map_text(result);
}

std::string describe(const Scan& result) {
  std::string text =
      message("Scan of ", detail::data_size(result), ": ", detail::counted_tests(result), ", ",
              counted(result.completed(), "permutation"),
              result.planned > 0 ? detail::exchange_phrase(result.exchange) : "", "\n",
              detail::best_tests_text(result));
  if (!result.clusters.empty()) {
    text +=
        message("A cluster is neighbouring tests that beat ", rounded(result.cluster_threshold, 4),
                ". Its p says that it holds some signal, not where that ends.\n");
  }
  if (result.covariates > 0 && result.planned > 0) {
    text += "The test assumes that " + detail::covariate_assumption(result.family) + ".\n";
  }
  return text + "A score that is the best of several lambdas or alphas is optimistic.\n" +
         detail::pooling_note(result.pooled, result.metric) +
         detail::coverage_notes(result, "permutation");
}

}  // namespace fastglz
