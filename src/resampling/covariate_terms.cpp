#include "src/resampling/covariate_terms.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <string>
#include <tuple>
#include <utility>

#include "src/base/message.hpp"
#include "src/report/wording.hpp"
#include "src/resampling/curve_bases.hpp"

namespace fastglz::detail {
namespace {

constexpr Index most_levels = 200;
constexpr Index most_steps = 3;
constexpr Index most_interacting = 24;
/// Features count as no more than this many, or a slight bias in each would add up to evidence.
constexpr double most_pooled = 30;

/// Tries sets of terms in turn, each given those that were kept before it.
class TermSearch {
 public:
  TermSearch(const Study& study, Residualiser observations, bool strict, const Execution& execution)
      : study_(study),
        strict_(strict),
        residualiser_(std::move(observations)),
        least_freedom_(std::min(2 * residualiser_.freedom() / 3, residualiser_.freedom() - 3)),
        x_(residualiser_.features(study)),
        y_(residualiser_.residuals(response_residuals(study, execution))) {
    if (!x_.empty()) {
      const double variance = RowProducts(x_, false).variance(residualiser_.groups());
      independent_features_ =
          std::clamp(1 / variance, 1.0, std::min<double>(x_.size(), most_pooled));
    }
  }

  /// Only what both y and X hold can mislead a test, so terms are kept on firm evidence from one,
  /// or some from each. The many sets that are less `likely` need more.
  bool consider(const std::vector<Column>& terms, bool likely, const std::string& what) {
    if (terms.empty() || x_.empty() || y_.empty()) return false;
    Residualiser wider = residualiser_;
    std::vector<Column> basis;
    std::vector<Column> fresh;
    for (const Column& term : terms) {
      Column direction = wider.residual(term);
      if (!wider.add(term)) continue;
      basis.push_back(std::move(direction));
      fresh.push_back(term);
    }
    if (basis.empty()) return false;
    const double in_y = evidence(y_, basis, 1);
    const double in_x = evidence(x_, basis, independent_features_);
    // Of many columns of y only some were read, so X's word must do.
    const double for_y = study_.columns() > 1 ? std::max(in_y, 1.5) : in_y;
    const bool shown = likely ? in_y > 3 || (in_y > 2 && in_x > 1.7) || (in_x > 2.5 && for_y > -0.5)
                              : in_y > 3.5 || (in_x > 3 && for_y > 1);
    // Spare terms can separate the classes of a multinomial y, so there X must show them plainly.
    if (!shown || (study_.links() > 1 && in_x < 3.5)) return false;
    const bool firm = in_y >= 3 && in_x >= 3;
    // Long shots would mostly be chance in a series, and would soon separate classes.
    if (!firm && !likely && in_x < 4.5 && (study_.plan.series() || study_.classes())) return false;
    if (!firm && (could_separate(std::ssize(fresh)) || !fit_without_any_block(fresh))) return false;
    if (wider.freedom() < least_freedom_) {
      require(!strict_ || !firm, "y and X both follow ", what, ", and there are too few samples ",
              "to take that out, so a test would find it. Use fewer covariates, or give groups of ",
              "like samples as --blocks (blocks)");
      return false;
    }
    residualiser_ = std::move(wider);
    Span added(Column(basis[0].size(), 1));
    for (Column& direction : basis) added.add(std::move(direction));
    for (std::vector<Column>* columns : {&x_, &y_}) {
      for (Column& column : *columns) added.remove_from(column);
    }
    kept.insert(kept.end(), fresh.begin(), fresh.end());
    if (causes.empty() || causes.back() != what) causes.push_back(what);
    return true;
  }

  /// The indicator of a step in a covariate, where what is left of X changes most along it. y has
  /// no say in the place, so the search cannot favour the observed labels.
  [[nodiscard]] Column likeliest_step(const Column& values) const {
    const Column by_unit = residualiser_.mean_by_unit(values);
    Rows order(by_unit.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](Index unit) { return by_unit[unit]; });
    Column change(order.size());
    Column spike(order.size());
    for (const Column& column : x_) {
      double sum = 0;
      for (std::size_t at = 0; at + 1 < order.size(); ++at) {
        sum += column[order[at]];
        change[at] += squared(sum);
        spike[at] += squared(column[order[at + 1]]);
      }
    }
    // Whitening leaves little of a step in time but a spike in its first row.
    if (study_.plan.series()) change[std::ranges::max_element(spike) - spike.begin()] = HUGE_VAL;
    std::vector<std::pair<double, double>> places;
    for (std::size_t at = 0; at + 1 < order.size(); ++at) {
      const double below = by_unit[order[at]];
      const double above = by_unit[order[at + 1]];
      if (below < above) places.emplace_back(change[at], std::midpoint(below, above));
    }
    // The terms so far blur that measure, so the likeliest few places are compared exactly.
    std::ranges::sort(places, std::greater());
    places.resize(std::min<std::size_t>(places.size(), 5));
    Column best(values.size());
    double most = 0;
    for (const auto& place : places) {
      Column step = values;
      for (double& value : step) value = value > place.second ? 1 : 0;
      const Column direction = residualiser_.residual(step);
      double explained = 0;
      for (const Column& column : x_)
        explained +=
            squared(std::inner_product(direction.begin(), direction.end(), column.begin(), 0.0));
      if (explained > most) std::tie(most, best) = std::pair(explained, std::move(step));
    }
    return best;
  }

  std::vector<Column> kept;
  std::vector<std::string> causes;

 private:
  /// Whether more terms would leave under three units outside the commonest class for each.
  [[nodiscard]] bool could_separate(Index more) const {
    if (!study_.classes()) return false;
    const std::vector<Rows>& units = residualiser_.units();
    std::vector<Index> of_kind(study_.kinds());
    const Response response = study_.response(0);
    for (const Rows& unit : units) ++of_kind[study_.kind_of(response, unit[0])];
    const Index terms = 1 + study_.covariates.count() + std::ssize(kept) + more;
    return std::ssize(units) - std::ranges::max(of_kind) < 3 * terms;
  }

  /// Where a few blocks are held out whole, a term that bends in only one of them would be
  /// extrapolated there from next to nothing.
  [[nodiscard]] bool fit_without_any_block(const std::vector<Column>& terms) const {
    constexpr Index most_blocks = 10;
    const Index blocks = std::ssize(study_.blocks);
    if (blocks < 2 || blocks > most_blocks || !study_.options.folds.whole_blocks) return true;
    const auto left_of_terms = [&](const Rows& held_out) {
      Column trained = rows_in_use(study_);
      for (const Index row : held_out) trained[row] = 0;
      Span span(trained);
      span.add(trained);
      for (Index at = 0; at < study_.covariates.count(); ++at)
        span.add(study_.covariates.column(at));
      for (const Column& term : kept) span.add(term);
      Column left;
      for (Column term : terms) {
        span.remove_from(term);
        left.push_back(span.dot(term, term));
        span.add(std::move(term));
      }
      return left;
    };
    const Column in_all = left_of_terms({});
    const auto enough = [](double part, double all) { return part > 0.03 * all; };
    return std::ranges::all_of(study_.blocks, [&](const Rows& block) {
      return std::ranges::equal(left_of_terms(block), in_all, enough);
    });
  }

  /// A z for the basis in some column, or in all of them together. Each direction has a score test
  /// whose variance allows for rows of unequal spread.
  [[nodiscard]] double evidence(const std::vector<Column>& columns,
                                const std::vector<Column>& basis, double independent) const {
    double total = 0;
    double largest = 0;
    for (const Column& column : columns) {
      double statistic = 0;
      for (const Column& direction : basis) {
        double sum = 0;
        double squares = 1e-12;
        for (std::size_t at = 0; at < column.size(); ++at) {
          sum += direction[at] * column[at];
          squares += squared(direction[at] * column[at]);
        }
        // A spike would be all of its own variance, and so never show.
        if (study_.plan.series() && basis.size() == 1)
          squares = std::min(squares, static_cast<double>(column.size()));
        statistic += sum * sum / squares;
      }
      statistic *= share(residualiser_.freedom(), std::ssize(column));
      total += statistic;
      largest = std::max(largest, statistic);
    }
    const auto count = static_cast<double>(columns.size());
    const auto freedom = static_cast<double>(basis.size());
    return std::max(normal_score(total / count * independent, freedom * independent),
                    normal_score(largest, freedom) - std::sqrt(2 * std::log(count)) / 2);
  }

  const Study& study_;
  bool strict_;
  Residualiser residualiser_;
  Index least_freedom_;
  std::vector<Column> x_;
  std::vector<Column> y_;
  double independent_features_ = 1;
};

}  // namespace

void add_curve_terms(Study& study, Residualiser observations, bool strict,
                     const Execution& execution) {
  const Index count = study.covariates.count();
  const Index units = std::ssize(observations.units());
  // Any curve in a slow covariate is a slow wave, which unrelated series hold by chance.
  if (study.plan.series()) observations.whiten(study);
  TermSearch search(study, std::move(observations), strict, execution);
  const Covariates& covariates = study.covariates;
  const auto curve_in = [&](Index at) { return "the curve or levels of " + covariates.label(at); };
  std::vector<bool> bends(count);
  for (Index at = 0; at < count; ++at)
    bends[at] = search.consider(first_curve(study, covariates.column(at)), true, curve_in(at));
  for (Index at = 0; at < count; ++at) {
    const Column values = covariates.column(at);
    const Column levels = sorted_values(study, values, true);
    if (std::ssize(levels) <= few_values) continue;
    // What the first curve misses may be sites, with no order.
    const bool coded = std::ssize(levels) <= std::min(most_levels, units / 4);
    if (coded && search.consider(level_indicators(values, levels), true, curve_in(at))) {
      continue;
    }
    for (Index step = 0; step < most_steps; ++step) {
      if (!search.consider({search.likeliest_step(values)}, bends[at] && step == 0, curve_in(at)))
        break;
    }
    for (Index freedom = 8; freedom <= std::min<Index>(units / 5, 32); freedom *= 2)
      search.consider(natural_spline(study, values, freedom), freedom == 8, curve_in(at));
  }
  for (Index one = 0; one < std::min(count, most_interacting); ++one) {
    for (Index other = 0; other < one; ++other) {
      Column product = covariates.column(one);
      const Column factor = covariates.column(other);
      const double origin = product[study.rows[0]];
      for (std::size_t row = 0; row < product.size(); ++row)
        product[row] = (product[row] - origin) * (factor[row] - factor[study.rows[0]]);
      search.consider(
          {product}, false,
          "the product of " + covariates.label(other) + " and " + covariates.label(one));
    }
  }
  if (search.kept.empty()) return;

  Residualiser by_row(study);
  for (const Column& term : search.kept) {
    const Column left = by_row.residual(term);
    if (!by_row.add(term)) continue;
    study.covariates.append(to_rows(study, by_row.units(), left),
                            message("curve term ", ++study.plan.curve_terms));
  }
  constexpr Index most_named = 3;
  std::string causes;
  for (Index at = 0; at < std::min(std::ssize(search.causes), most_named); ++at)
    causes += (at > 0 ? "; " : "") + search.causes[at];
  study.plan.reasons.push_back(
      message("Straight lines in the covariates miss what y or X follows: ", causes,
              std::ssize(search.causes) > most_named ? "; and more." : "."));
}

}  // namespace fastglz::detail
