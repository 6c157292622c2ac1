#include "src/series/baseline.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "src/base/blas.hpp"
#include "src/base/message.hpp"
#include "src/series/budget.hpp"
#include "src/series/series_tile.hpp"
#include "src/series/tails.hpp"

namespace fastglz::detail {
namespace {

/// The first time point of a constant, and its end.
using Stretch = std::pair<Index, Index>;

constexpr const char* baseline_remedy =
    ", or use --add-constant (add_constant=True). If the noise really has mean 0, say so with "
    "--zero-mean (zero_mean=True)";

/// Leaves in `column` the part of a constant of length 1 that the orthonormal columns of `basis`
/// do not span, and returns its length.
double unspanned_part(const std::vector<double>& basis, Stretch stretch,
                      std::vector<double>& column) {
  const int n = static_cast<int>(column.size());
  const auto [first, end] = stretch;
  std::ranges::fill(column, 0);
  std::fill(column.begin() + first, column.begin() + end,
            1 / std::sqrt(static_cast<double>(end - first)));
  for (Index at = 0; at < std::ssize(basis); at += n) {
    cblas_daxpy(n, -cblas_ddot(n, &basis[at], 1, column.data(), 1), &basis[at], 1, column.data(),
                1);
  }
  return cblas_dnrm2(n, column.data(), 1);
}

std::vector<Stretch> each_run(const Regression& regression) {
  std::vector<Stretch> runs(regression.runs());
  for (Index run = 0; run < regression.runs(); ++run) {
    runs[run] = {regression.run_start[run], regression.run_start[run + 1]};
  }
  return runs;
}

/// Those of `constants` that neither the design nor the ones before them span. Refuses a run that
/// would not fit its budget with them.
std::vector<Stretch> missing_constants(const TileRunner& runner, Regression& regression,
                                       const GlsOptions& options,
                                       const std::vector<Stretch>& constants) {
  constexpr double rounding = 1e-6;
  const Index most = regression.time_points * (regression.regressors + std::ssize(constants));
  if (2 * most > runner.budget()) check_budget(runner, regression, options, std::ssize(constants));
  std::vector<double> basis;
  basis.reserve(most);
  basis.assign(regression.basis().begin(), regression.basis().end());
  std::vector<double> column(regression.time_points);
  std::vector<Stretch> missing;
  for (const Stretch& constant : constants) {
    const double length = unspanned_part(basis, constant, column);
    if (length < rounding) continue;
    missing.push_back(constant);
    for (const double value : column) basis.push_back(value / length);
  }
  regression.room_for_pairs = check_budget(runner, regression, options, std::ssize(missing));
  return missing;
}

/// The design and then the constants, column by column.
std::vector<double> with_constants(const MatrixView& design,
                                   const std::vector<Stretch>& constants) {
  std::vector<double> columns(design.rows * (design.cols + std::ssize(constants)));
  auto column = columns.begin();
  for (Index j = 0; j < design.cols; ++j, column += design.rows) {
    for (Index t = 0; t < design.rows; ++t) column[t] = design(t, j);
  }
  for (const auto& [first, end] : constants) {
    std::fill(column + first, column + end, 1.0);
    column += design.rows;
  }
  return columns;
}

/// Regressors that are not centred would take up even a mean too small to detect. Centred ones,
/// and ones that are as close to centred as random numbers are, would not.
void require_centred_regressors(const Regression& regression) {
  constexpr double spanned = 1e-6;
  constexpr double chance = 1e-4;
  std::vector<double> column(regression.time_points);
  const double outside =
      squared(unspanned_part(regression.basis(), {0, regression.time_points}, column));
  if (outside < spanned) return;
  const double f = (1 - outside) / outside * static_cast<double>(regression.freedom()) /
                   static_cast<double>(regression.regressors);
  require(FDistribution(regression.regressors, regression.freedom()).upper_tail(f) > chance,
          "the design has no constant, and its regressors are not centred, so a series' mean would "
          "be taken for their effect. Add a column of ones",
          baseline_remedy);
}

/// Tests the missing constants in every series, with AR(1) noise.
void require_no_means(const TileRunner& runner, Regression& regression, const MatrixView& design,
                      const GlsOptions& options, Monitor& monitor) {
  constexpr Index most_runs_tested = 100;
  constexpr double chance = 1e-6;
  const bool by_run = regression.runs() > 1 && regression.runs() <= most_runs_tested;
  const std::vector<Stretch> missing =
      missing_constants(runner, regression, options,
                        by_run ? each_run(regression) : std::vector{Stretch{0, design.rows}});
  const Index added = std::ssize(missing);
  if (added == 0 || added >= regression.freedom()) return;

  const Index m = design.cols + added;
  const std::vector<double> columns = with_constants(design, missing);
  std::vector<double> rows(added * m);
  for (Index i = 0; i < added; ++i) rows[i * m + design.cols + i] = 1;
  Regression full(column_major(columns.data(), design.rows, m), regression.series,
                  {.ar_order = regression.shortest_run() > 1 ? 1 : 0,
                   .runs = options.runs,
                   .f_contrasts = row_major(rows.data(), added, m)});
  full.room_for_pairs = regression.room_for_pairs;
  full.hidden = m - 1;
  Recorder recorder(full, runner.backend());
  solve_series(runner, full, {}, sink_into(recorder, full), monitor, 0);
  const std::vector<double>& f = recorder.result().f_tests.f;
  const auto largest = std::ranges::max_element(f);
  require(
      FDistribution(added, full.freedom()).upper_tail(*largest) * static_cast<double>(f.size()) >
          chance,
      "the design has no constant", by_run ? " for each run" : "", ", and series ",
      largest - f.begin(),
      " (counting from 0) has a mean that would be taken for noise. Add a column of ones",
      by_run ? " for each run" : "", baseline_remedy);
}

}  // namespace

Regression regression_with_baseline(const TileRunner& runner, const MatrixView& design,
                                    const MatrixView& series, const GlsOptions& options,
                                    Monitor& monitor) {
  require(!options.add_constant || !options.zero_mean, "give add_constant or zero_mean, not both");
  Regression regression(design, series, options);
  if (options.zero_mean) {
    regression.room_for_pairs = check_budget(runner, regression, options, 0);
    return regression;
  }
  if (!options.add_constant) {
    require_no_means(runner, regression, design, options, monitor);
    require_centred_regressors(regression);
    return regression;
  }
  constexpr Index most_added_constants = 1000;
  require(regression.runs() <= most_added_constants, "there are ", regression.runs(),
          " runs to add a constant for; the limit is ", most_added_constants,
          ". A run is a stretch of time points with one label; check the labels, or put the "
          "constants in the design");
  const std::vector<Stretch> missing =
      missing_constants(runner, regression, options, each_run(regression));
  const Index added = std::ssize(missing);
  if (added == 0) return regression;
  require(added < regression.freedom(), "the design has ", design.rows, " time points, ",
          design.cols, " regressors and ", added,
          " added constants; it needs more time points than those together");
  const std::vector<double> columns = with_constants(design, missing);
  Regression widened(column_major(columns.data(), design.rows, design.cols + added), series,
                     options, added);
  widened.room_for_pairs = regression.room_for_pairs;
  return widened;
}

}  // namespace fastglz::detail
