// What a Gpu keeps between calls, and what analyses bring back from the device.
#include <cuda_runtime.h>

#include "fastglz/fastglz.h"
#include "fastglz/scan.hpp"
#include "tests/cuda/emulated/behaviour.hpp"

namespace {

using namespace fastglz;

class CudaKept : public CudaBehaviour {
 protected:
  /// As `counted`, for a device that holds something.
  static emulation::Counters added_by(auto run) {
    const emulation::Counters before = emulation::counters();
    run();
    emulation::Counters now = emulation::counters();
    now.allocations += now.pinned_allocations - before.allocations - before.pinned_allocations;
    now.bytes_to_device -= before.bytes_to_device;
    now.device_waits -= before.device_waits;
    return now;
  }
  static Execution on(const Gpu& gpu) { return {.backend = Backend::cuda, .cuda = gpu.options()}; }
};

TEST_F(CudaKept, ASecondCallAllocatesNothingAndLeavesXWhereItIs) {
  const Sample sample(64, 900, 2);
  const Design design = sample.design();
  const FitOptions path{.lambdas = {0.4, 0.3}};
  for (const Model& model : {Model{Family::gaussian, 0}, Model{family, 0.7}}) {
    SCOPED_TRACE(model.alpha);
    const Gpu gpu;
    const auto call = [&](Index column) {
      const MatrixView y = column_major(&sample.y[column * sample.n], sample.n, 1);
      return fit(design, {.y = y}, model, path, on(gpu));
    };
    const emulation::Counters first = added_by([&] { call(0); });
    Paths found;
    const emulation::Counters second = added_by([&] { found = call(1); });
    EXPECT_GE(first.bytes_to_device - second.bytes_to_device, sample.n * sample.p * 4);
    EXPECT_EQ(second.allocations, 0);
    EXPECT_EQ(second.device_waits, 0);
    const Paths expected = fit(design, sample.unweighted(), model, path, on_reference);
    EXPECT_NEAR(found.objectives[1], expected.objectives[3], 2e-4);
  }
}

TEST_F(CudaKept, ADesignThatIsGoneLeavesNothingForTheNext) {
  Sample sample(24, 30, 1);
  const Gpu gpu;
  const FitOptions path{.lambdas = {0.05}};
  for (int round = 0; round < 3; ++round) {
    sample.x = normal_values<double>(sample.n * sample.p, round);
    const Design design = Design::borrow(column_major(sample.x.data(), sample.n, sample.p));
    EXPECT_NEAR(fit(design, sample.unweighted(), {family, 0.7}, path, on(gpu)).objectives[0],
                fit(design, sample.unweighted(), {family, 0.7}, path, on_reference).objectives[0],
                1e-4);
  }
}

TEST_F(CudaKept, AResultThatOutlivesItsGpuHoldsOnlyItsOwnMemory) {
  const auto in_use = [] {
    std::size_t free = 0;
    std::size_t total = 0;
    EXPECT_EQ(cudaMemGetInfo(&free, &total), cudaSuccess);
    return total - free;
  };
  const Sample sample(64, 300, 1);
  const Design design = sample.design();
  const MatrixView x = column_major(sample.x.data(), sample.n, sample.p);
  for (const bool given : {false, true}) {
    const std::size_t before = in_use();
    const DevicePaths paths = fit_on_device(design, sample.unweighted(), {family, 0.7},
                                            {.lambdas = {0.1}}, given ? on(Gpu()) : on_cuda);
    EXPECT_LE(in_use() - before, 2 << 15) << given;  // Two arrays, in the least blocks.
    EXPECT_EQ(predict(paths, x).rows, sample.n);
  }
}

TEST_F(CudaKept, ItRefusesAnotherStream) {
  const Sample sample(24, 30, 1);
  Execution execution = on(Gpu());
  execution.cuda.stream = cudaStreamPerThread;
  expect_error<InputError>("the stream and the allocator that it was made with",
                           [&] { fit(sample.design(), sample.unweighted(), {}, {}, execution); });
}

TEST_F(CudaKept, CKeepsOneToo) {
  const Sample sample(24, 300, 1);
  const fastglz_matrix x{sample.x.data(), sample.n, sample.p, 1, sample.n, 0, 0};
  fastglz_options* options = nullptr;
  fastglz_design* design = nullptr;
  fastglz_gpu* gpu = nullptr;
  fastglz_options_new(&options);
  const fastglz_matrix y{sample.y.data(), sample.n, 1, 1, sample.n, 0, 0};
  fastglz_set_matrix(options, "y", &y);
  fastglz_set_number(options, "lambdas", 0.1);
  fastglz_design_new(&x, nullptr, &design);
  ASSERT_EQ(fastglz_gpu_new(nullptr, &gpu), FASTGLZ_OK);
  fastglz_set_gpu(options, gpu);
  fastglz_gpu_free(gpu);
  const auto call = [&] {
    fastglz_result* result = nullptr;
    EXPECT_EQ(fastglz_run("fit", design, options, &result), FASTGLZ_OK) << fastglz_message();
    fastglz_result_free(result);
  };
  EXPECT_GT(added_by(call).allocations, 0);
  EXPECT_EQ(added_by(call).allocations, 0);
  fastglz_design_free(design);
  fastglz_options_free(options);
}

TEST_F(CudaKept, AScanWaitsNoMoreOftenForMoreTests) {
  const Sample sample(24, 40, 1);
  const auto waits = [&](Index tests) {
    ScanOptions options{.permutations = 1, .cv = {.folds = {.count = 2}}};
    for (Index first = 0; first < tests; ++first) options.sets.push_back({first, first + 1});
    return counted([&] {
             scan(sample.design(), {sample.unweighted().y}, {family, 0.5}, options,
                  {.lambdas = {0.2, 0.1}}, on_cuda);
           })
        .synchronisations;
  };
  EXPECT_EQ(waits(30), waits(3));
}

// Of the five or more responses, only a test's observed y has them.
TEST_F(CudaKept, RidgeBringsBackNoPredictionsForEachLambda) {
  for (const auto& [kind, responses] :
       {std::pair{Family::gaussian, 1}, {Family::binomial, 1}, {Family::gaussian, 9}}) {
    const Sample sample(256, 2, responses, kind);
    const auto bytes = [&, kind = kind](Index lambdas) {
      return counted([&] {
               const Observations data{sample.unweighted().y};
               const CvOptions cv{.folds = {.count = 2}, .nested = false};
               const FitOptions path{.n_lambdas = lambdas, .lambda_min_ratio = 0.5};
               if (data.y.cols > 1) {
                 cross_validate_each(sample.design(), data, {kind, 0}, cv, path, on_cuda);
                 return;
               }
               permutation_test(sample.design(), data, {kind, 0}, {.permutations = 4, .cv = cv},
                                path, on_cuda);
             })
          .bytes_to_host;
    };
    EXPECT_LT(bytes(24) - bytes(12), 12 * 4 * sample.n * 4) << responses;
  }
}

}  // namespace
