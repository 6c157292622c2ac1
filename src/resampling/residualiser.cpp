#include "src/resampling/residualiser.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "src/base/random.hpp"
#include "src/resampling/baseline.hpp"

namespace fastglz::detail {
namespace {

/// Up to `most` of the numbers below `count`, evenly spaced.
Rows evenly_spaced(Index count, Index most) {
  Rows chosen(std::min(count, most));
  for (Index at = 0; at < std::ssize(chosen); ++at) chosen[at] = at * count / std::ssize(chosen);
  return chosen;
}

constexpr Index responses_read = 64;

}  // namespace

Residualiser::Residualiser(const Study& study, std::vector<Rows> units,
                           const std::vector<Index>& group_of)
    : units_(std::move(units)), span_(Column(units_.size(), 1)) {
  std::vector<Index> labels;
  for (const Rows& unit : units_) labels.push_back(group_of[unit[0]]);
  groups_ = group_rows(evenly_spaced(std::ssize(units_), std::ssize(units_)), labels);
  start(study);
}

void Residualiser::start(const Study& study) {
  span_ = Span(Column(units_.size(), 1));
  freedom_ = std::ssize(units_) - std::ssize(groups_);
  for (Index at = 0; at < study.covariates.count(); ++at) add(study.covariates.column(at));
}

Residualiser::Residualiser(const Study& study)
    : Residualiser(study, single_rows(study.rows), std::vector<Index>(study.samples())) {}

Column Residualiser::mean_by_unit(const Column& by_row) const { return unit_means(units_, by_row); }

Column unit_means(const std::vector<Rows>& units, const Column& by_row) {
  Column means;
  means.reserve(units.size());
  for (const Rows& unit : units) {
    double total = 0;
    for (const Index row : unit) total += by_row[row] - by_row[unit[0]];
    means.push_back(by_row[unit[0]] + total / static_cast<double>(unit.size()));
  }
  return means;
}

Column to_rows(const Study& study, const std::vector<Rows>& units, const Column& by_unit) {
  Column values(study.samples());
  for (std::size_t unit = 0; unit < units.size(); ++unit) {
    for (const Index row : units[unit]) values[row] = by_unit[unit];
  }
  return values;
}

Column Residualiser::residual(const Column& by_row) const {
  Column values = mean_by_unit(by_row);
  const auto [least, most] = std::ranges::minmax(values);
  if (least == most) return {};
  for (double& value : values) value = (value - least) / (most - least);
  for (const Rows& group : groups_) {
    for (Index at = std::ssize(group) - 1; memory_ > 0 && at >= 0; --at)
      values[group[at]] -= memory_ * values[group[std::max<Index>(at - 1, 0)]];
    centre_on(group, values);
  }
  span_.remove_from(values);
  const double size = std::sqrt(span_.dot(values, values) / static_cast<double>(values.size()));
  if (size < 1e-6) return {};
  for (double& value : values) value /= size;
  return values;
}

std::vector<Column> Residualiser::residuals(const std::vector<Column>& by_row) const {
  std::vector<Column> columns;
  for (const Column& column : by_row) columns.push_back(residual(column));
  std::erase(columns, Column());
  return columns;
}

std::vector<Column> Residualiser::features(const Study& study) const {
  const std::vector<double> factors = study.feature_factors();
  Rows usable;
  for (Index feature = 0; feature < std::ssize(factors); ++feature) {
    if (std::isfinite(factors[feature])) usable.push_back(feature);
  }
  const Index most = std::clamp<Index>((Index{1} << 19) / study.samples(), 16, 512);
  std::vector<Column> columns;
  for (const Index at : evenly_spaced(std::ssize(usable), most)) {
    columns.push_back(residual(study.design.data().column(usable[at])));
  }
  std::erase(columns, Column());
  return columns;
}

bool Residualiser::add(const Column& by_row) {
  if (!span_.add(residual(by_row))) return false;
  --freedom_;
  return true;
}

void Residualiser::whiten(const Study& study) {
  const auto memory_of = [&](const std::vector<Column>& columns) {
    double total = 0;
    for (const Column& column : columns)
      total += std::inner_product(column.begin() + 1, column.end(), column.begin(), 0.0);
    return total / static_cast<double>(std::max<std::size_t>(columns.size() * units_.size(), 1));
  };
  memory_ = std::max(memory_of(features(study)), memory_of(residuals(response_columns(study))));
  start(study);
}

std::vector<Column> response_columns(const Study& study) {
  std::vector<Column> columns;
  for (const Index column : evenly_spaced(study.columns(), responses_read)) {
    for (Index link = 0; link < study.links(); ++link) {
      Column& own = columns.emplace_back(study.y()[column]);
      if (study.links() == 1) continue;
      for (double& y : own) y = y == static_cast<double>(link) ? 1 : 0;
    }
  }
  return columns;
}

std::vector<Column> response_residuals(const Study& study, const Execution& execution) {
  const Rows chosen = evenly_spaced(study.columns(), responses_read);
  return Baseline(study).residuals(
      {std::ssize(chosen), [&](Index at) { return study.response(chosen[at]); }},
      stage_of(execution, 0, 0));
}

RowProducts::RowProducts(const std::vector<Column>& columns, bool normalised)
    : width_(std::ssize(columns)) {
  for (std::size_t row = 0; row < columns[0].size(); ++row) {
    double squares = normalised ? 1e-300 : static_cast<double>(width_);
    for (const Column& column : columns) squares += normalised ? squared(column[row]) : 0;
    const double scale = 1 / std::sqrt(squares);
    for (const Column& column : columns) values_.push_back(scale * column[row]);
  }
}

double RowProducts::operator()(Index one, Index other) const {
  const auto first = values_.begin() + one * width_;
  return std::inner_product(first, first + width_, values_.begin() + other * width_, 0.0);
}

double RowProducts::mean(const Rows& rows) const {
  if (rows.size() < 2) return 0;
  Column sum(width_);
  double own = 0;
  for (const Index row : rows) {
    for (Index at = 0; at < width_; ++at) sum[at] += values_[row * width_ + at];
    own += (*this)(row, row);
  }
  return (std::inner_product(sum.begin(), sum.end(), sum.begin(), 0.0) - own) /
         static_cast<double>(rows.size() * (rows.size() - 1));
}

double RowProducts::power_along(const Column& weights) const {
  Column sum(width_);
  for (Index row = 0; row < std::ssize(weights); ++row) {
    for (Index at = 0; at < width_; ++at) sum[at] += weights[row] * values_[row * width_ + at];
  }
  return std::inner_product(sum.begin(), sum.end(), sum.begin(), 0.0) /
         static_cast<double>(std::max<std::size_t>(weights.size(), 1));
}

double RowProducts::variance(const std::vector<Rows>& groups) const {
  constexpr std::size_t fewest_pairs = 1000;
  const std::size_t each = 1 + fewest_pairs * width_ / values_.size();
  Random random(0, Purpose::probe, 0);
  double squares = 0;
  Index pairs = 0;
  for (const Rows& rows : groups) {
    if (rows.size() < 3) continue;
    const double centre = mean(rows);
    for (std::size_t at = 0; at < each * rows.size(); ++at, ++pairs) {
      const std::size_t other = at + 1 + random.below(rows.size() - 1);
      squares += squared((*this)(rows[at % rows.size()], rows[other % rows.size()]) - centre);
    }
  }
  return pairs > 0 ? squares / static_cast<double>(pairs) : HUGE_VAL;
}

Association associate(const Column& one, const Column& other, const std::vector<Rows>& groups) {
  double expected = 0;
  double excess = 0;
  double variance = 0;
  for (const Rows& group : groups) {
    const auto size = static_cast<double>(group.size());
    const auto total = [&](auto term) {
      double sum = 0;
      for (const Index at : group)
        sum += term(one[at] - one[group[0]], other[at] - other[group[0]]);
      return sum;
    };
    const double a0 = total([](double a, double /*b*/) { return a; }) / size;
    const double b0 = total([](double /*a*/, double b) { return b; }) / size;
    expected += size * (a0 + one[group[0]]) * (b0 + other[group[0]]);
    excess += total([=](double a, double b) { return (a - a0) * (b - b0); });
    variance += total([=](double a, double /*b*/) { return squared(a - a0); }) *
                total([=](double /*a*/, double b) { return squared(b - b0); }) /
                std::max(size - 1, 1.0);
  }
  return variance > 0 ? Association{1 + excess / expected, excess / std::sqrt(variance)}
                      : Association{};
}

Column mid_ranks(const Column& values) {
  Column sorted = values;
  std::ranges::sort(sorted);
  Column ranks;
  for (const double value : values) {
    const auto [first, last] = std::equal_range(sorted.begin(), sorted.end(), value);
    ranks.push_back(static_cast<double>((first - sorted.begin()) + (last - sorted.begin()) + 1) /
                    2);
  }
  return ranks;
}

double normal_score(double chi_squared, double freedom) {
  const double variance = 2 / (9 * freedom);
  return (std::cbrt(chi_squared / freedom) - 1 + variance) / std::sqrt(variance);
}

}  // namespace fastglz::detail
