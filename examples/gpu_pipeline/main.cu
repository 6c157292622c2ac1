// fastglz as one stage of a GPU pipeline.
//
// An earlier kernel leaves X, y and 64 sets of resampling weights on the device. fastglz fits them
// on the pipeline's stream, with its memory pool, and a later kernel counts how often each feature
// is selected. A second call on the same Gpu, which still has X, fits a model whose predictions a
// third kernel scores. No coefficient or prediction comes to the host.
#include <cuda_runtime.h>

#include <cstdio>
#include <fastglz/fastglz.hpp>
#include <memory>
#include <new>
#include <stdexcept>
#include <vector>

namespace {

constexpr int samples = 120;
constexpr int features = 500;
constexpr int informative = 3;
constexpr int resamples = 64;

void check(cudaError_t status) {
  if (status != cudaSuccess) throw std::runtime_error(cudaGetErrorString(status));
}

template <class Kernel, class... Arguments>
void launch(Kernel kernel, fastglz::Index blocks, void* stream, Arguments... arguments) {
  cudaLaunchConfig_t config = {};
  config.gridDim = dim3(static_cast<unsigned>(blocks));
  config.blockDim = dim3(128);
  config.stream = static_cast<cudaStream_t>(stream);
  check(cudaLaunchKernelEx(&config, kernel, arguments...));
}

/// CUDA's stream-ordered pool. An RMM resource or a framework's allocator fits the same way.
class Pool : public fastglz::DeviceAllocator {
 public:
  void* allocate(std::size_t bytes, void* stream) override {
    void* pointer = nullptr;
    if (cudaMallocAsync(&pointer, bytes, static_cast<cudaStream_t>(stream)) != cudaSuccess) {
      throw std::bad_alloc();
    }
    return pointer;
  }
  void deallocate(void* pointer, std::size_t /*bytes*/, void* stream) noexcept override {
    cudaFreeAsync(pointer, static_cast<cudaStream_t>(stream));
  }
};

/// Zeroed device memory from the pool.
template <class T>
auto device_array(std::size_t count, const fastglz::CudaOptions& cuda) {
  const std::size_t bytes = count * sizeof(T);
  const auto release = [=](T* data) { cuda.allocator->deallocate(data, bytes, cuda.stream); };
  std::shared_ptr<T> array(static_cast<T*>(cuda.allocator->allocate(bytes, cuda.stream)), release);
  check(cudaMemsetAsync(array.get(), 0, bytes, static_cast<cudaStream_t>(cuda.stream)));
  return array;
}

/// A hash of `key`, spread evenly over -1 to 1.
__device__ float noise(unsigned key) {
  for (int round = 0; round < 3; ++round) key = (key ^ key >> 15) * 2654435761U + 1;
  return static_cast<float>(key >> 8) / (1 << 23) - 1;
}

/// The earlier stage, a block to a sample. y depends on the first few features.
__global__ void simulate(float* x, float* y, float* weights) {
  const unsigned i = blockIdx.x;
  for (unsigned j = threadIdx.x; j < features; j += blockDim.x) {
    x[i * features + j] = noise(i * features + j);
  }
  for (unsigned k = threadIdx.x; k < resamples; k += blockDim.x) {
    weights[i * resamples + k] = noise(~(i * resamples + k)) > -0.5F ? 1.0F : 0.0F;
  }
  if (threadIdx.x != 0) return;
  y[i] = noise(samples * features + i) / 2;
  for (unsigned j = 0; j < informative; ++j) y[i] += noise(i * features + j);
}

/// The later stage, a block to a fit.
__global__ void count_selections(fastglz::DeviceFits fits, int* counts) {
  if (fits.summaries[blockIdx.x].status != fastglz::Status::converged) return;
  const fastglz::Index end = fits.indptr[blockIdx.x + 1];
  for (fastglz::Index at = fits.indptr[blockIdx.x] + threadIdx.x; at < end; at += blockDim.x) {
    atomicAdd(&counts[fits.indices[at]], 1);
  }
}

/// The last stage: counts the samples whose prediction is within `margin` of y.
__global__ void count_hits(const double* predictions, const float* y, double margin, int* hits) {
  const double error = predictions[blockIdx.x] - y[blockIdx.x];
  if (threadIdx.x == 0 && error < margin && error > -margin) atomicAdd(hits, 1);
}

class CountingSink : public fastglz::Sink {
 public:
  explicit CountingSink(int* counts) : counts_(counts) {}
  [[nodiscard]] fastglz::Needs needs() const override { return {.on_device = true}; }
  void accept_device(const fastglz::DeviceFits& fits) override {
    launch(count_selections, fits.count, fits.stream, fits, counts_);
  }

 private:
  int* counts_;
};

/// How often each feature is selected, and then the number of hits.
std::vector<int> pipeline(cudaStream_t stream) {
  using fastglz::Memory;
  const fastglz::Gpu gpu({.device = 0, .stream = stream, .allocator = std::make_shared<Pool>()});
  const fastglz::Execution execution{.backend = fastglz::Backend::cuda, .cuda = gpu.options()};

  const auto x = device_array<float>(samples * features, execution.cuda);
  const auto y = device_array<float>(samples, execution.cuda);
  const auto weights = device_array<float>(samples * resamples, execution.cuda);
  const auto counts = device_array<int>(features + 1, execution.cuda);
  launch(simulate, samples, stream, x.get(), y.get(), weights.get());

  // No synchronisation is needed: fastglz orders its work on the same stream.
  const fastglz::MatrixView rows = fastglz::row_major(x.get(), samples, features, Memory::device);
  const fastglz::Design design(rows, {}, execution);
  const fastglz::Problems problems{
      .y = fastglz::row_major(y.get(), samples, 1, Memory::device),
      .weights = fastglz::row_major(weights.get(), samples, resamples, Memory::device)};
  CountingSink sink(counts.get());
  fastglz::fit(design, problems, {.alpha = 0.9}, {.lambdas = {0.2}}, execution, sink);

  const fastglz::DevicePaths model = fastglz::fit_on_device(
      design, {.y = problems.y}, {.alpha = 0.9}, {.lambdas = {0.05}}, execution);
  const fastglz::DeviceArray predictions = fastglz::predict(model, rows);
  launch(count_hits, samples, stream, predictions.data.get(), y.get(), 0.75,
         counts.get() + features);

  std::vector<int> result(features + 1);
  check(cudaMemcpyAsync(result.data(), counts.get(), result.size() * sizeof(int),
                        cudaMemcpyDeviceToHost, stream));
  check(cudaStreamSynchronize(stream));
  return result;
}

}  // namespace

int main() try {
  const std::string reason = fastglz::cuda_unavailable_reason();
  if (!reason.empty()) {
    std::printf("This example needs a GPU: %s\n", reason.c_str());
    return 77;
  }
  cudaStream_t stream = nullptr;
  check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking));
  const std::vector<int> counts = pipeline(stream);
  check(cudaStreamDestroy(stream));

  bool as_planted = true;
  for (int j = 0; j < features; ++j) {
    const bool stable = counts[j] > resamples * 3 / 4;
    if (stable) std::printf("feature %d: %d of %d resamples\n", j, counts[j], resamples);
    as_planted = as_planted && stable == (j < informative);
  }
  std::printf("%d of %d predictions are within 0.75 of y\n", counts[features], samples);
  return as_planted && counts[features] == samples ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
