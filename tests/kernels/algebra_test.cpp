// The cpu backend's products and factorisations against the reference backend.
#include "tests/kernels/targets.hpp"

namespace fastglz::detail::checks {
namespace {

/// A product of padded factors, into a padded matrix that starts with other values.
template <class Real>
std::vector<Real> padded_product(Device<Real>& device, Index m, Index n, Index k, Transpose first,
                                 Transpose second) {
  const Index side = std::max({m, n, k});
  const auto a = normal_values<Real>((side + 3) * side, 1);
  const auto b = normal_values<Real>((side + 1) * side, 2);
  auto out = normal_values<Real>((m + 2) * n, 3);
  device.gemm(m, n, k, {a.data(), side + 3, first}, {b.data(), side + 1, second},
              {out.data(), m + 2});
  return out;
}

TEST(CpuAlgebra, GemmMatchesTheReference) {
  for (const auto& size : {std::array<Index, 3>{1, 1, 1}, {37, 1, 5}, {3, 19, 65}, {70, 33, 1}}) {
    for (const Transpose first : {Transpose::no, Transpose::yes}) {
      for (const Transpose second : {Transpose::no, Transpose::yes}) {
        const auto product = [&](auto device) {
          return padded_product(*device, size[0], size[1], size[2], first, second);
        };
        const auto expected = product(make_reference_device());
        EXPECT_TRUE(all_near(product(make_cpu_device<float>(1)), expected, 2e-6));
        EXPECT_TRUE(all_near(product(make_cpu_device<double>(1)), expected, 1e-14));
      }
    }
  }
}

// 15 vectors take a block of every width, and the features end before, at and after a panel.
TEST(CpuAlgebra, ProjectionsMatchTheReference) {
  for (const auto& [n, p, count] : std::vector<std::array<Index, 3>>{{2, 1, 1},
                                                                     {17, panel_width - 1, 15},
                                                                     {16, panel_width, 2},
                                                                     {3, panel_width + 1, 67},
                                                                     {131, 1001, 9}}) {
    SCOPED_TRACE(testing::Message() << n << " x " << p);
    const auto x = normal_values<double>(n * p, 3);
    const Design design(row_major(x.data(), n, p));
    for (const bool squares : {false, true}) {
      const auto project = [&, count = count](auto& device) {
        return projections(device, design, count, squares);
      };
      const auto expected = project(*make_reference_device());
      on_each_cpu([&](auto& device, double tolerance) {
        EXPECT_TRUE(all_near(project(device), expected, tolerance));
      });
    }
  }
}

// Results are the same for any number of threads only because of this.
TEST(CpuAlgebra, AProjectionDoesNotDependOnItsNeighbours) {
  const auto x = normal_values<double>(37 * 101, 3);
  const Design design(row_major(x.data(), 37, 101));
  on_each_cpu([&](auto& device, double /*tolerance*/) {
    const auto all = projections(device, design, 16, false);
    for (const Index count : {1, 3, 7, 15}) {
      const auto some = projections(device, design, count, false);
      EXPECT_TRUE(std::equal(some.begin(), some.end(), all.begin())) << count;
    }
  });
}

// So the router may keep panels or not, as memory suggests.
TEST(CpuAlgebra, AProjectionIsTheSameWithoutPanels) {
  const Index n = 2100;
  const Index p = 53;
  const Index count = 11;
  const auto values = normal_values<double>(n * p, 3);
  const Design design(row_major(values.data(), n, p));
  on_each_cpu([&]<class Real>(Device<Real>& device, double /*tolerance*/) {
    const auto vectors = normal_values<Real>(n * count, 4);
    std::array<std::vector<Real>, 2> products;
    for (const int panels : {0, 1}) {
      products[panels].resize(p * count);
      device.project(design.data().standardised<Real>(panels == 1, 1), {vectors.data(), n}, count,
                     false, {products[panels].data(), p});
    }
    EXPECT_NE(products[0].back(), 0);
    EXPECT_EQ(products[0], products[1]);
  });
}

// The shapes are factorised whole, in blocks of features, and in parts that are then merged.
TEST(CpuAlgebra, TriangularFactorReproducesTheGramMatrix) {
  for (const auto [n, p] : {std::array<Index, 2>{2, 1}, {40, 7}, {33, 33}, {33, 450}, {19, 1501}}) {
    SCOPED_TRACE(testing::Message() << n << " x " << p);
    const auto x = normal_values<double>(n * p, 5);
    const Design design(row_major(x.data(), n, p));
    for (const auto& weights : {std::vector<double>{}, normal_values<double>(p, 6)}) {
      expect_triangular_factor(*make_cpu_device<float>(2), design, weights, 1e-6);
      expect_triangular_factor(*make_cpu_device<double>(2), design, weights, 1e-13);
    }
  }
}

// The matrix of second differences has sines for eigenvectors.
TEST(CpuAlgebra, EigendecompositionReadsTheLowerTriangle) {
  constexpr Index n = 37;
  std::vector<double> matrix(n * n);
  for (Index column = 0; column < n; ++column) {
    std::fill_n(&matrix[column * n], column, NAN);
    matrix[column * n + column] = 2;
    if (column + 1 < n) matrix[column * n + column + 1] = -1;
  }
  const std::vector<double> values = make_cpu_device<float>(1)->eigendecompose(matrix, n);
  for (Index j = 0; j < n; ++j) {
    const double angle = std::acos(-1.0) * static_cast<double>(j + 1) / (n + 1);
    EXPECT_NEAR(values[j], 2 - 2 * std::cos(angle), 1e-13);
    const double scale = std::copysign(std::sqrt(2.0 / (n + 1)), matrix[j * n]);
    for (Index i = 0; i < n; ++i) {
      EXPECT_NEAR(matrix[j * n + i], scale * std::sin(static_cast<double>(i + 1) * angle), 1e-12);
    }
  }
}

}  // namespace
}  // namespace fastglz::detail::checks
