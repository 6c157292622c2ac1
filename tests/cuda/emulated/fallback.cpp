// When a run can use the GPU, and what it does when it cannot.
#include <cuda_runtime.h>
#include <sys/wait.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <map>

#include "fastglz/gls.hpp"
#include "fastglz/scan.hpp"
#include "kernels/cuda/libraries.hpp"
#include "tests/cuda/emulated/behaviour.hpp"

namespace {

using namespace fastglz;

TEST_F(CudaBehaviour, WithoutAUsableGpuAutoFallsBackAndCudaSaysWhy) {
  const Sample sample(21, 40, 1);
  const auto backend = [&](const Execution& execution) {
    return fit(sample.design(), sample.unweighted(), {family}, {.lambdas = {0.1}}, execution)
        .info.backend;
  };
  EXPECT_EQ(backend({}), Backend::cuda);
  for (const auto& [settings, words] : {std::pair{emulation::Settings{.devices = 0}, "driver"},
                                        {{.old_device = 0}, "capability 6.1"}}) {
    emulation::reset(settings);
    EXPECT_EQ(backend({}), Backend::cpu);
    expect_error<RunError>(words, [&] { backend(on_cuda); });
  }
}

TEST_F(CudaBehaviour, OnlyTheRequestedDeviceHasToBeNewEnough) {
  const Sample sample(21, 40, 1);
  emulation::reset({.devices = 3, .old_device = 0});
  EXPECT_EQ(detail::cuda_devices(), (std::vector{1, 2}));
  const auto backend_on = [&](int device) {
    return fit(sample.design(), sample.unweighted(), {family}, {.lambdas = {0.1}},
               {.cuda = {.device = device}})
        .info.backend;
  };
  EXPECT_EQ(backend_on(1), Backend::cuda);
  emulation::reset({.old_device = 1});
  EXPECT_EQ(backend_on(1), Backend::cpu);
}

TEST_F(CudaBehaviour, PipsLibrariesComeBeforeTheSystems) {
  namespace fs = std::filesystem;
  const fs::path packages = fs::absolute(testing::TempDir()) / ("pip-" + std::to_string(getpid()));
  const fs::path module = packages / "fastglz" / "_native.so";
  EXPECT_EQ(detail::cuda::library_places("libx.so", module).front(), "libx.so");
  const fs::path installed = packages / "nvidia" / "cusolver" / "lib" / "libx.so";
  fs::create_directories(installed.parent_path());
  std::ofstream(installed).put(' ');
  EXPECT_EQ(detail::cuda::library_places("libx.so", module).front(), installed);
  fs::remove_all(packages);
}

TEST_F(CudaBehaviour, ABuildWithNoCodeForTheCardSaysSoBeforeItRuns) {
  const Sample sample(21, 40, 1);
  const auto run = [&](const Execution& execution) {
    return fit(sample.design(), sample.unweighted(), {family}, {.lambdas = {0.1}}, execution).info;
  };
  emulation::reset({.has_code = false});
  const RunInfo info = run({});
  EXPECT_EQ(info.backend, Backend::cpu);
  EXPECT_TRUE(mentions(info.warnings, "the GPU was not used, because this build has no code"));
  expect_error<RunError>("./dev kit --arch 75", [&] { run(on_cuda); });
  EXPECT_TRUE(run({Backend::cpu}).warnings.empty());
  emulation::reset({.devices = 0});
  EXPECT_TRUE(run({}).warnings.empty());
}

TEST_F(CudaBehaviour, AForkedChildUsesTheCpuAndSaysWhy) {
  const Sample sample(21, 40, 1);
  const auto run = [&] {
    return fit(sample.design(), sample.unweighted(), {family}, {.lambdas = {0.1}}, {.threads = 1})
        .info;
  };
  ASSERT_EQ(run().backend, Backend::cuda);
  const pid_t child = fork();
  if (child == 0) {
    const RunInfo info = run();
    _exit(info.backend == Backend::cpu && mentions(info.warnings, "was forked") ? 0 : 1);
  }
  int status = -1;
  waitpid(child, &status, 0);
  EXPECT_EQ(status, 0);
}

TEST_F(CudaBehaviour, AWatchdogCostsAutoNoFit) {
  const Sample sample(21, 200, 4);
  const Design design = sample.design();
  const auto run = [&](Backend backend) {
    return fit(design, sample.weighted(), {family, 0.7}, {.lambdas = {0.3, 0.2, 0.1}},
               {.backend = backend, .tile_size = 2});
  };
  const Paths expected = run(Backend::reference);
  const Index launches = counted([&] { run(Backend::cuda); }).launches;
  for (const Index launch : {Index{1}, launches / 3, launches - 4}) {
    emulation::reset({.watchdog_launch = launch});
    const Paths paths = run(Backend::automatic);
    EXPECT_TRUE(mentions(paths.info.warnings, "finished on the CPU, because the GPU drives"));
    EXPECT_TRUE(all_near(paths.objectives, expected.objectives, 2e-4));
    emulation::reset({.watchdog_launch = launch});
    expect_error<RunError>("watchdog", [&] { run(Backend::cuda); });
  }
}

TEST_F(CudaBehaviour, ATestThatLosesTheGpuMidwayNamesTheCpu) {
  const Sample sample(24, 100, 1);
  const auto run = [&] {
    return permutation_test(sample.design(), {column(sample.y)}, {family, 0.7},
                            {.permutations = 6, .feature_map = false, .schedule = {.batch = 2}},
                            {.lambdas = {0.2}});
  };
  PermutationTest expected;
  const Index launches = counted([&] { expected = run(); }).launches;
  ASSERT_EQ(expected.backend, Backend::cuda);
  emulation::reset({.watchdog_launch = launches * 2 / 3});
  const PermutationTest test = run();
  EXPECT_EQ(test.backend, Backend::cpu);
  EXPECT_TRUE(all_near(test.null, expected.null, 1e-6));
}

TEST_F(CudaBehaviour, AScanThatLosesTheGpuMidwayNamesTheCpu) {
  const Sample sample(24, 9, 1);
  // With a named solver, the tests are fitted one by one.
  for (const auto& [permutations, solver] : {std::pair{0, Solver::automatic},
                                             {2, Solver::automatic},
                                             {0, Solver::cd},
                                             {2, Solver::cd}}) {
    const ScanOptions options{.sets = {{0, 1, 2}, {3, 4, 5}, {6, 7, 8}},
                              .permutations = permutations};
    const FitOptions path{.lambdas = {0.05}, .solver = solver};
    const auto run = [&] {
      return scan(sample.design(), {column(sample.y)}, {family, 0.7}, options, path);
    };
    Scan expected;
    const Index launches = counted([&] { expected = run(); }).launches;
    ASSERT_EQ(expected.backend, Backend::cuda);
    emulation::reset({.watchdog_launch = (launches * 3 + 3) / 4});
    const Scan found = run();
    EXPECT_EQ(found.backend, Backend::cpu);
    EXPECT_TRUE(all_near(found.scores, expected.scores, 1e-6));
  }
}

TEST_F(CudaBehaviour, SeriesAndLeastSquaresLeaveAFullGpuToo) {
  const Sample sample(30, 3, 4, Family::gaussian);
  const MatrixView x = column_major(sample.x.data(), sample.n, sample.p);
  const MatrixView y = sample.unweighted().y;
  emulation::reset({.reserved = true});
  const GlsResult series = gls(x, y);
  EXPECT_EQ(series.backend, Backend::cpu);
  EXPECT_TRUE(all_near(series.coefficients.t, gls(x, y, {}, on_reference).coefficients.t, 1e-9));
  EXPECT_EQ(solve_least_squares(x, y).backend, Backend::cpu);
  EXPECT_THROW(gls(x, y, {}, on_cuda), std::bad_alloc);
}

TEST_F(CudaBehaviour, OnAFullGpuAutoFinishesOnTheCpuAndSaysSo) {
  const Sample sample(21, 40, 3);
  const Design design = sample.design();
  const auto run = [&](const Execution& execution) {
    return fit(design, sample.weighted(), {family, 0.7}, {.n_lambdas = 4}, execution);
  };
  const Paths expected = run(on_reference);
  constexpr std::size_t all = emulation::Settings().capacity;
  // No room for X, for a tile, and for cuBLAS; and no access.
  for (const emulation::Settings& settings : {emulation::Settings{.taken = all},
                                              {.taken = all - 8000},
                                              {.taken = all - (4 << 20), .handle_bytes = 8 << 20},
                                              {.reserved = true}}) {
    emulation::reset(settings);
    const Paths paths = run({});
    EXPECT_EQ(paths.info.backend, Backend::cpu);
    EXPECT_TRUE(mentions(paths.info.warnings, "finished on the CPU"));
    EXPECT_TRUE(all_near(paths.objectives, expected.objectives, 2e-4));
    expect_error<std::bad_alloc>("the GPU is out of memory", [&] { run(on_cuda); });
    const Bootstrap drawn =
        bootstrap(design, {.y = column_major(sample.y.data(), sample.n, 1)}, {family},
                  {.resamples = 2, .lambda = 0.1}, {.lambdas = {0.1}});
    EXPECT_TRUE(mentions(drawn.warnings, "finished on the CPU"));
    EXPECT_EQ(cross_validate(design, {.y = column_major(sample.y.data(), sample.n, 1)}, {family},
                             {}, {.lambdas = {0.1}})
                  .backend,
              Backend::cpu);
  }
}

TEST_F(CudaBehaviour, AGpuThatFillsUpMidwayLosesAndRepeatsNoFit) {
  struct Filling : DeviceAllocator, Sink {
    void* allocate(std::size_t bytes, void* /*stream*/) override {
      void* pointer = nullptr;
      if (!seen.empty() || cudaMalloc(&pointer, bytes) != cudaSuccess) throw std::bad_alloc();
      return pointer;
    }
    void deallocate(void* pointer, std::size_t, void*) noexcept override { cudaFree(pointer); }
    void accept(const Fit& fit) override { seen.emplace(fit.problem, fit.objective); }
    std::multimap<Index, double> seen;
  };
  const Sample sample(21, 200, 4);
  const FitOptions options{.n_lambdas = 12, .lambda_min_ratio = 0.1};
  const auto filling = std::make_shared<Filling>();
  const RunInfo info = fit(sample.design(), sample.weighted(), {family, 0.1}, options,
                           {.tile_size = 2, .cuda = {.allocator = filling}}, *filling);
  EXPECT_TRUE(mentions(info.warnings, "finished on the CPU"));
  std::vector<double> objectives;
  for (const auto& [problem, objective] : filling->seen) objectives.push_back(objective);
  EXPECT_TRUE(all_near(
      objectives,
      fit(sample.design(), sample.weighted(), {family, 0.1}, options, on_reference).objectives,
      2e-4));
}

TEST_F(CudaBehaviour, TheHostTakesAnEigenproblemThatCusolverRefuses) {
  emulation::reset({.largest_eigenproblem = 1});
  std::vector<double> matrix = {2, 1, 1, 2};
  EXPECT_TRUE(all_near(detail::make_cuda_device<float>({})->eigendecompose(matrix, 2),
                       std::vector<double>{1, 3}, 1e-14));
}

}  // namespace
