#include "src/resampling/slow_waves.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <utility>

#include "src/base/blas.hpp"
#include "src/base/message.hpp"

namespace fastglz::detail {
namespace {

constexpr Index most_waves = 8;
constexpr Index most_joined = 8;  ///< More rings share the covariates too thinly for it to matter.

/// The mean over columns that each have a mean square of 1.
double excess_kurtosis(const std::vector<Column>& columns) {
  double total = 0;
  for (const Column& column : columns) {
    for (const double value : column)
      total += (squared(value * value) - 3) / static_cast<double>(column.size() * columns.size());
  }
  return total;
}

Span covariates_within(const Study& study, const std::vector<std::vector<Rows>>& rings) {
  Span span(rows_in_use(study));
  for (Index at = 0; at < study.covariates.count(); ++at) {
    Column values = study.covariates.column(at);
    for (const std::vector<Rows>& units : rings) centre_on(rows_of(units), values);
    span.add(std::move(values));
  }
  return span;
}

/// The orthonormal directions that centred waves span, strongest first. With each cosine divided by
/// its frequency, as in a random walk, the sizes of these directions are uncorrelated.
std::vector<Column> principal_components(std::vector<Column> waves) {
  if (waves.empty()) return waves;
  const auto count = static_cast<int>(waves.size());
  const auto rows = static_cast<int>(waves[0].size());
  Column matrix;
  for (const Column& wave : waves) {
    const double mean = std::reduce(wave.begin(), wave.end()) / rows;
    for (const double value : wave) matrix.push_back(value - mean);
  }
  Column strengths(count);
  Column mixtures(waves.size() * waves.size());
  const SerialBlas serial;
  const int info = LAPACKE_dgesdd(LAPACK_COL_MAJOR, 'O', rows, count, matrix.data(), rows,
                                  strengths.data(), nullptr, 1, mixtures.data(), count);
  if (info != 0) throw RunError(message("the slow waves' decomposition failed with code ", info));
  waves.clear();
  for (Index at = 0; at < count && strengths[at] > 1e-6; ++at)
    waves.emplace_back(matrix.begin() + at * rows, matrix.begin() + (at + 1) * rows);
  return waves;
}

}  // namespace

double cosine_wave(Index half_turns, Index at, Index size) {
  return std::cos(std::numbers::pi * share(half_turns * (2 * at + 1), 2 * size));
}

bool waves_can_flip(const Study& study) {
  if (!traits_of(study.model.family).quadratic) return false;
  const Residualiser residualiser(
      study, single_rows(study.rows),
      study.blocks.empty() ? std::vector<Index>(study.samples()) : study.block_labels);
  return excess_kurtosis(residualiser.residuals(response_columns(study))) < 0 ||
         excess_kurtosis(residualiser.features(study)) < 1;
}

SlowWaves::SlowWaves(const Study& study, const Pools& pools) {
  const std::vector<std::vector<Rows>>& rings = pools.all();
  Basis basis = {covariates_within(study, rings)};
  const bool joined = !study.covariates.empty() && std::ssize(rings) <= most_joined;
  if (joined) basis.parts.push_back({study.rows, {}});
  Column by_row(study.samples());
  for (Index number = 0; number < std::ssize(rings); ++number) {
    const std::vector<Rows>& units = rings[number];
    if (!joined) basis.parts.push_back({rows_of(units), {}});
    Part& part = basis.parts.back();
    const Index size = std::ssize(units);
    // Rings differ a little, or rounding would decide how their equal waves are mixed.
    const double scale = std::sqrt(size) * (1 + share(number, 10 * std::ssize(rings)));
    for (Index turns = 1; turns <= std::min(most_waves, size / 3); ++turns) {
      if (!study.covariates.empty()) std::ranges::fill(by_row, 0.0);
      for (Index at = 0; at < size; ++at) {
        for (const Index row : units[at])
          by_row[row] = cosine_wave(turns, at, size) * scale * share(1, turns);
      }
      basis.covariates.remove_from(by_row);
      Column& wave = part.waves.emplace_back();
      for (const Index row : part.rows) wave.push_back(by_row[row]);
    }
  }
  for (Part& part : basis.parts) part.waves = principal_components(std::move(part.waves));
  basis_ = std::make_shared<const Basis>(std::move(basis));
}

void SlowWaves::for_each(auto visit) const {
  Index number = 0;
  if (!basis_) return;
  for (const Part& part : basis_->parts) {
    for (const Column& wave : part.waves) visit(number++, part.rows, wave);
  }
}

void SlowWaves::measure(Column series) {
  if (!basis_) return;
  steady_ = series;
  basis_->covariates.remove_from(series);
  for (std::size_t row = 0; row < series.size(); ++row) steady_[row] -= series[row];
  sizes_.clear();
  for_each([&](Index /*number*/, const Rows& rows, const Column& wave) {
    double& size = sizes_.emplace_back();
    for (std::size_t at = 0; at < rows.size(); ++at) size += wave[at] * series[rows[at]];
  });
}

void SlowWaves::subtract_from(Column& y) const {
  for (std::size_t row = 0; row < steady_.size(); ++row) y[row] -= steady_[row];
  for_each([&](Index number, const Rows& rows, const Column& wave) {
    for (std::size_t at = 0; at < rows.size(); ++at) y[rows[at]] -= sizes_[number] * wave[at];
  });
}

void SlowWaves::add_to(Column& y, Random random) const {
  for (std::size_t row = 0; row < steady_.size(); ++row) y[row] += steady_[row];
  for_each([&](Index number, const Rows& rows, const Column& wave) {
    const double size = random.below(2) == 1 ? sizes_[number] : -sizes_[number];
    for (std::size_t at = 0; at < rows.size(); ++at) y[rows[at]] += size * wave[at];
  });
}

}  // namespace fastglz::detail
