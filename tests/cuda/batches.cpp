// Results that stay on the device, and analyses that it scores, against the reference backend.
#include "fastglz/scan.hpp"
#include "kernels/device/buffer.hpp"
#include "tests/cuda/sample.hpp"

namespace {

using namespace fastglz;

class CudaBatches : public OnDevice {
 protected:
  static std::vector<double> fetched(const DeviceArray& array) {
    std::vector<double> values(array.rows * array.cols);
    const auto device = detail::make_cuda_device<double>({});
    detail::on_host<double>(*device, array.data.get(), std::ssize(values), values);
    return values;
  }
};

TEST_F(CudaBatches, DevicePathsPredictAsTheReferenceDoes) {
  const Sample sample(37, 20, 2);
  const auto extra = normal_values<double>(sample.n, 5);
  const MatrixView x = column_major(sample.x.data(), sample.n, sample.p);
  const FitOptions options{.lambdas = {0.05, 0.2}, .tol = 1e-9};
  // The first is written as it is fitted. The host finishes the others.
  for (const auto& [alpha, covariates] :
       {std::pair{0.7, MatrixView{}}, {0.0, MatrixView{}}, {0.7, column(extra)}}) {
    Problems problems = sample.weighted();
    problems.covariates = covariates;
    problems.offsets = column_major(sample.weights.data(), sample.n, 1);
    const Model model{Family::binomial, alpha};
    const Paths expected = fit(sample.design(), problems, model, options, on_reference);
    const DevicePaths paths = fit_on_device(sample.design(), problems, model, options, on_cuda);
    const auto device = detail::make_cuda_device<double>({});
    const detail::Buffer<double> resident(*device, sample.x);
    const auto coefficients = fetched(paths.coefficients);
    const auto chances =
        fetched(predict(paths, column_major(resident.data(), sample.n, sample.p, Memory::device),
                        Prediction::response, problems.offsets, covariates));
    for (Index fit = 0; fit < 4; ++fit) {
      const auto own = coefficients.begin() + fit * sample.p;
      EXPECT_TRUE(
          all_near(std::vector(own, own + sample.p), expected.dense(fit / 2, fit % 2), 1e-3));
      const auto wanted = predict(expected, fit / 2, fit % 2, x, Prediction::response,
                                  problems.offsets, covariates);
      for (Index row = 0; row < sample.n; ++row)
        EXPECT_NEAR(chances[row * 4 + fit], wanted[row], 1e-3);
    }
    EXPECT_THROW(predict(paths, x, Prediction::link, {}, covariates), InputError);
  }
}

TEST_F(CudaBatches, AScanInOneLaunch) {
  for (const Family family : {Family::gaussian, Family::binomial}) {
    const Sample sample(40, 12, 1, family);
    const auto run = [&](const Execution& execution) {
      return scan(sample.design(), {sample.unweighted().y}, {family, 0.5},
                  {.sets = {{0}, {1, 2, 3}, {0, 4, 5, 6, 7, 8, 9, 10, 11}},
                   .permutations = 2,
                   .cv = {.folds = {.count = 3}, .metric = Metric::deviance}},
                  {.lambdas = {0.2, 0.05, 0.01}}, execution);
    };
    const Scan expected = run(on_reference);
    reverse_threads(true);
    const Scan backward = run(on_cuda);
    reverse_threads(false);
    const Scan found = run(on_cuda);
    EXPECT_TRUE(found.routes.contains("small-batch"));
    EXPECT_EQ(found.backend, Backend::cuda);
    EXPECT_EQ(found.statistics, backward.statistics);
    EXPECT_TRUE(all_near(found.statistics, expected.statistics, 5e-3));
    EXPECT_TRUE(all_near(found.null_maxima, expected.null_maxima, 5e-3));
    EXPECT_TRUE(all_near(found.scores, expected.scores, 5e-3));
  }
}

TEST_F(CudaBatches, RidgeOfOneResponseAndOfMany) {
  for (const auto& [family, responses] :
       {std::pair{Family::gaussian, 1}, {Family::binomial, 1}, {Family::gaussian, 9}}) {
    const Sample sample(30, 45, responses, family);
    const auto run = [&, family = family](const Execution& execution) {
      return cross_validate_each(sample.design(), {sample.unweighted().y}, {family, 0},
                                 {.folds = {.count = 3}, .metric = Metric::deviance},
                                 {.n_lambdas = 12, .tol = 1e-4}, execution);
    };
    const auto expected = run(on_reference);
    const auto found = run(on_cuda);
    for (int k = 0; k < responses; ++k) {
      EXPECT_TRUE(all_near(found[k].curves[0].mean, expected[k].curves[0].mean, 5e-3));
      EXPECT_TRUE(all_near(found[k].predictions, expected[k].predictions, 2e-2));
    }
  }
}

TEST_F(CudaBatches, ASearchEndsEarlyAsOnTheCpu) {
  const Sample sample(60, 20, 1);
  const auto run = [&](Backend backend) {
    return permutation_test(
        sample.design(), {sample.unweighted().y}, {Family::binomial, 0.7},
        {.permutations = 4, .cv = {.metric = Metric::deviance, .nested = false}}, {},
        {.backend = backend});
  };
  const PermutationTest expected = run(Backend::cpu);
  const PermutationTest found = run(Backend::cuda);
  EXPECT_TRUE(all_near(found.null, expected.null, 2e-3));
  EXPECT_NEAR(found.observed.score, expected.observed.score, 2e-3);
  EXPECT_LT(found.fits[0], 5 * 5 * 100 / 2);
}

}  // namespace
