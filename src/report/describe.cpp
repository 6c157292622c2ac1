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

std::string interval_text(double low, double high) {
  return std::isnan(low) ? "" : rounded(low) + " to " + rounded(high);
}

/// The score to report, with the other metrics below it.
std::string performance_text(const Performance& result) {
  if (result.scores.empty()) {
    if (result.optimistic()) return "";
    return message("The nested score is ", rounded(result.nested_score, 4), " (SE ",
                   rounded(result.nested_standard_error, 2), ").\n");
  }
  const std::string metric = metric_label(result.scores[0].metric);
  const auto value_of = [&](const Score& one) {
    return metric_label(one.metric) + " " + rounded(one.score, 4) +
           (one.metric == Metric::accuracy ? " (majority " + rounded(result.majority_share) + ")"
                                           : "");
  };
  std::string text = result.optimistic() ? "Tuned " : result.tuned ? "Nested " : "Held-out ";
  text += value_of(result.scores[0]);
  if (!result.interval.empty())
    text += ", 95% interval " + interval_text(result.interval[0], result.interval[1]);
  for (std::size_t at = 1; at < result.scores.size(); ++at)
    text += (at == 1 ? "\n  " : ", ") + value_of(result.scores[at]);
  text += '\n';
  if (!std::isnan(result.baseline_score)) {
    text += message("The covariates' own ", metric, " is ", rounded(result.baseline_score, 4),
                    ", so the gain from X is ", rounded(result.gain, 4), ".\n");
  }
  if (result.unscored_samples > 0) {
    text += "The scores leave out " + counted(result.unscored_samples, "sample") +
            " of a class that the training rows lack.\n";
  }
  return text;
}

std::string optimism_note(bool optimistic) {
  if (!optimistic) return "";
  return "Nothing was nested, and a tuned score is optimistic as an estimate of accuracy on new "
         "data.\n";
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
  std::vector<TextRow> rows = {
      {timed ? "time" : "test", (result.nested ? "nested " : "") + statistic_label(result)}};
  std::vector<Index> order = best_tests(result);
  order.resize(std::min(features_listed, std::ssize(order)));
  for (const Index test : order) {
    rows.push_back(
        {timed ? rounded(result.times[test], 6) : name_or_number(result.test_names, test),
         rounded(result.scores[test], 4)});
  }
  const auto add_column = [&](const char* heading, auto cell) {
    rows[0].emplace_back(heading);
    for (std::size_t at = 0; at < order.size(); ++at) rows[at + 1].push_back(cell(order[at]));
  };
  if (const std::vector<double>& ends = result.intervals; !ends.empty()) {
    add_column("95% interval",
               [&](Index test) { return interval_text(ends[2 * test], ends[2 * test + 1]); });
  }
  if (!result.majority_shares.empty())
    add_column("majority", [&](Index test) { return rounded(result.majority_shares[test]); });
  if (result.nested && result.planned > 0)
    add_column("tuned", [&](Index test) { return rounded(result.statistics[test], 4); });
  std::string counts;
  for (const auto& [heading, values] :
       {std::pair{"p", &result.p_values}, std::pair{"corrected p", &result.corrected_p_values},
        std::pair{"cluster p", &result.cluster_p_values},
        std::pair{"FDR p", &result.fdr_p_values}}) {
    if (values->empty()) continue;
    add_column(heading, [own = values](Index test) { return rounded((*own)[test]); });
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
                 detail::plan_lines(result), detail::performance_text(result), "On the grid:\n",
                 detail::tabulate(
                     {{"", "alpha", "lambda", detail::metric_label(curve.metric), "SE", noun + "s"},
                      row("best", result.best),
                      row("one SE", result.one_standard_error)}),
                 detail::scaling_note(result, result.chosen().alpha),
                 "Refitted to all rows at the ", result.choice == Choice::best ? "best" : "one-SE",
                 " lambda, the model has ", counted(std::ssize(result.model.indices), noun), ".\n",
                 detail::pooling_note(curve.pooled, curve.metric),
                 detail::optimism_note(result.optimistic() && result.lambdas.size() > 1));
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
  text += detail::plan_lines(result) + detail::performance_text(result);
  text += message("The statistic is the ", result.tuned ? "best " : "", "cross-validated ", metric,
                  result.tuned ? ", and each permutation is tuned alike:\n" : ":\n", "  observed ",
                  rounded(result.observed.score, 4), " at alpha ", rounded(result.observed.alpha),
                  ", lambda ", rounded(result.observed.lambda), "\n");
  text += detail::scaling_note(result, result.observed.alpha);
  if (result.covariates > 0 && result.scores.empty()) {
    text += message("  over the covariates' own ", rounded(result.baseline_score, 4), "\n");
  }
  if (!null.empty()) {
    const double median = (null[(null.size() - 1) / 2] + null[null.size() / 2]) / 2;
    text += message("  with y permuted: median ", rounded(median), ", from ", rounded(null.front()),
                    " to ", rounded(null.back()), "\n");
  }
  text +=
      result.completed() == 0
          ? "  no permutation has run, so there is no p yet\n"
          : message("  p = ", rounded(result.p_value),
                    detail::at_floor(result) ? ", the floor: no permutation did as well\n" : "\n");
  if (result.stopped_at > 0) {
    text += message("The test stopped once ", result.stop_after, " of ",
                    counted(result.stopped_at, "permutation"), " had done as well.\n");
  }
  if (result.covariates > 0) {
    text += "It assumes that " + detail::covariate_assumption(result) + ".\n";
  }
  text += detail::optimism_note(result.optimistic());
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
              detail::plan_lines(result), detail::best_tests_text(result));
  if (result.nested && result.planned > 0) {
    text += "The p-values are those of the tuned scores, as each permutation is tuned alike.\n";
  }
  if (!result.clusters.empty()) {
    text +=
        message("A cluster is neighbouring tests that beat ", rounded(result.cluster_threshold, 4),
                ". Its p says that it holds some signal, not where that ends.\n");
  }
  if (result.covariates > 0 && result.planned > 0) {
    text += "The test assumes that " + detail::covariate_assumption(result) + ".\n";
  }
  return text + detail::optimism_note(result.optimistic()) +
         detail::pooling_note(result.pooled, result.metric) +
         detail::coverage_notes(result, "permutation");
}

}  // namespace fastglz
