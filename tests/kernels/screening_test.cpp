// The cpu backend's 16-bit screening against scores from the reference backend's products.
#include <numeric>

#include "kernels/columns/panels.hpp"
#include "tests/kernels/targets.hpp"

namespace fastglz::detail::checks {
namespace {

struct ScreeningCase {
  Index samples, features, count;
  double floor;
  double share = 0;
  bool shared_scales = false;
  Index room = 0;  ///< Of each list; 0 is enough for every feature.
};

/// Positive factors, but for every seventh, and zeros to the end of the last panel.
template <class Real>
std::vector<Real> score_factors(Index features, Index count, unsigned seed) {
  auto values = padded_vectors<Real>(features, round_up(features, panel_width), count, seed);
  for (std::size_t at = 0; at < values.size(); ++at) {
    values[at] = at % 7 == seed ? 0 : std::abs(values[at]);
  }
  return values;
}

/// The batch is the odd problems, backwards. The even ones must be left alone.
template <class Real>
void expect_screened(Device<Real>& device, const ScreeningCase& test, double tolerance) {
  const Index p = test.features;
  const Index problems = 2 * test.count + 1;
  const Index room = test.room > 0 ? test.room : p + 1;
  const auto values = normal_values<double>(test.samples * p, 3);
  const Design design(row_major(values.data(), test.samples, p));
  const Features<Real> x =
      device.resident(design.data().standardised<Real>(device.fuses_screening(), 1));
  const auto vectors = padded_vectors<Real>(x.samples, x.stride, test.count, 4);
  const auto gain = score_factors<Real>(p, 1, 1);
  const auto scales = score_factors<Real>(p, problems, 2);
  const Table<const Real> inverse_scale{scales.data(), std::ssize(gain)};
  std::vector<std::int32_t> scale_row(problems);
  if (!test.shared_scales) std::iota(scale_row.rbegin(), scale_row.rend(), 0);
  std::vector<std::int32_t> batch;
  for (Index k = problems - 2; k > 0; k -= 2) batch.push_back(static_cast<std::int32_t>(k));

  constexpr int untouched = -7;
  std::vector<Real> floor(problems, static_cast<Real>(test.floor));
  std::vector<Real> largest(problems, untouched);
  std::vector<Real> scores(problems * room, untouched);
  std::vector<std::int32_t> count(problems, untouched);
  std::vector<std::int32_t> units(problems * room, untouched);
  ASSERT_TRUE(device.fuses_screening());
  device.screen(design.data().int16<Real>(1), {.batch = {batch.data(), test.count},
                                               .vectors = {vectors.data(), x.stride},
                                               .inverse_scale = inverse_scale,
                                               .scale_row = scale_row.data(),
                                               .gain = gain.data(),
                                               .share = static_cast<Real>(test.share),
                                               .floor = floor.data(),
                                               .largest = largest.data(),
                                               .count = count.data(),
                                               .units = {units.data(), room},
                                               .scores = {scores.data(), room}});

  for (Index k = 0; k < problems; k += 2) {
    EXPECT_EQ(count[k], untouched);
    EXPECT_EQ(std::count(&units[k * room], units.data() + (k + 1) * room, untouched), room);
    EXPECT_EQ(std::count(&scores[k * room], scores.data() + (k + 1) * room, untouched), room);
  }
  const auto products = projections(*make_reference_device(), design, test.count, false);
  const Table<const double> product{products.data(), std::ssize(products) / test.count};
  for (Index position = 0; position < test.count; ++position) {
    const Index k = batch[position];
    std::vector<double> exact(p);
    for (Index j = 0; j < p; ++j) {
      exact[j] = std::abs(product[position][j]) * inverse_scale[scale_row[k]][j] * gain[j];
    }
    const double top = *std::max_element(exact.begin(), exact.end());
    // 16 bits may raise a product by two units of X on each entry of the vector.
    double raised = 0;
    for (Index i = 0; i < x.samples; ++i) {
      raised += 2 * int16_unit(x.samples) * std::abs(vectors[position * x.stride + i]);
    }
    double factor = 0;
    for (Index j = 0; j < p; ++j)
      factor = std::max<double>(factor, inverse_scale[scale_row[k]][j] * gain[j]);
    const double slack = tolerance * top + raised * factor;
    const double threshold = test.share > 0 ? std::max(test.floor, test.share * top) : test.floor;
    EXPECT_NEAR(floor[k], threshold, slack);
    if (test.share > 0) {
      EXPECT_NEAR(largest[k], top, slack);
    }
    const auto above = [&](double level) {
      return std::count_if(exact.begin(), exact.end(), [&](double score) { return score > level; });
    };
    EXPECT_GE(count[k], above(threshold + slack));
    EXPECT_LE(count[k], above(test.floor - slack));
    if (count[k] >= room) continue;

    Index passed = 0;
    for (Index at = k * room; at < k * room + count[k]; ++at) {
      ASSERT_GT(units[at], at > k * room ? units[at - 1] : -1);
      ASSERT_LT(units[at], p);
      EXPECT_NEAR(scores[at], exact[units[at]], slack);
      EXPECT_GE(scores[at], exact[units[at]] - tolerance * top);
      passed += static_cast<Index>(exact[units[at]] > threshold + slack);
    }
    EXPECT_EQ(passed, above(threshold + slack));
  }
}

void expect_screened(const ScreeningCase& test) {
  SCOPED_TRACE(testing::Message() << test.samples << " x " << test.features);
  on_each_cpu([&](auto& device, double tolerance) { expect_screened(device, test, tolerance); });
}

TEST(CpuScreening, ListsTheScoresAboveTheFloor) {
  expect_screened({2, 1, 1, 0});
  expect_screened({17, panel_width - 1, 15, 1});
  expect_screened({33, panel_width + 1, 3, 2, 0, true});
  expect_screened({57, 1001, 9, 8});
}

TEST(CpuScreening, ListsEveryFeatureOrNone) {
  expect_screened({17, 2 * panel_width + 5, 5, -1});
  expect_screened({17, 2 * panel_width + 5, 5, 1024});
}

TEST(CpuScreening, RaisesTheFloorToAShareOfTheLargestScore) {
  expect_screened({57, 1001, 7, 0, 0.7});
  expect_screened({19, 50, 2, -1, 1});
}

/// The product of a feature with `vector`, and the bound on it that screening gives.
template <class Real>
void expect_bounded(Device<Real>& device, const std::vector<double>& feature,
                    const std::vector<double>& given, double most_raised) {
  const Design design(column(feature));
  const Features<double> x = design.data().standardised<double>(false, 1);
  const std::vector<Real> vector(given.begin(), given.end());
  const double exact = std::abs(std::inner_product(vector.begin(), vector.end(), x.data, 0.0));
  const std::vector<Real> ones(panel_width, 1);
  Real floor = -1;
  Real largest = 0;
  Real score = 0;
  std::int32_t count = 0;
  std::int32_t unit = 0;
  const std::int32_t only_row = 0;
  device.screen(design.data().int16<Real>(1), {.batch = {nullptr, 1},
                                               .vectors = {vector.data(), 0},
                                               .inverse_scale = {ones.data(), 0},
                                               .scale_row = &only_row,
                                               .gain = ones.data(),
                                               .floor = &floor,
                                               .largest = &largest,
                                               .count = &count,
                                               .units = {&unit, 1},
                                               .scores = {&score, 1}});
  EXPECT_GE(score, exact * (1 - 8 * roundoff<Real>));
  EXPECT_LE(score, exact + most_raised);
}

TEST(CpuScreening, BoundsTheLargestProductsAndTheWorstRounding) {
  on_each_cpu([](auto& device, double /*tolerance*/) {
    for (const Index n : {2, 5, 376, 4001}) {
      SCOPED_TRACE(n);
      const double unit = int16_unit(n);
      const auto rows = static_cast<double>(n);
      const std::vector<double> spread = normal_values<double>(n, 5);
      std::vector<double> spike(n);
      spike[n - 1] = -1;
      expect_bounded(device, spread, spread, 4 * unit * rows);
      expect_bounded(device, spike, spike, 2 * unit);
      expect_bounded(device, spread, std::vector<double>(n), 1e-30);

      // A vector that meets every rounding of the feature on its wrong side.
      const Design design(column(spread));
      const double* x = design.data().standardised<double>(false, 1).data;
      std::vector<double> against(n);
      for (Index i = 0; i < n; ++i) against[i] = x[i] / unit > std::round(x[i] / unit) ? 1 : -1;
      expect_bounded(device, spread, against, 2 * unit * rows);
    }
  });
}

TEST(CpuScreening, CountsWhatAShortListCannotHold) {
  for (const Index room : {1, 20, 100, 101}) expect_screened({17, 100, 3, -1, 0, false, room});
}

}  // namespace
}  // namespace fastglz::detail::checks
