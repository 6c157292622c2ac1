#include "src/resampling/spread_strata.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "src/base/message.hpp"

namespace fastglz::detail {
namespace {

/// Divides each stratum by a variance. Small strata cost power, so they are made only where the
/// variance changes quickly.
std::vector<Rows> divide_by(const std::vector<Rows>& strata, const Column& variance) {
  constexpr std::size_t fewest = 4;
  constexpr std::size_t plenty = 10;
  std::vector<Rows> divided;
  for (Rows units : strata) {
    std::ranges::stable_sort(units, {}, [&](Index unit) { return -variance[unit]; });
    divided.push_back({units[0]});
    for (std::size_t at = 1; at < units.size(); ++at) {
      const Rows& open = divided.back();
      const double limit = open.size() >= plenty ? 1.25 : open.size() >= fewest ? 2 : HUGE_VAL;
      if (units.size() - at >= fewest && variance[open[0]] > limit * variance[units[at]])
        divided.emplace_back();
      divided.back().push_back(units[at]);
    }
  }
  return divided;
}

Column mean_squares(const std::vector<Column>& columns) {
  Column squares(columns[0].size());
  for (const Column& column : columns) {
    for (std::size_t at = 0; at < squares.size(); ++at)
      squares[at] += squared(column[at]) / static_cast<double>(columns.size());
  }
  return squares;
}

/// Weights move with y, so they must be as unrelated to X as y is. Those that a class decides are.
bool weights_are_informative(const Study& study) {
  std::map<double, double> of_label;
  return std::ranges::any_of(study.rows, [&](Index row) {
    const double label = study.classes() ? study.y()[0][row] : 0;
    return of_label.try_emplace(label, study.weights[row]).first->second != study.weights[row];
  });
}

/// The variance of y that the covariates predict, or nothing if they predict none.
Column predicted_variance(const Study& study, const Residualiser& observations,
                          const Column& squares) {
  const Index count = std::ssize(squares);
  Column roots = squares;
  for (double& value : roots) value = std::sqrt(value);
  const Column sizes = to_rows(study, observations.units(), roots);
  const Column left = observations.residual(sizes);
  if (left.empty()) return {};
  Column fitted = observations.mean_by_unit(sizes);
  const double mean = std::reduce(fitted.begin(), fitted.end()) / static_cast<double>(count);
  const double scale = std::inner_product(left.begin(), left.end(), fitted.begin(), 0.0) /
                       static_cast<double>(count);
  for (Index unit = 0; unit < count; ++unit) fitted[unit] -= scale * left[unit];
  double explained = 0;
  for (const Rows& group : observations.groups()) {
    double centre = 0;
    for (const Index unit : group) centre += fitted[unit] / static_cast<double>(group.size());
    for (const Index unit : group) explained += squared(fitted[unit] - centre);
  }
  const Index terms = count - std::ssize(observations.groups()) - observations.freedom();
  const double statistic = explained / squared(scale) * share(observations.freedom(), count);
  if (terms == 0 || normal_score(statistic, static_cast<double>(terms)) < 3) return {};
  for (double& value : fitted) value = squared(std::max(value, mean / 4));
  return fitted;
}

/// Normal rows have mean squares of variance 2 tr(C^2) / p^2, and mean products of half that.
bool vary_beyond_chance(const std::vector<Column>& x, const Column& squares,
                        const std::vector<Rows>& groups) {
  double variance = 0;
  for (const double square : squares) variance += squared(square - 1);
  return variance / static_cast<double>(squares.size()) >
         3 * RowProducts(x, false).variance(groups);
}

}  // namespace

void refuse_shared_bursts(const Study& study, Residualiser observations,
                          const Execution& execution) {
  if (!traits_of(study.model.family).quadratic) return;
  observations.whiten(study);
  const std::vector<Column> y = observations.residuals(response_residuals(study, execution));
  if (study.columns() == 1) observations.add(study.y()[0]);
  const std::vector<Column> x = observations.features(study);
  if (x.empty() || y.empty()) return;
  const Column x_squares = mean_squares(x);
  const Column y_squares = mean_squares(y);
  require(associate(x_squares, y_squares, observations.groups()).ratio < 1.25 ||
              associate(mid_ranks(x_squares), mid_ranks(y_squares), observations.groups()).z < 3.5,
          "the rows are a series in which y and X are noisy at the same times. A shift would part "
          "those, so unrelated series would look related. Divide each row of both by its local "
          "spread first. If you accept p-values that may be too small, give --exchange shifts "
          "(exchange=\"shifts\")");
}

void add_spread_strata(Study& study, const Residualiser& observations, const Execution& execution) {
  const FamilyTraits traits = traits_of(study.model.family);
  const bool measured = !traits.classes && !traits.censored;
  const bool weighted = study.plan.unit_sizes.empty() && weights_are_informative(study);
  if (!measured && !weighted) return;
  const std::vector<Column> x = observations.features(study);
  if (x.empty()) return;
  const Column x_squares = mean_squares(x);
  const Column weights = observations.mean_by_unit(study.weights);
  std::vector<Rows> strata = observations.groups();
  const auto divide = [&](const Column& variance, const char* reason) {
    const std::size_t before = strata.size();
    strata = divide_by(strata, variance);
    if (strata.size() > before) study.plan.reasons.emplace_back(reason);
  };
  if (weighted && std::abs(associate(mid_ranks(x_squares), mid_ranks(weights), strata).z) > 2)
    divide(weights, "The weights follow the spread of X's rows.");

  const std::vector<Column> y = measured
                                    ? observations.residuals(response_residuals(study, execution))
                                    : std::vector<Column>();
  if (!y.empty()) {
    Column y_squares = mean_squares(y);
    const bool adjusted = !study.covariates.empty();
    if (const Column variance = adjusted && traits.quadratic
                                    ? predicted_variance(study, observations, y_squares)
                                    : Column();
        !variance.empty()) {
      divide(variance, "The spread of y differs with the covariates.");
    }
    for (std::size_t unit = 0; weighted && unit < y_squares.size(); ++unit)
      y_squares[unit] *= squared(weights[unit] / weights[0]);
    // The ratio is how much wider X'y is than its permutations. A real effect widens it too, so
    // more is asked where nothing else is known about the rows.
    const Association found = associate(x_squares, y_squares, strata);
    if ((adjusted || weighted ? found.ratio > 1.05 : found.ratio > 1.1 && found.z > 2) &&
        vary_beyond_chance(x, x_squares, observations.groups())) {
      divide(x_squares, "Rows that are noisier in X are noisier in y.");
    }
  }
  if (strata.size() == observations.groups().size()) return;
  study.plan.strata.resize(study.samples());
  for (Index stratum = 0; stratum < std::ssize(strata); ++stratum) {
    for (const Index unit : strata[stratum]) {
      for (const Index row : observations.units()[unit]) study.plan.strata[row] = stratum;
    }
  }
}

}  // namespace fastglz::detail
