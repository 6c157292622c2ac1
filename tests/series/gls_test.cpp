#include "fastglz/gls.hpp"

#include <unistd.h>

#include <filesystem>
#include <limits>

#include "src/store/npy.hpp"
#include "tests/series/dense.hpp"

namespace fastglz::series_test {
namespace {

class Gls : public OnEachBackend {};

Grid design_with_intercept(Index time_points, Index regressors) {
  Grid x = uniform_grid(time_points, regressors, 21);
  for (Index t = 0; t < time_points; ++t) x(t, 0) = 1;
  return x;
}

bool same_run(const std::vector<Index>& runs, Index s, Index t) {
  return runs.empty() || runs[s] == runs[t];
}

/// The inverse of the covariance, which is summed from the impulse response.
Square ar_precision(const Grid& phi, Index k, Index n, const std::vector<Index>& runs = {}) {
  Long response = {1};
  for (Index t = 1; t < 1500; ++t) {
    response.push_back(0);
    for (Index i = 0; i < std::min(phi.rows, t); ++i)
      response[t] += phi(i, k) * response[t - 1 - i];
  }
  Long lags(n);
  for (Index lag = 0; lag < n; ++lag) {
    for (Index t = lag; t < 1500; ++t) lags[lag] += response[t] * response[t - lag];
  }
  Square covariance(n, Long(n));
  for (Index s = 0; s < n; ++s) {
    for (Index t = 0; t < n; ++t)
      covariance[s][t] = same_run(runs, s, t) ? lags[std::abs(s - t)] : 0;
  }
  return inverted(covariance);
}

Square filter_precision(const Grid& filters, Index k, Index n,
                        const std::vector<Index>& runs = {}) {
  Square w(n, Long(n));
  for (Index out = 0; out < n + filters.rows; ++out) {
    const Index oldest = std::max<Index>(out - filters.rows + 1, 0);
    for (Index s = oldest; s < std::min(out + 1, n); ++s) {
      for (Index t = oldest; t < std::min(out + 1, n); ++t) {
        if (!same_run(runs, s, t)) continue;
        w[s][t] += static_cast<long double>(filters(out - s, k)) * filters(out - t, k);
      }
    }
  }
  return w;
}

/// Standard errors and t are those of the dense fit only if the noise was given.
void expect_dense(const GlsResult& result, Index k, const DenseFit& dense) {
  const Index m = result.coefficients.count;
  const auto variance = static_cast<double>(dense.squares / (result.time_points - m));
  EXPECT_EQ(result.status[k], Status::converged) << "series " << k;
  EXPECT_NEAR(result.noise_variances[k], variance, 1e-7 * variance) << "series " << k;
  for (Index j = 0; j < m; ++j) {
    const auto value = static_cast<double>(dense.coefficients[j]);
    const double error = std::sqrt(variance * static_cast<double>(dense.covariance[j][j]));
    EXPECT_NEAR(result.coefficients.values[k * m + j], value, 1e-7 * error) << "series " << k;
    if (result.coefficients.t.empty() || result.noise == Noise::estimated_ar) continue;
    EXPECT_NEAR(result.coefficients.standard_errors[k * m + j], error, 1e-7 * error);
    EXPECT_NEAR(result.coefficients.t[k * m + j], value / error,
                1e-7 * (1 + std::abs(value / error)));
  }
}

/// Coefficients whose roots are real and drawn from (-0.95, 0.95).
Grid stationary_coefficients(Index order, Index series, unsigned seed) {
  const Grid roots = uniform_grid(order, series, seed, -0.95, 0.95);
  Grid phi{order, series};
  for (Index k = 0; k < series; ++k) {
    for (Index r = 0; r < order; ++r) {
      for (Index i = r; i > 0; --i) phi(i, k) -= roots(r, k) * phi(i - 1, k);
      phi(0, k) += roots(r, k);
    }
  }
  return phi;
}

TEST_P(Gls, RandomShapesRunsAndOrdersMatchDenseSolves) {
  std::mt19937 engine(5);
  for (unsigned trial = 0; trial < 18; ++trial) {
    SCOPED_TRACE(trial);
    const Index order = 1 + trial % 6;
    const auto draw = [&](unsigned count) { return static_cast<Index>(engine() % count); };
    GlsOptions options;
    for (Index run = draw(4); run < 4; ++run) {
      options.runs.insert(options.runs.end(), order + 1 + (run == 3 ? 10 : draw(8)), run);
    }
    const Index n = std::ssize(options.runs);
    const Index series = 1 + draw(11);
    const Grid x = design_with_intercept(n, 1 + draw(7));
    const Grid y = uniform_grid(n, series, trial);
    const Grid phi = stationary_coefficients(order, series, trial);
    const Grid filters = uniform_grid(1 + draw(20), series, trial + 100);
    options.standard_errors = trial % 4 != 0;
    GlsOptions filtered = options;
    options.ar_coefficients = phi.view();
    filtered.filters = filters.view();

    const GlsResult ar = gls(x.view(), y.view(), options, execution);
    const GlsResult iterated = gls(x.view(), y.view(), filtered, execution);
    // That budget has no room for the products of pairs of taps.
    const auto with_ar = [&](const Execution& own) {
      return gls(x.view(), y.view(), options, own);
    };
    const GlsResult by_lags = in_least_budget(execution, with_ar);
    EXPECT_EQ(ar.coefficients.t.empty(), !options.standard_errors);
    for (Index k = 0; k < series; ++k) {
      const DenseFit dense =
          dense_fit(x.view(), y.view(), k, ar_precision(phi, k, n, options.runs));
      expect_dense(ar, k, dense);
      expect_dense(by_lags, k, dense);
      expect_dense(iterated, k,
                   dense_fit(x.view(), y.view(), k, filter_precision(filters, k, n, options.runs)));
    }
  }
}

TEST_P(Gls, OrderZeroIsOrdinaryLeastSquares) {
  const Grid x{4, 2, {1, 0, 1, 0, 1, 1, 1, 1}};
  const Grid y{4, 1, {1, 3, 6, 8}};
  const Grid second_mean{1, 2, {1, 1}};
  const GlsResult result =
      gls(x.view(), y.view(), {.ar_order = 0, .contrasts = second_mean.view()}, execution);
  EXPECT_NEAR(result.coefficients.values[1], 5, 1e-12);
  EXPECT_NEAR(result.noise_variances[0], 2, 1e-12);
  EXPECT_NEAR(result.coefficients.standard_errors[1], std::sqrt(2), 1e-12);
  EXPECT_NEAR(result.contrasts.values[0], 7, 1e-12);
  EXPECT_NEAR(result.contrasts.t[0], 7, 1e-12);
}

TEST_P(Gls, UnitsAndANearlyCollinearDesignCostNoAccuracy) {
  Grid x = design_with_intercept(40, 4);
  Grid y = uniform_grid(40, 2, 22);
  for (Index t = 0; t < 40; ++t) {
    x(t, 1) = 1e5 + static_cast<double>(t);
    x(t, 2) *= 1e-13;
    y(t, 0) *= 1e-13;
    y(t, 1) += 1e6;
  }
  const Grid phi{2, 1, {0.9, -0.3}};
  const GlsResult result = gls(x.view(), y.view(), {.ar_coefficients = phi.view()}, execution);
  // The same model with the large means taken out, for which the dense solve is accurate.
  for (Index t = 0; t < 40; ++t) {
    x(t, 1) -= 1e5;
    y(t, 1) -= 1e6;
  }
  for (Index k = 0; k < 2; ++k) {
    const DenseFit dense = dense_fit(x.view(), y.view(), k, ar_precision(phi, 0, 40));
    for (Index j = 1; j < 4; ++j) {
      const auto t = dense.coefficients[j] / std::sqrt(dense.covariance[j][j] * dense.squares / 36);
      EXPECT_NEAR(result.coefficients.t[k * 4 + j], static_cast<double>(t), 1e-7);
    }
  }
}

TEST_P(Gls, NoiseNextToAUnitRootMatchesItsClosedForm) {
  constexpr double phi = 1 - 1e-9;
  const Grid x = design_with_intercept(30, 3);
  const Grid y = uniform_grid(30, 1, 23);
  Square w(30, Long(30));
  for (Index t = 0; t < 30; ++t) {
    w[t][t] = 1 + (t == 0 || t == 29 ? 0 : static_cast<long double>(phi) * phi);
    if (t > 0) w[t][t - 1] = w[t - 1][t] = -phi;
  }
  const Grid given{1, 1, {phi}};
  expect_dense(gls(x.view(), y.view(), {.ar_coefficients = given.view()}, execution), 0,
               dense_fit(x.view(), y.view(), 0, w));
}

TEST_P(Gls, PrecisionLayoutAndTilesDoNotMatter) {
  constexpr Index n = 25;
  constexpr Index series = 203;
  const Grid x = design_with_intercept(n, 3);
  Grid y = uniform_grid(n, series, 24, 999, 1001);
  std::vector<float> by_row;
  std::vector<float> by_column(n * series);
  for (Index t = 0; t < n; ++t) {
    for (Index k = 0; k < series; ++k) {
      y(t, k) = by_column[k * n + t] = by_row.emplace_back(static_cast<float>(y(t, k)));
    }
  }
  const GlsOptions options{.ar_order = 2};
  const GlsResult expected = gls(x.view(), y.view(), options, execution);
  const Grid phi{2, series, expected.ar_coefficients};
  expect_dense(expected, 202, dense_fit(x.view(), y.view(), 202, ar_precision(phi, 202, n)));

  for (const int threads : {1, 3}) {
    execution.threads = threads;
    for (const MatrixView& view :
         {row_major(by_row.data(), n, series), column_major(by_column.data(), n, series)}) {
      EXPECT_EQ(gls(x.view(), view, options, execution).coefficients.t, expected.coefficients.t);
    }
  }
  for (const Execution& other : {Execution{.backend = GetParam(), .tile_size = 150},
                                 Execution{.backend = GetParam(), .memory_budget = 250000}}) {
    const GlsResult result = gls(x.view(), y.view(), options, other);
    for (Index i = 0; i < series * 3; ++i) {
      ASSERT_NEAR(result.coefficients.values[i], expected.coefficients.values[i], 1e-9);
    }
  }
}

TEST_P(Gls, CalibratedTestsDependOnNoOtherSeriesNorOnTheBackend) {
  constexpr Index n = 80;
  const Grid x = design_with_intercept(n, 3);
  Grid y = uniform_grid(n, 4, 33);
  for (Index t = 3; t < n; ++t) y(t, 1) += 0.9 * y(t - 3, 1);
  for (Index t = 0; t < n; ++t) {
    y(t, 2) = 7;
    y(t, 3) *= 1e300;
  }
  const Grid slopes{2, 3, {0, 1, 0, 0, 0, 1}};
  const GlsOptions options{.contrasts = slopes.view(), .f_contrasts = slopes.view()};
  execution.threads = 3;
  execution.tile_size = 1;
  const GlsResult all = gls(x.view(), y.view(), options, execution);
  EXPECT_EQ(all.status, (std::vector{Status::converged, Status::converged,
                                     Status::constant_response, Status::numerical_failure}));
  for (Index k = 0; k < 2; ++k) {
    MatrixView one = y.view();
    one.data = &y.values[k];
    one.cols = 1;
    const GlsResult alone = gls(x.view(), one, options, {.backend = Backend::cpu, .threads = 1});
    EXPECT_EQ(alone.order, k == 0 ? 4 : 8);
    EXPECT_NEAR(alone.contrasts.t[0], all.contrasts.t[2 * k], 1e-9);
    EXPECT_NEAR(alone.coefficients.t[1], all.contrasts.t[2 * k], 1e-9);
    EXPECT_NEAR(alone.f_tests.p_values[0], all.f_tests.p_values[k], 1e-9);
  }
}

TEST_P(Gls, DegenerateSeriesGetAStatusOnEveryRoute) {
  const Grid x = uniform_grid(20, 2, 25);  // With no intercept, a constant leaves a residual.
  Grid y = uniform_grid(20, 5, 26);
  for (Index t = 0; t < 20; ++t) {
    y(t, 0) = 0;
    y(t, 1) = 7;
    y(t, 2) = 3 * x(t, 0) - x(t, 1);
    y(t, 3) *= 1e300;
  }
  const Grid phi{1, 1, {0.5}};
  const Grid filter{2, 1, {1, -0.5}};
  for (GlsOptions options : {GlsOptions{.ar_order = 1}, GlsOptions{.ar_coefficients = phi.view()},
                             GlsOptions{.filters = filter.view()}}) {
    options.zero_mean = true;
    const GlsResult result = gls(x.view(), y.view(), options, execution);
    EXPECT_EQ(result.status, (std::vector{Status::constant_response, Status::constant_response,
                                          Status::constant_response, Status::numerical_failure,
                                          Status::converged}));
    EXPECT_NEAR(result.coefficients.values[4], 3, 1e-12);
    for (Index i = 0; i < 8; ++i) EXPECT_EQ(result.coefficients.t[i], 0);
    const Square w = result.noise == Noise::filters
                         ? filter_precision(filter, 0, 20)
                         : ar_precision({1, 5, result.ar_coefficients}, 4, 20);
    expect_dense(result, 4, dense_fit(x.view(), y.view(), 4, w));
  }
}

TEST_P(Gls, TheTemplateIterationReportsItsCap) {
  const Grid filters = uniform_grid(6, 3, 27);
  const GlsResult result =
      gls(design_with_intercept(30, 6).view(), uniform_grid(30, 3, 28).view(),
          {.filters = filters.view(), .iteration = {.max_iterations = 1}}, execution);
  EXPECT_EQ(result.status, std::vector(3, Status::iteration_limit));
}

INSTANTIATE_TEST_SUITE_P(On, Gls, OnEachBackend::backends(), OnEachBackend::label);

TEST(GlsInput, IsRefusedByName) {
  const Grid x = design_with_intercept(10, 3);
  const Grid y = uniform_grid(10, 4, 29);
  const auto expect = [](const char* words, const MatrixView& design, const Grid& series,
                         const GlsOptions& options) {
    EXPECT_PRED_FORMAT2(testing::IsSubstring, words,
                        refusal([&] { gls(design, series.view(), options); }));
  };
  Grid holed = y;
  holed(7, 2) = std::numeric_limits<double>::quiet_NaN();
  expect("NaN at row 7, column 2", x.view(), holed, {.ar_order = 0});
  expect("the design has NaN", holed.view(), y, {});
  expect("Are the series transposed?", x.view(), Grid{4, 10}, {});
  expect("more time points than regressors", uniform_grid(10, 10, 1).view(), y, {});
  expect("column 0 (counting from 0) is all zeros", Grid{10, 2}.view(), y, {});
  expect("runs has 2 labels", x.view(), y, {.runs = {0, 1}});
  expect("starts at row 9", x.view(), y, {.runs = {0, 0, 0, 0, 0, 0, 0, 0, 0, 1}});
  expect("AR order is -2", x.view(), y, {.ar_order = -2});
  expect("AR order is 101", x.view(), y, {.ar_order = 101});
  expect("not both", x.view(), y, {.ar_coefficients = y.view(), .filters = y.view()});
  expect("filter in column 0", x.view(), y, {.filters = Grid{3, 4}.view()});
  expect("Is it transposed?", x.view(), y, {.filters = Grid{4, 2}.view()});
  expect("contrast in row 1", x.view(), y, {.contrasts = Grid{2, 3, {1, 0, 0, 0, 0, 0}}.view()});
  for (const Grid& phi : {Grid{1, 1, {1}}, Grid{1, 1, {-1.2}}, Grid{2, 1, {0.7, 0.3}},
                          Grid{3, 1, {0.5, 0.4, 0.2}}, Grid{2, 1, {0.1, -1}}}) {
    expect("not stationary", x.view(), y, {.ar_coefficients = phi.view()});
  }

  Grid dependent = x;
  for (Index t = 0; t < 10; ++t) dependent(t, 2) = 0.3 - 0.7 * x(t, 1);
  const std::vector<float> rounded(dependent.values.begin(), dependent.values.end());
  expect("rank-deficient: column 2", dependent.view(), y, {});
  expect("rank-deficient: column 2", row_major(rounded.data(), 10, 3), y, {});
}

TEST(GlsProgress, EndsAtTheTotalAndCanCancel) {
  const Grid x = design_with_intercept(20, 2);
  const Grid y = uniform_grid(20, 300, 30);
  Progress last;
  gls(x.view(), y.view(), {}, {.progress = [&](const Progress& now) {
        last = now;
        return true;
      }});
  EXPECT_EQ(last.done, 300);
  EXPECT_THROW(gls(x.view(), y.view(), {}, {.progress = [](const Progress&) { return false; }}),
               Cancelled);
}

TEST(GlsFolder, RoundTripsAndRefusesDamage) {
  const std::filesystem::path folder = testing::TempDir() + "gls_" + std::to_string(getpid());
  const Grid x = design_with_intercept(22, 3);
  const Grid y = uniform_grid(22, 4, 31);
  const Grid contrasts = uniform_grid(2, 3, 32);
  const GlsResult saved = gls(x.view(), y.view(), {.ar_order = 2, .contrasts = contrasts.view()});
  save_gls(saved, folder);
  const GlsResult loaded = load_gls(folder);
  EXPECT_EQ(loaded.coefficients.values, saved.coefficients.values);
  EXPECT_EQ(loaded.coefficients.standard_errors, saved.coefficients.standard_errors);
  EXPECT_EQ(loaded.contrasts.t, saved.contrasts.t);
  EXPECT_EQ(loaded.ar_coefficients, saved.ar_coefficients);
  EXPECT_EQ(loaded.noise_variances, saved.noise_variances);
  EXPECT_EQ(loaded.status, saved.status);
  EXPECT_EQ(loaded.degrees_of_freedom, 19);

  save_gls(gls(x.view(), y.view(), {.filters = y.view(), .standard_errors = false}), folder);
  EXPECT_EQ(load_gls(folder).noise, Noise::filters);
  EXPECT_FALSE(std::filesystem::exists(folder / "contrast_t.npy"));

  detail::write_npy(folder / "coef.npy", std::vector<double>(12), {3, 4});
  EXPECT_PRED_FORMAT2(testing::IsSubstring, "coef.npy", refusal([&] { load_gls(folder); }));
  std::filesystem::remove_all(folder);
}

}  // namespace
}  // namespace fastglz::series_test
