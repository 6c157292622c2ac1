// How whole fits use the device: what they launch, move and allocate, and how its calls fail.
#include "tests/cuda/emulated/behaviour.hpp"

#include <cuda_runtime.h>

#include <map>

#include "fastglz/resampling.hpp"
#include "src/matrix/feature_matrix.hpp"

namespace {

using namespace fastglz;

// Copies of one problem take the same iterations, so any growth would be the backend's.
TEST_F(CudaBehaviour, LaunchesAndSynchronisationsDoNotDependOnK) {
  const Sample sample(21, 40, 1);
  const Design design = sample.design();
  for (const auto& [alpha, solver] :
       {std::pair{0.0, Solver::automatic}, {0.7, Solver::admm}, {0.7, Solver::cd}}) {
    const auto cost = [&, alpha = alpha, solver = solver](Index copies) {
      Problems problems = sample.weighted();
      problems.y.cols = problems.weights.cols = copies;
      problems.y.col_stride = problems.weights.col_stride = 0;
      return counted([&] {
        fit(design, problems, {family, alpha}, {.lambdas = {0.2, 0.15, 0.1}, .solver = solver},
            on_cuda);
      });
    };
    cost(1);  // The design keeps its factorisation.
    const emulation::Counters few = cost(4);
    const emulation::Counters many = cost(24);
    EXPECT_EQ(many.launches, few.launches);
    EXPECT_EQ(many.library_calls, few.library_calls);
    // Which spare blocks can be lent again depends on their sizes.
    EXPECT_LE(many.synchronisations, few.synchronisations + 4);
    EXPECT_LE(many.calls, few.calls + 12);
  }
}

TEST_F(CudaBehaviour, IterationsAllocateNothingAndReadBackLittle) {
  const Sample sample(60, 200, 4);
  const Design design = sample.design();
  const auto cost = [&](Index iterations) {
    const FitOptions options{
        .lambdas = {0.1}, .tol = 1e-9, .max_iterations = iterations, .solver = Solver::admm};
    return counted([&] { fit(design, sample.unweighted(), {family, 0.1}, options, on_cuda); });
  };
  cost(1);
  const emulation::Counters few = cost(4);
  const emulation::Counters many = cost(12);
  // Each iteration makes at least two products.
  const Index iterations = (many.library_calls - few.library_calls) / 2;
  const Index reads = many.synchronisations - few.synchronisations;
  EXPECT_GE(iterations, 8);
  EXPECT_LE(reads, iterations / 4);
  EXPECT_LE(many.allocations, few.allocations + 2);
}

TEST_F(CudaBehaviour, AnyFailedAllocationOrCallLeaksNothing) {
  const Sample sample(12, 8, 2);
  const auto run = [&] {
    return bootstrap(sample.design(), {.y = column_major(sample.y.data(), sample.n, 1)},
                     {family, 0.3}, {.resamples = 2, .lambda = 0.5},
                     {.lambdas = {0.5}, .tol = 1e-2, .solver = Solver::admm}, on_cuda)
        .values;
  };
  std::vector<double> expected;
  const emulation::Counters whole = counted([&] { expected = run(); });
  ASSERT_FALSE(expected.empty());

  // A run may recover, with smaller tiles, but it may not go wrong.
  const auto fail_each = [&]<class Error>(void (*fail)(std::int64_t), Index count, Index step) {
    Index thrown = 0;
    for (Index nth = 1; nth <= count; nth += step) {
      emulation::reset();
      fail(nth);
      try {
        EXPECT_TRUE(all_near(run(), expected, 0.2)) << nth;
      } catch (const Error&) {
        ++thrown;
      }
      ASSERT_EQ(emulation::live_resources(), 0) << nth;
      ASSERT_EQ(emulation::fault(), "") << nth;
    }
    EXPECT_GT(thrown, 0);
    fail(0);
    EXPECT_EQ(run(), expected);
  };
  fail_each.operator()<std::bad_alloc>(emulation::fail_allocation, whole.allocations, 3);
  fail_each.operator()<RunError>(emulation::fail_call, whole.calls, 13);
}

TEST_F(CudaBehaviour, DevInfoIsChecked) {
  const Sample sample(21, 40, 1);
  for (const auto& [nth, routine] : {std::pair{1, "Xgeqrf"}, {2, "Xsyevd"}}) {
    emulation::fail_solver_info(nth);
    expect_error<RunError>(routine + std::string(" failed with devInfo 1"), [&] {
      fit(sample.design(), sample.unweighted(), {family, 0},
          {.lambdas = {0.1}, .correction = Correction::stationary}, on_cuda);
    });
  }
}

TEST_F(CudaBehaviour, APermutedPathSendsBackLittleMoreThanItsScores) {
  const Sample sample(24, 100, 1);
  const Design design = sample.design();
  const auto sent_back = [&](Index permutations) {
    const PermutationOptions options{
        .permutations = permutations, .feature_map = false, .cv = {.folds = {.count = 2}}};
    return counted([&] {
             permutation_test(design, {column(sample.y)}, {family, 0.7}, options,
                              {.lambdas = lambda_grid(0.4, 20, 0.3)}, on_cuda);
           })
        .bytes_to_host;
  };
  EXPECT_LT((sent_back(6) - sent_back(2)) / 8, 600);
}

TEST_F(CudaBehaviour, ScoresStayOnTheDeviceWithCovariatesToo) {
  const Sample sample(24, 100, 1);
  std::vector<double> age(24);
  for (std::size_t i = 0; i < age.size(); ++i) age[i] = static_cast<double>(i * 7 % 5);
  const auto test_on = [&](const Execution& where) {
    return permutation_test(sample.design(), {.y = column(sample.y), .covariates = column(age)},
                            {family, 0.7}, {.permutations = 2, .cv = {.folds = {.count = 2}}},
                            {.lambdas = {0.2, 0.1}, .tol = 1e-5}, where);
  };
  Explanation explanation;
  Execution explained = on_cuda;
  explained.explain = &explanation;
  const PermutationTest found = test_on(explained);
  const PermutationTest expected = test_on({Backend::cpu});
  EXPECT_NE(explanation.text().find("scores are kept on the device"), std::string::npos);
  for (const int at : {0, 1}) {
    EXPECT_NEAR(found.null[at], expected.null[at], 0.02);
    EXPECT_NEAR(found.null_maxima[at], expected.null_maxima[at], 0.02 * expected.null_maxima[at]);
  }
}

TEST_F(CudaBehaviour, LaterBatchesAllocateNothing) {
  const Sample sample(24, 100, 1);
  const Design design = sample.design();
  const auto allocations = [&](Index permutations) {
    const PermutationOptions options{
        .permutations = permutations, .cv = {.folds = {.count = 2}}, .schedule = {.batch = 4}};
    return counted([&] {
             permutation_test(design, {column(sample.y)}, {family, 0.7}, options,
                              {.lambdas = lambda_grid(0.4, 6, 0.5)}, on_cuda);
           })
        .allocations;
  };
  EXPECT_EQ(allocations(12), allocations(4));
}

TEST_F(CudaBehaviour, AHostThatCannotPinMemoryStillUsesTheGpu) {
  const Sample sample(21, 40, 3);
  const auto run = [&] {
    return fit(sample.design(), sample.weighted(), {family, 0.7}, {.n_lambdas = 3}, on_cuda);
  };
  const Paths expected = run();
  emulation::reset({.can_pin = false});
  EXPECT_EQ(run().coefficients, expected.coefficients);
}

TEST_F(CudaBehaviour, TilesShrinkToFitTheMemory) {
  const Sample sample(21, 300, 32);
  const Design design = sample.design();
  const auto objectives = [&](const Execution& execution) {
    return fit(design, sample.weighted(), {family, 0.7}, {.lambdas = {0.4}, .solver = Solver::cd},
               execution)
        .objectives;
  };
  const std::vector<double> expected = objectives(on_cuda);
  const auto ample = static_cast<std::size_t>(emulation::counters().peak_bytes);

  emulation::reset({.capacity = ample / 4});
  EXPECT_TRUE(all_near(objectives(on_cuda), expected, 1e-4));

  emulation::reset();
  EXPECT_TRUE(
      all_near(objectives({.backend = Backend::cuda, .memory_budget = ample / 8}), expected, 1e-4));
  EXPECT_LT(emulation::counters().peak_bytes, ample / 4);

  emulation::reset({.capacity = 10000});
  EXPECT_THROW(objectives(on_cuda), std::bad_alloc);
}

struct CountingAllocator : DeviceAllocator {
  void* allocate(std::size_t bytes, void* stream) override {
    EXPECT_EQ(stream, expected_stream);
    void* pointer = nullptr;
    if (cudaMalloc(&pointer, bytes) != cudaSuccess) throw std::bad_alloc();
    live[pointer] = bytes;
    ++allocations;
    return pointer;
  }
  void deallocate(void* pointer, std::size_t bytes, void* /*stream*/) noexcept override {
    EXPECT_EQ(live[pointer], bytes);
    live.erase(pointer);
    cudaFree(pointer);
  }
  void* expected_stream = nullptr;
  std::map<void*, std::size_t> live;
  Index allocations = 0;
};

TEST_F(CudaBehaviour, UsesOnlyTheCallersDeviceStreamAndAllocator) {
  const Sample sample(21, 40, 2);
  cudaStream_t stream = nullptr;
  cudaSetDevice(1);
  cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking);
  cudaSetDevice(0);
  const auto allocator = std::make_shared<CountingAllocator>();
  allocator->expected_stream = stream;
  const Execution execution{.backend = Backend::cuda, .cuda = {1, stream, allocator}};

  const Paths paths = fit(sample.design(), sample.weighted(), {family, 0.7},
                          {.lambdas = {0.1}, .solver = Solver::admm}, execution);
  EXPECT_EQ(paths.status, std::vector(2, Status::converged));
  EXPECT_EQ(emulation::counters().default_stream_work, 0);
  EXPECT_EQ(emulation::counters().allocations, allocator->allocations);
  EXPECT_TRUE(allocator->live.empty());
  int current = -1;
  cudaGetDevice(&current);
  EXPECT_EQ(current, 0);
  cudaStreamDestroy(stream);
}

TEST_F(CudaBehaviour, WrongDevicesAndPointersAreNamed) {
  const Sample sample(21, 40, 1);
  expect_error<InputError>("devices here are 0 to 1", [&] {
    fit(sample.design(), sample.unweighted(), {family}, {},
        {.backend = Backend::cuda, .cuda = {.device = 2}});
  });
  expect_error<InputError>("not on a device", [&] {
    Design(column_major(sample.x.data(), sample.n, sample.p, Memory::device));
  });

  void* elsewhere = nullptr;
  cudaSetDevice(1);
  cudaMalloc(&elsewhere, 4 * sizeof(double));
  cudaMemcpyAsync(elsewhere, sample.x.data(), 4 * sizeof(double), cudaMemcpyDefault, nullptr);
  cudaSetDevice(0);
  const MatrixView x = column_major(static_cast<double*>(elsewhere), 2, 2, Memory::device);
  EXPECT_EQ(Design(x).data()(1, 1), sample.x[3]);
  expect_error<InputError>("is on CUDA device 1", [&] { Design(x, {}, {.cuda = {.device = 0}}); });
  cudaFree(elsewhere);
}

TEST_F(CudaBehaviour, TilesFollowFreeMemoryOnlyWithAWarning) {
  const Sample sample(21, 300, 16);
  const Design design = sample.design();
  const auto run = [&](std::size_t free) {
    emulation::reset({.taken = emulation::Settings().capacity - free});
    return fit(design, sample.weighted(), {family, 0.7}, {.lambdas = {0.4}}, on_cuda);
  };
  run(1 << 30);  // The design keeps its factorisation.
  const Paths expected = run(1 << 30);
  const emulation::Counters ample = emulation::counters();
  const Paths tight = run(ample.peak_bytes);
  EXPECT_EQ(emulation::counters().launches, ample.launches);
  EXPECT_EQ(tight.coefficients, expected.coefficients);
  EXPECT_FALSE(mentions(tight.info.warnings, "last digits"));
  EXPECT_TRUE(mentions(run(ample.peak_bytes / 2).info.warnings, "last digits"));
}

// The allocator leaves its failed cudaMalloc as the last error, and the run goes on to Thrust.
TEST_F(CudaBehaviour, AnAllocatorsFailureIsNotBlamedOnALaterCall) {
  const Sample sample(21, 40, 1);
  const Design design = sample.design();
  const auto run = [&] {
    const Execution execution{.backend = Backend::cuda,
                              .cuda = {.allocator = std::make_shared<CountingAllocator>()}};
    return bootstrap(design, {.y = sample.unweighted().y}, {family},
                     {.resamples = 2, .lambda = 0.1}, {.lambdas = {0.1}}, execution)
        .values;
  };
  std::vector<double> expected;
  const emulation::Counters whole = counted([&] { expected = run(); });
  emulation::fail_allocation(whole.allocations + whole.pinned_allocations - 12);
  EXPECT_TRUE(all_near(run(), expected, 0.01));
}

}  // namespace
