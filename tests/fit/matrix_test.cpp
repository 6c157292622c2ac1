// Any kind of matrix, or view of one, gives the fits of a plain copy of its values.
#include <cstdint>
#include <memory>
#include <vector>

#include "src/matrix/feature_matrix.hpp"
#include "src/matrix/views.hpp"
#include "tests/support/check_fit.hpp"

namespace fastglz::test {
namespace {

/// Counts of alleles in two bits each: all that a new kind of matrix has to be.
class PackedGenotypes final : public detail::FeatureMatrix {
 public:
  explicit PackedGenotypes(const Dense& x) : FeatureMatrix({}, x.rows), bits_(x.values.size()) {
    for (Index at = 0; at < std::ssize(x.values); ++at)
      bits_[at / 4] |= static_cast<int>(x(at % x.rows, at / x.rows)) << (at % 4 * 2);
    measure(x.cols, 1);
  }
  [[nodiscard]] double operator()(Index row, Index feature) const override {
    const Index at = feature * samples + row;
    return bits_[at / 4] >> (at % 4 * 2) & 3;
  }

 private:
  std::vector<std::uint8_t> bits_;
};

/// By every method and by ridge's routes, with weights and without.
void expect_fits_of(const Design& design, const Dense& values) {
  Data data = make_data(Family::gaussian, values.rows, 3, 2);
  data.weights = bootstrap_weights(values.rows, 2, 5);
  for (Index i = 0; i < values.rows; ++i) data.weights(i, 0) = 1;
  for (const Engine& engine : engines()) {
    for (const double alpha : {0.0, 0.8}) {
      const auto run = [&](const Design& x) {
        return fit(x, data.problems(), {.alpha = alpha},
                   {.n_lambdas = 3, .lambda_min_ratio = 0.3, .solver = engine.solver},
                   {.backend = engine.backend});
      };
      const Paths found = run(design);
      const Paths expected = run(Design(values.view()));
      ASSERT_FALSE(expected.coefficients.empty());
      EXPECT_EQ(found.indices, expected.indices);
      EXPECT_EQ(found.coefficients, expected.coefficients);
      EXPECT_EQ(found.intercepts, expected.intercepts);
    }
  }
}

TEST(FeatureMatrix, ANewKindNeedsOnlyItsValues) {
  Dense x = normal_matrix(18, 60, 4);
  for (double& value : x.values) value = value < 0 ? 0 : value < 1 ? 1 : 2;
  expect_fits_of(Design(std::make_shared<PackedGenotypes>(x)), x);
}

TEST(FeatureMatrix, ViewsCompose) {
  const Dense left = normal_matrix(18, 55, 1);
  const Dense right = normal_matrix(18, 4, 2, 30);
  std::vector<Index> chosen = {58, 3};
  for (Index j = 6; j < 57; ++j) chosen.push_back(j);
  Dense copy(18, std::ssize(chosen));
  for (Index i = 0; i < 18; ++i) {
    for (Index at = 0; const Index j : chosen)
      copy(i, at++) = j < 55 ? left(i, j) : right(i, j - 55);
  }
  const Design view = detail::subset_of(
      detail::side_by_side(Design::borrow(left.view()), Design(right.view())), chosen);
  EXPECT_EQ(view.data()(7, 0), right(7, 3));
  expect_fits_of(view, copy);
}

// The host reads X, and packs it, in bands of rows.
TEST(FeatureMatrix, ManyRowsAreReadInBands) {
  Task task = make_task(Family::gaussian, 0.5, 2100, 3, 2);
  task.data.weights = bootstrap_weights(2100, 2, 1);
  for (const double alpha : {0.0, 0.5}) {
    task.model.alpha = alpha;
    Judge(task).expect_optimal(task.run());
  }
}

}  // namespace
}  // namespace fastglz::test
