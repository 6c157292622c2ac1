#include "src/resampling/likeness.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "src/resampling/curve_bases.hpp"
#include "src/resampling/slow_waves.hpp"

namespace fastglz::detail {
namespace {

/// The first column of X that the table is sorted by. It explains the order, as a covariate would.
std::optional<Index> sorting_feature(const Study& study) {
  const FeatureMatrix& x = study.design.data();
  for (Index feature = 0; feature < x.features; ++feature) {
    const auto value = [&](Index row) { return x(row, feature); };
    if (value(study.rows.front()) != value(study.rows.back()) &&
        (std::ranges::is_sorted(study.rows, {}, value) ||
         std::ranges::is_sorted(study.rows, std::greater(), value))) {
      return feature;
    }
  }
  return std::nullopt;
}

}  // namespace

Sequence::Sequence(const Study& study) {
  for (const Rows& block : study.runs()) {
    Rows& run = runs.emplace_back();
    for (Rows& unit : units_in(study, block)) {
      run.push_back(std::ssize(units));
      units.push_back(std::move(unit));
    }
  }
}

Column Sequence::wave(Index half_turns) const {
  Column values;
  for (const Rows& run : runs) {
    for (Index at = 0; at < std::ssize(run); ++at)
      values.push_back(cosine_wave(half_turns, at, std::ssize(run)));
  }
  return values;
}

Likeness::Likeness(const Study& study, const Sequence& sequence, const Column& y, bool classes,
                   bool curved)
    : sequence_(sequence) {
  std::map<std::pair<Index, double>, Index> numbers;
  std::vector<Index> group_of_row(study.samples());
  for (Index run = 0; run < std::ssize(sequence.runs); ++run) {
    for (const Index unit : sequence.runs[run]) {
      const Index row = sequence.units[unit][0];
      const std::pair key(run, classes ? y[row] : 0);
      group_of_.push_back(numbers.try_emplace(key, std::ssize(numbers)).first->second);
      group_of_row[row] = group_of_.back();
    }
  }
  Residualiser residualiser(study, sequence.units, group_of_row);
  const auto take_out = [&](const Column& values, bool with_curve) {
    residualiser.add(values);
    for (const Column& term : with_curve ? first_curve(study, values) : std::vector<Column>()) {
      if (2 * residualiser.freedom() > std::ssize(sequence.units)) residualiser.add(term);
    }
  };
  take_out(y, curved);
  for (Index at = 0; at < study.covariates.count(); ++at)
    take_out(study.covariates.column(at), true);
  if (const auto feature = sorting_feature(study))
    take_out(study.design.data().column(*feature), true);
  const std::vector<Column> columns = residualiser.features(study);
  if (columns.empty()) return;
  products_.emplace(columns, true);
  for (const Rows& group : residualiser.groups()) usual_.push_back(products_->mean(group));
  deviation_ = std::sqrt(products_->variance(residualiser.groups()));

  const double needed = 1 + std::sqrt(2 * std::log(static_cast<double>(columns.size()) + 1));
  slow_column_ = std::ranges::any_of(columns, [&](const Column& column) {
    double sum = 0;
    double squares = 0;
    for (std::size_t at = 1; at < column.size(); ++at) {
      sum += column[at - 1] * column[at];
      squares += squared(column[at - 1] * column[at]);
    }
    return sum > needed * std::sqrt(squares);
  });

  const auto power = [&](Index half_turns) {
    const Column wave = to_rows(study, sequence.units, sequence.wave(half_turns));
    return products_->power_along(residualiser.residual(wave));
  };
  const double slowest = power(1);
  const double independent = std::max(1 / squared(deviation_), 1.0);
  drifts_ = normal_score(slowest * independent, independent) > 3 &&
            slowest > 0.8 * (power(2) + power(3) + power(4));
}

double Likeness::excess(Index one, Index other) const {
  if (!products_) return 0;
  return (*products_)(one, other) -
         (group_of_[one] == group_of_[other] ? usual_[group_of_[one]] : 0);
}

Likeness::Mean Likeness::over(const Rows& units, Index lag) const {
  if (units.empty() || !(deviation_ > 1e-9)) return {};
  double total = 0;
  for (const Index unit : units) total += excess(unit - lag, unit);
  const auto pairs = static_cast<double>(units.size());
  return {total / pairs, total / deviation_ / std::sqrt(pairs)};
}

Likeness::Mean Likeness::at(Index lag) const {
  Rows later;
  for (Index unit = lag; unit < std::ssize(sequence_.units); ++unit) {
    if (group_of_[unit - lag] == group_of_[unit]) later.push_back(unit);
  }
  return over(later, lag);
}

Index Likeness::reach() const {
  const double first = std::abs(at(1).excess);
  Index lag = 2;
  for (Mean next = at(lag); next.z > 1 && next.excess > first / 4; next = at(lag))
    lag += 1 + lag / 8;
  return lag;
}

double likeness_within(const Study& study, const std::vector<Rows>& sets) {
  const Residualiser residualiser(study);
  const std::vector<Column> columns = residualiser.features(study);
  if (columns.empty()) return 0;
  const RowProducts products(columns, true);
  const double usual = products.mean(residualiser.groups()[0]);
  double total = 0;
  double pairs = 0;
  for (Rows set : sets) {
    for (Index& row : set) row = std::ranges::lower_bound(study.rows, row) - study.rows.begin();
    const double own = static_cast<double>(set.size() * (set.size() - 1)) / 2;
    total += own * (products.mean(set) - usual);
    pairs += own;
  }
  return total / std::sqrt(pairs * products.variance(residualiser.groups()));
}

}  // namespace fastglz::detail
