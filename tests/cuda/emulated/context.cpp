// What the backend promises about the caller's memory and current device.
#include <cuda_runtime.h>

#include "tests/cuda/fixture.hpp"
#include "tests/support/kernels.hpp"

namespace {

class CudaContext : public OnDevice {};

// The emulation reads pinned memory only when the copy runs, as a driver may do with any memory.
TEST_F(CudaContext, AnUploadsSourceCanBeReusedAtOnce) {
  const auto device = fastglz::detail::make_cuda_device<float>({});
  for (const int length : {3, 400'000, 600'000}) {  // Four pieces fit, fill or exceed the staging.
    fastglz::detail::Buffer<int> resident(*device, length, 4);
    void* pinned = nullptr;
    ASSERT_EQ(cudaMallocHost(&pinned, length * sizeof(int)), cudaSuccess);
    const std::span source(static_cast<int*>(pinned), length);
    std::vector<int> expected;
    for (int piece = 1; piece <= 4; ++piece) {
      std::fill(source.begin(), source.end(), piece);
      resident.upload(source, std::ssize(expected));
      expected.insert(expected.end(), length, piece);
    }
    EXPECT_TRUE(fastglz::detail::checks::contents(resident) == expected) << length;
    cudaFreeHost(pinned);
  }
}

// A run makes its float and double handles in whichever order its problems need them.
TEST_F(CudaContext, TheDeviceStaysCurrentUntilTheLastHandleEnds) {
  const auto current = [] {
    int device = -1;
    cudaGetDevice(&device);
    return device;
  };
  auto first = fastglz::detail::make_cuda_device<double>({.device = 1});
  auto second = fastglz::detail::make_cuda_device<float>({.device = 1});
  first.reset();
  EXPECT_EQ(current(), 1);
  second.reset();
  EXPECT_EQ(current(), 0);
}

}  // namespace
