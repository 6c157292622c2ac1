// The emulation is only worth having if it fails where a GPU would. Each test plants a fault,
// and most run the correct code beside it.
#include <cuda_runtime.h>
// The runtime's header has to come first.
#include <cusolverDn.h>

#include <numeric>
#include <optional>
#include <vector>

#include "kernels/cuda/context.hpp"
#include "tests/cuda/emulated/planted_kernels.hpp"
#include "tests/cuda/fixture.hpp"

namespace {

namespace gpu = fastglz::detail::cuda;
using namespace planted;

class PlantedFault : public OnDevice {
 protected:
  template <class Kernel, class... Arguments>
  static cudaError_t start(Kernel kernel, dim3 grid, unsigned threads, std::size_t shared,
                           Arguments... arguments) {
    const cudaLaunchConfig_t config{grid, threads, shared, nullptr, nullptr, 0};
    return cudaLaunchKernelEx(&config, kernel, arguments...);
  }

  [[nodiscard]] std::vector<double> read(const gpu::Array<double>& array) const {
    return context.read(array.data(), array.size());
  }

  static void expect_fault(const std::string& words) {
    EXPECT_NE(emulation::fault().find(words), std::string::npos) << emulation::fault();
    emulation::reset();
  }

  /// In either order of threads, `run(false)` passes and `run(true)` breaks the named rule.
  template <class Run>
  static void expect_caught(const std::string& words, Run run) {
    for (const bool reversed : {false, true}) {
      emulation::reset({.reversed = reversed});
      run(false);
      EXPECT_EQ(cudaDeviceSynchronize(), cudaSuccess) << emulation::fault();
      run(true);
      EXPECT_NE(cudaDeviceSynchronize(), cudaSuccess);
      expect_fault(words);
    }
  }

  void TearDown() override {
    owned_.reset();
    OnDevice::TearDown();
  }

  int exact_blocks_ = setenv("FASTGLZ_CUDA_EXACT_BLOCKS", "1", 1);  // Until TearDown.
  std::optional<gpu::Context> owned_{std::in_place, fastglz::CudaOptions{}, false,
                                     [] { return false; }};
  gpu::Context& context = *owned_;
};

TEST_F(PlantedFault, WarpsExchangeValuesInEitherOrder) {
  for (const bool reversed : {false, true}) {
    emulation::reset({.reversed = reversed});
    const gpu::Array<double> out(context, 64);
    start(warp_totals, 1, 64, 0, out.data());
    const auto totals = read(out);
    for (int i = 0; i < 64; ++i) EXPECT_DOUBLE_EQ(totals[i], i < 32 ? 496.32 : 1520.08);
  }
}

TEST_F(PlantedFault, MissingBarrierIsARace) {
  const gpu::Array<double> out(context, 64);
  for (const unsigned writer : {0, 63}) {
    expect_caught("race between", [&](bool wrong) {
      start(broadcast_from, 1, 64, sizeof(double), out.data(), writer, !wrong);
    });
  }
}

TEST_F(PlantedFault, ScratchSharedBetweenBlocksIsARace) {
  const gpu::Array<double> scratch(context, 64);
  const gpu::Array<double> out(context, 2);
  expect_caught("race between blocks", [&](bool wrong) {
    start(use_scratch, 2, 32, 1024, scratch.data(), wrong ? 0U : 32U, out.data());
  });
}

TEST_F(PlantedFault, ThreadsInDifferentTeamCallsHaveDiverged) {
  const gpu::Array<double> out(context, 2);
  for (const unsigned limit : {5, 32}) {
    expect_caught("divergent", [&](bool wrong) {
      start(two_team_calls, 1, 64, 0, out.data(), wrong ? limit : 64U);
    });
  }
}

TEST_F(PlantedFault, ReadPastTheEndIsAnErrorEvenIfUnused) {
  const gpu::Array<double> in(context, 7);
  const gpu::Array<double> out(context, 7);
  expect_caught("out-of-bounds access to device memory, in a read", [&](bool wrong) {
    start(read_and_discard, 1, 32, 0, in.data(), wrong ? 8U : 7U, 7U, out.data());
  });
}

TEST_F(PlantedFault, VectorsNeedTheAlignmentOfTheirWholeSize) {
  const gpu::Array<float> reals(context, 12);
  expect_caught("misaligned", [&](bool wrong) {
    start(add_quad, 1, 32, 0, reals.data() + (wrong ? 2 : 4), reals.data() + 11);
  });
  const gpu::Array<unsigned> words(context, 6);
  expect_caught("misaligned", [&](bool wrong) {
    start(add_pair, 1, 32, 0, words.data() + (wrong ? 1 : 2), words.data() + 5);
  });
}

TEST_F(PlantedFault, ExactBlocksShowAnOverrunIntoTheSlack) {
  for (const bool exact : {false, true}) {
    reverse_threads(exact);
    const gpu::Context lender({}, false, [] { return false; });
    for (const unsigned count : {9U, 7U}) {
      void* block = lender.borrow(count * sizeof(double));
      start(write_index, 1, 32, 0, static_cast<double*>(block), 8U);
      EXPECT_EQ(cudaDeviceSynchronize() == cudaSuccess, count == 9 || !exact);
      lender.give_back(block);
    }
  }
  expect_fault("out-of-bounds");
}

// A shuffle lies between the accesses, so the values are right in either order.
TEST_F(PlantedFault, MissingSyncwarpIsARace) {
  const gpu::Array<double> out(context, 64);
  expect_caught("race between lanes, in a read",
                [&](bool wrong) { start(pass_along, 1, 32, 0, out.data(), !wrong); });
  for (const unsigned writer : {0, 31}) {
    expect_caught("race between lanes, in a write", [&](bool wrong) {
      start(overwrite_what_all_read, 1, 32, 0, out.data(), writer, !wrong);
    });
  }
}

TEST_F(PlantedFault, AtomicsRaceOnlyWithPlainAccesses) {
  const gpu::Array<int> count(context, 2);
  expect_caught("race between",
                [&](bool wrong) { start(count_threads, 2, 64, 0, count.data(), wrong); });
}

TEST_F(PlantedFault, MisalignedOrUnwatchedMemoryIsAnError) {
  const gpu::Array<char> bytes(context, 512);
  const auto at = [&](int offset) { return reinterpret_cast<double*>(bytes.data() + offset); };
  expect_caught("misaligned",
                [&](bool wrong) { start(write_index, 1, 32, 0, at(wrong ? 4 : 8), 1U); });
  expect_caught("not dynamic", [&](bool wrong) {
    start(wrong ? write_static_shared : warp_totals, 1, 32, 0, at(0));
  });
}

TEST_F(PlantedFault, DivergentBarrierIsAnError) {
  start(barrier_below, 2, 64, 0, 64U);
  EXPECT_EQ(cudaDeviceSynchronize(), cudaSuccess);
  for (const auto& [kernel, limit] :
       {std::pair{&barrier_below, 5U}, {&barrier_below, 32U}, {&shuffle_below, 40U}}) {
    EXPECT_EQ(start(kernel, 2, 64, 0, limit), cudaSuccess);
    EXPECT_EQ(cudaDeviceSynchronize(), cudaErrorLaunchFailure);
    EXPECT_EQ(start(barrier_below, 1, 32, 0, 32U), cudaErrorLaunchFailure) << "errors are sticky";
    expect_fault("divergent");
  }
}

TEST_F(PlantedFault, MissingSynchronisationReadsStaleData) {
  const gpu::Array<double> out(context, 4);
  std::vector<double> host(4, -1);
  start(write_index, 1, 32, 0, out.data(), 4U);
  cudaMemcpyAsync(host.data(), out.data(), 32, cudaMemcpyDeviceToHost, nullptr);
  EXPECT_EQ(host[3], -1);
  cudaStreamSynchronize(nullptr);
  EXPECT_EQ(host[3], 3);
}

TEST_F(PlantedFault, MissingEventBetweenStreamsReadsPoison) {
  for (const bool ordered : {false, true}) {
    const gpu::Array<double> out(context, 1);
    cudaStream_t consumer = nullptr;
    cudaEvent_t written = nullptr;
    cudaStreamCreateWithFlags(&consumer, cudaStreamNonBlocking);
    cudaEventCreateWithFlags(&written, cudaEventDisableTiming);
    start(write_index, 1, 32, 0, out.data(), 1U);
    cudaEventRecord(written, nullptr);
    if (ordered) cudaStreamWaitEvent(consumer, written, 0);
    double value = 1;
    cudaMemcpyAsync(&value, out.data(), sizeof value, cudaMemcpyDeviceToHost, consumer);
    cudaStreamSynchronize(consumer);
    EXPECT_TRUE(ordered ? value == 0 : std::isnan(value));
    cudaEventDestroy(written);
    cudaStreamDestroy(consumer);
  }
}

TEST_F(PlantedFault, HostReadOfDeviceMemoryStopsTheProgram) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  const gpu::Array<double> out(context, 4);
  start(write_index, 1, 32, 0, out.data(), 4U);
  cudaDeviceSynchronize();
  const volatile double* first = out.data();
  EXPECT_DEATH([[maybe_unused]] const double value = *first, "host code touched device memory");
}

TEST_F(PlantedFault, HostPointerIsRefusedAsADevicePointer) {
  std::vector<double> host(4);
  EXPECT_NE(cudaMemcpyAsync(host.data(), &host[2], 8, cudaMemcpyHostToDevice, nullptr), 0);
  expect_fault("kind of copy");
#if __has_builtin(__builtin_clear_padding)
  EXPECT_NE(start(write_index, 1, 32, 0, host.data(), 4U), cudaSuccess);
  expect_fault("host pointer");
#endif
}

TEST_F(PlantedFault, OutOfBoundsWriteIsAnError) {
  const gpu::Array<double> out(context, 57);
  start(write_index, 2, 32, 0, out.data(), 57U);
  start(write_shared, 1, 32, 8 * sizeof(double), 7U);
  EXPECT_EQ(cudaDeviceSynchronize(), cudaSuccess);
  for (const auto& [first, count] : {std::pair{out.data(), 58U}, {out.data() - 1, 57U}}) {
    start(write_index, 2, 32, 0, first, count);
    EXPECT_EQ(cudaDeviceSynchronize(), cudaErrorLaunchFailure);
    expect_fault("out-of-bounds access to device memory");
  }
  start(write_shared, 1, 32, 8 * sizeof(double), 8U);
  EXPECT_NE(cudaDeviceSynchronize(), cudaSuccess);
  expect_fault("out-of-bounds access to shared memory");
}

TEST_F(PlantedFault, LaunchBeyondTheLimitsIsRefused) {
  EXPECT_EQ(start(barrier_below, 65536, 32, 48 * 1024, 0U), cudaSuccess);
  EXPECT_EQ(start(barrier_below, dim3(1, 65536), 32, 0, 0U), cudaErrorInvalidConfiguration);
  EXPECT_EQ(start(barrier_below, 0, 32, 0, 0U), cudaErrorInvalidConfiguration);
  EXPECT_EQ(start(barrier_below, 1, 1056, 0, 0U), cudaErrorInvalidConfiguration);
  EXPECT_EQ(start(barrier_below, 1, 32, 48 * 1024 + 1, 0U), cudaErrorInvalidConfiguration);
  expect_fault("the grid is too large");
}

TEST_F(PlantedFault, MemoryRunsOutAtItsCapacity) {
  emulation::reset({.capacity = 1000});
  const gpu::Array<char> most(context, 900);
  EXPECT_EQ(gpu::device_memory().free, 100U);
  EXPECT_THROW(gpu::Array<char>(context, 101), std::bad_alloc);
  EXPECT_NO_THROW(gpu::Array<char>(context, 100));
}

TEST_F(PlantedFault, WrongLeadingDimensionOrPointerModeIsRefused) {
  const gpu::Array<double> a(context, 6);
  const gpu::Array<double> c(context, 4);
  start(write_index, 1, 32, 0, a.data(), 6U);
  cublasHandle_t blas = nullptr;
  cublasCreate(&blas);
  const double one = 1;
  const double zero = 0;
  const auto gram = [&](int stride) {
    return cublasDgemm_64(blas, CUBLAS_OP_T, CUBLAS_OP_N, 2, 2, 3, &one, a.data(), stride, a.data(),
                          3, &zero, c.data(), 2);
  };
  EXPECT_EQ(gram(3), CUBLAS_STATUS_SUCCESS);
  EXPECT_EQ(read(c), (std::vector<double>{5, 14, 14, 50}));
  EXPECT_EQ(emulation::counters().library_flops, 24);
  EXPECT_EQ(gram(2), CUBLAS_STATUS_INVALID_VALUE);
  expect_fault("leading dimension of A");
  EXPECT_EQ(gram(4), CUBLAS_STATUS_INVALID_VALUE);
  expect_fault("A runs outside its allocation");
  cublasSetPointerMode(blas, CUBLAS_POINTER_MODE_DEVICE);
  EXPECT_EQ(gram(3), CUBLAS_STATUS_INVALID_VALUE);
  expect_fault("pointer mode");
  cublasDestroy(blas);
}

TEST_F(PlantedFault, ShortWorkspaceIsRefused) {
  const gpu::Array<double> a(context, 6);
  const gpu::Array<double> tau(context, 2);
  const gpu::Array<int> info(context, 1);
  start(write_index, 1, 32, 0, a.data(), 6U);
  cusolverDnHandle_t solver = nullptr;
  cusolverDnCreate(&solver);
  std::size_t device_bytes = 0;
  std::size_t host_bytes = 0;
  cusolverDnXgeqrf_bufferSize(solver, nullptr, 3, 2, CUDA_R_64F, a.data(), 3, CUDA_R_64F,
                              tau.data(), CUDA_R_64F, &device_bytes, &host_bytes);
  const gpu::Array<char> work(context, static_cast<fastglz::Index>(device_bytes));
  std::vector<char> host(host_bytes);
  const auto factorise = [&](std::size_t on_device, std::size_t on_host) {
    return cusolverDnXgeqrf(solver, nullptr, 3, 2, CUDA_R_64F, a.data(), 3, CUDA_R_64F, tau.data(),
                            CUDA_R_64F, work.data(), on_device, host.data(), on_host, info.data());
  };
  EXPECT_EQ(factorise(device_bytes, host_bytes), CUSOLVER_STATUS_SUCCESS);
  EXPECT_DOUBLE_EQ(std::abs(read(a)[0]), std::sqrt(5.0));
  EXPECT_NE(factorise(device_bytes / sizeof(double), host_bytes), CUSOLVER_STATUS_SUCCESS);
  expect_fault("device workspace is too short");
  EXPECT_NE(factorise(device_bytes, 0), CUSOLVER_STATUS_SUCCESS);
  expect_fault("host workspace is too short");
  cusolverDnDestroy(solver);
}

}  // namespace
