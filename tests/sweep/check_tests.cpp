// Permutation tests and scans. Neither shows all its folds, grids and choices, so those are read
// from a cross-validation of the same data, and the oracle then fits and scores them.
#include <set>

#include "tests/sweep/checks.hpp"

namespace fastglz::sweep {
namespace {

/// The same case with only some features. A group keeps its factor and any weight that is given.
Inputs narrowed(const Inputs& in, const std::vector<Index>& features) {
  Inputs part = in;
  const std::vector<Index> units = in.units_of_features();
  std::set<Index> kept;
  for (const Index j : features) kept.insert(units[j]);
  const auto pick = [](auto& values, const auto& positions) {
    const auto all = std::exchange(values, {});
    for (const Index at : positions) {
      if (!all.empty()) values.push_back(all[all.size() == 1 ? 0 : at]);
    }
  };
  pick(part.model.groups, features);
  pick(part.model.lower, features);
  pick(part.model.upper, features);
  pick(part.model.penalty_factors, kept);
  pick(part.model.group_weights, kept);
  Dense& x = part.samples[0].x = Dense(in.n(), std::ssize(features));
  for (Index i = 0; i < x.rows; ++i) {
    for (Index j = 0; j < x.cols; ++j) x(i, j) = in.samples[0].x(i, features[j]);
  }
  return part;
}

/// The number of covariates that a run used, with the unpenalised columns and curves that it added.
Index covariates_used(const Analysis& result) {
  constexpr std::string_view key = "\"covariates\":";
  const std::size_t at = result.settings.find(key);
  return at == std::string::npos ? 0 : std::stol(result.settings.substr(at + key.size()));
}

bool added_curves(const Inputs& in, const Analysis& result) {
  return result.plan.find("curve") != std::string::npos ||
         covariates_used(result) >
             in.samples[0].covariates.cols + std::ssize(in.unpenalised_features());
}

/// Unpenalised columns count as covariates, unless no other column is left to test.
bool adjusts_for_columns(const Inputs& in, const Analysis& result) {
  return covariates_used(result) > in.samples[0].covariates.cols;
}

/// The score of the covariates alone.
Bracket baseline_of(const Inputs& in, const Analysis& result, const std::vector<Split>& splits,
                    Index repeats, Metric metric) {
  Inputs null = in;
  null.model.penalty_factors.resize(in.p(), 1);
  for (double& factor : null.model.penalty_factors)
    factor = factor == 0 && adjusts_for_columns(in, result) ? 0 : infinity;
  return FoldOracle(null, in.samples[0], splits, repeats, false).score(metric, GridPoint{});
}

Bracket gain_of(Metric metric, Bracket score, Bracket baseline) {
  if (score.open() || baseline.open()) return {};
  if (higher_is_better(metric)) return {score.low - baseline.high, score.high - baseline.low};
  if (!(baseline.low > 0 && score.low >= 0)) return {};
  return {1 - score.high / baseline.low, 1 - score.low / baseline.high};
}

Bracket best_of(FoldOracle& oracle, Metric metric, const CrossValidation& grid) {
  const bool higher = higher_is_better(metric);
  const auto better = [higher](double a, double b) {
    return higher ? std::max(a, b) : std::min(a, b);
  };
  const std::size_t count = grid.lambdas.size() / grid.alphas.size();
  Bracket best;
  for (std::size_t cell = 0; cell < grid.lambdas.size(); ++cell) {
    const Bracket next =
        oracle.score(metric, {.alpha = grid.alphas[cell / count], .lambda = grid.lambdas[cell]});
    if (next.open()) return {};
    best = cell == 0 ? next : Bracket{better(best.low, next.low), better(best.high, next.high)};
  }
  return best;
}

CrossValidation validated(Inputs in, Metric metric, bool nested) {
  in.cv.metric = metric;
  in.cv.nested = nested;
  return Arguments(in, 1).cross_validate()[0];
}

/// A row's weight, offset and event move with its y, and so may the caller's folds.
void check_null(const Inputs& in, const PermutationTest& result, Report& report) {
  const std::vector<Index>& order = in.permutation.orders.back();
  const Sample& observed = in.samples[0];
  Inputs permuted = in;
  Sample& sample = permuted.samples[0];
  Folds& folds = permuted.cv.folds;
  const bool folds_move = result.settings.find("folds_move_with_y") != std::string::npos;
  std::vector<Index> place(in.n());
  for (Index i = 0; i < in.n(); ++i) {
    place[order[i]] = i;
    sample.y[i] = observed.y[order[i]];
    sample.events[i] = observed.events[order[i]];
    sample.weights[i] = observed.weights[order[i]];
    for (Index c = 0; c < sample.offsets.cols; ++c)
      sample.offsets(i, c) = observed.offsets(order[i], c);
    if (folds_move && !folds.labels.empty()) folds.labels[i] = in.cv.folds.labels[order[i]];
  }
  for (Split& split : folds.splits) {
    for (std::vector<Index>* rows : {&split.train, &split.test}) {
      for (Index& row : *rows) row = folds_move ? place[row] : row;
    }
  }
  if (!folds.labels.empty() || !folds.splits.empty()) folds.whole_blocks = false;
  const CrossValidation grid = validated(permuted, result.metric, false);
  if (grid.folds * std::ssize(grid.lambdas) > 2 * most_folds) return;
  FoldOracle oracle(permuted, sample, splits_of(permuted, grid), grid.repeats, result.scale_y);
  report.expect_in(result.null.back(), best_of(oracle, result.metric, grid), "the last null score");
}

}  // namespace

void check_permutation_test(const Inputs& in, Report& report) {
  const PermutationTest result = Arguments(in, 1).permutation_test();
  report.expect(to_bytes(result) == to_bytes(Arguments(in, more_threads(in)).permutation_test()),
                "threads change the test");
  report.expect_certified(result);
  report.expect(result.scale_y == expected_scale_y(in), "scale_y is ", result.scale_y);
  const bool adjusted = covariates_used(result) > 0;
  const double sign = adjusted || higher_is_better(result.metric) ? 1 : -1;
  Bracket beaten = {1, 1};
  for (const double score : result.null) {
    const double lead = sign * (score - result.observed.score);
    beaten.low += lead < 0 ? 0 : 1;
    beaten.high += lead < -1e-6 * std::abs(score) - 1e-9 ? 0 : 1;
  }
  report.expect(beaten.holds(result.p_value * static_cast<double>(1 + result.null.size())), "p is ",
                result.p_value);
  if (added_curves(in, result)) return;

  const std::vector<Split> splits = splits_of(in, result);
  FoldOracle oracle(in, in.samples[0], splits, result.repeats, result.scale_y);
  const bool at_best = in.cv.choice == Choice::best || !result.tuned;
  if (!result.nested_choices.empty()) {
    check_performance(in, oracle, result, result.nested_choices, report);
  } else if (at_best) {
    check_performance(in, oracle, result, std::vector(result.folds, result.observed), report);
  }
  if (in.permutation.feature_map && at_best) {
    check_coefficients(in, resampled(in, in.samples[0], Vector(in.n(), 1)), result.coefficients,
                       level_of(result.observed.alpha, result.observed.lambda), result.scale_y,
                       "the map's coefficients", report);
  }
  if (result.folds > most_folds) return;
  Bracket statistic = oracle.score(result.metric, result.observed);
  if (adjusted) {
    const Bracket baseline = baseline_of(in, result, splits, result.repeats, result.metric);
    report.expect_in(result.baseline_score, baseline, "the baseline score");
    statistic = gain_of(result.metric, statistic, baseline);
  }
  report.expect_in(result.observed.score, statistic, "the statistic");
  // A default path is taken lower by other rules in a test than in a cross-validation.
  if (!adjusted && !in.permutation.orders.empty() && !in.options.is("lambdas", "automatic fine"))
    check_null(in, result, report);
}

void check_scan(const Inputs& in, Report& report) {
  const Scan result = Arguments(in, 1).scan();
  report.expect(to_bytes(result) == to_bytes(Arguments(in, more_threads(in)).scan()),
                "threads change the scan");
  report.expect_certified(result);
  report.expect(result.scale_y == expected_scale_y(in), "scale_y is ", result.scale_y);
  if (added_curves(in, result)) return;

  const bool adjusted = covariates_used(result) > 0;
  const bool by_response = in.scan.sets.empty();
  const Index test = Random(in.random).below(std::ssize(result.scores));
  Inputs part = in;
  if (by_response) {
    part.samples = {in.samples[test]};
  } else {
    // Unpenalised columns that count as covariates are in every test.
    const std::vector<Index>& own = in.scan.sets[test % in.scan.sets.size()];
    std::set features(own.begin(), own.end());
    for (const Index j : in.unpenalised_features()) {
      if (adjusts_for_columns(in, result)) features.insert(j);
    }
    part = narrowed(in, {features.begin(), features.end()});
  }
  const CrossValidation grid = validated(part, result.metric, in.cv.nested);
  if (grid.folds > most_folds) return;
  const std::vector<Split> splits = splits_of(part, grid);
  FoldOracle oracle(part, part.samples[0], splits, grid.repeats, result.scale_y);
  const Bracket baseline =
      adjusted ? baseline_of(part, result, splits, grid.repeats, result.metric) : Bracket{};
  const auto shown = [&](Bracket score) {
    return adjusted ? gain_of(result.metric, score, baseline) : score;
  };
  const std::string which = " of test " + std::to_string(test);
  const GridPoint best = {.alpha = result.alphas[test], .lambda = result.lambdas[test]};
  if (std::isnan(best.lambda)) {
    report.expect(std::isnan(grid.best.score), "there is no statistic", which);
    return;
  }
  if (in.cv.choice == Choice::best) {
    report.expect_in(result.statistics[test], shown(oracle.score(result.metric, best)),
                     "the statistic" + which);
  }
  if (in.options.is("lambdas", "automatic fine")) return;
  report.expect_in(result.statistics[test], shown(oracle.score(result.metric, grid.best)),
                   "the best score" + which);
  // A column that is fitted as a covariate is rounded otherwise, which can break a tie.
  if (!adjusts_for_columns(in, result)) {
    report.expect(std::abs(best.lambda - grid.chosen().lambda) <= 1e-3 * best.lambda, "the lambda",
                  which, " is ", best.lambda, ", but cross_validate chooses ",
                  grid.chosen().lambda);
  }
  if (levels_links(oracle, result.metric)) return;
  const std::vector<GridPoint> points =
      grid.nested_choices.empty() ? std::vector(grid.folds, grid.chosen()) : grid.nested_choices;
  report.expect_in(result.scores[test], shown(oracle.score(result.metric, points)),
                   "the score" + which);
}

}  // namespace fastglz::sweep
