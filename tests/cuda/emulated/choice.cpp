// Which jobs `automatic` gives to a GPU.
#include "fastglz/gls.hpp"
#include "fastglz/scan.hpp"
#include "src/route/router.hpp"
#include "tests/cuda/emulated/behaviour.hpp"

namespace {

using namespace fastglz;

// docs/gpu.md has times for these shapes, on a card and on 16 cores. A GPU also has to start.
TEST(AutomaticBackend, TakesTheGpuWhereThatWasQuicker) {
  const auto gains = [](Index n, Index p, double paths, const Model& model,
                        const FitOptions& options = {}) {
    const auto x = normal_values<double>(n * 2, 1);
    const Design design(column_major(x.data(), n, 2));
    const Execution execution;
    return detail::reason_for_cpu({design, model, options, execution}, {paths, p}).empty();
  };
  const Model net{Family::binomial, 0.7};
  EXPECT_TRUE(gains(375, 42'000, 5000, net));
  EXPECT_TRUE(gains(650, 6493, 1000, net));
  EXPECT_TRUE(gains(2000, 200, 1000, net));
  EXPECT_FALSE(gains(375, 42'000, 15, net));
  EXPECT_FALSE(gains(375, 42'000, 500, net));
  EXPECT_TRUE(gains(375, 42'000, 500, net, {.solver = Solver::admm}));
  EXPECT_FALSE(gains(100, 1000, 5000, net));
  EXPECT_FALSE(gains(2000, 200, 1000, {Family::gaussian, 0.7}));
  EXPECT_FALSE(gains(599, 1279, 5000, {Family::binomial, 1}));
  EXPECT_FALSE(gains(1200, 300, 50'000, {Family::gaussian, 0}));
  EXPECT_FALSE(gains(200, 2000, 5000, {Family::cox, 0.7}));
}

TEST_F(CudaBehaviour, AutoLeavesCudaUnstartedForSmallJobs) {
  unsetenv("FASTGLZ_PREFER_GPU");
  const Sample sample(24, 40, 1);
  const Design design = sample.design();
  const Observations data{sample.unweighted().y};
  const Model net{family, 0.5};
  const FitOptions path{.n_lambdas = 3};
  const emulation::Counters used = counted([&] {
    EXPECT_EQ(fit(design, sample.unweighted(), net, path).info.backend, Backend::cpu);
    EXPECT_EQ(cross_validate(design, data, net, {}, path).backend, Backend::cpu);
    EXPECT_EQ(permutation_test(design, data, net, {.permutations = 3}, path).backend, Backend::cpu);
    EXPECT_EQ(bootstrap(design, data, net, {.resamples = 3}, path).backend, Backend::cpu);
    EXPECT_EQ(scan(design, data, net, {.sets = {{0, 1}, {2, 3}}}, path).backend, Backend::cpu);
    EXPECT_EQ(gls(column_major(sample.x.data(), 24, 2), data.y, {.add_constant = true}).backend,
              Backend::cpu);
  });
  EXPECT_EQ(used.calls, 0);
}

TEST_F(CudaBehaviour, APartOfALargeTestTakesTheGpuAsTheWholeWould) {
  unsetenv("FASTGLZ_PREFER_GPU");
  const Sample sample(24, 80, 1);
  const auto backend = [&](Index planned) {
    const PermutationOptions options{
        .permutations = planned, .cv = {.nested = false}, .schedule = {Range{0, 1}}};
    return permutation_test(sample.design(), {sample.unweighted().y}, {family, 0.5}, options,
                            {.lambdas = {0.1}})
        .backend;
  };
  EXPECT_EQ(backend(999), Backend::cpu);
  EXPECT_EQ(backend(999'999), Backend::cuda);
}

// The CPU fits the data as given first, and the GPU's fits must not inherit its device.
TEST_F(CudaBehaviour, ATestThatStartsOnTheCpuGoesOnInFloat32) {
  unsetenv("FASTGLZ_PREFER_GPU");
  const Sample sample(24, 80, 1);
  const PermutationOptions options{.permutations = 999'999, .schedule = {Range{0, 2}}};
  Explanation explanation;
  permutation_test(sample.design(), {sample.unweighted().y}, {family, 0.7}, options,
                   {.n_lambdas = 3}, {.explain = &explanation});
  const std::vector told = {explanation.text()};
  EXPECT_TRUE(mentions(told, "(cpu, float32)"));
  EXPECT_TRUE(mentions(told, "descent (cuda, float32)"));
  EXPECT_FALSE(mentions(told, "(cuda, float64)"));
}

}  // namespace
