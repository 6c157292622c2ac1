// Finding devices, and reading the caller's device memory.
#include <unistd.h>

#include "kernels/cuda/libraries.hpp"
#include "kernels/cuda/matrices.hpp"
#include "kernels/cuda/probe.hpp"
#include "kernels/cuda/state.hpp"
#include "kernels/device/buffer.hpp"
#include "src/base/message.hpp"

namespace fastglz {
namespace detail {
namespace cuda {
namespace {

/// With no driver this throws nothing: every CPU-only run passes through here, and a first throw
/// takes milliseconds.
CudaObstacle count_devices(int& count) {
  const cudaError_t status = cudaGetDeviceCount(&count);
  if (status != cudaSuccess) cudaGetLastError();
  if (status == cudaErrorInsufficientDriver) {
    int driver = 0;
    cudaDriverGetVersion(&driver);
    if (driver == 0) return {"there is no NVIDIA driver"};
    return {message("the NVIDIA driver is for CUDA ", driver / 1000, ", and this build needs ",
                    CUDART_VERSION / 1000, "; update it, or build with the older Toolkit"),
            true};
  }
  if (status == cudaErrorNoDevice || (status == cudaSuccess && count == 0)) {
    return {"there is no CUDA device"};
  }
  if (status != cudaSuccess) return {cudaGetErrorString(status), status != cudaErrorStubLibrary};
  // The runtime may answer a forked child from its parent's memory, and fail only later.
  static const pid_t starter = getpid();
  if (getpid() == starter) return {};
  return {
      "this process was forked after its parent started CUDA; start workers afresh, as "
      "Python's \"spawn\" does",
      true};
}

void require_device(int device, int count) {
  require(device >= -1 && device < count, "the CUDA device is ", device,
          ", but the devices here are 0 to ", count - 1);
}

/// Such as 75.
int capability(int device) {
  const auto attribute = [&](cudaDeviceAttr which) {
    int value = 0;
    check(cudaDeviceGetAttribute(&value, which, device), "cudaDeviceGetAttribute");
    return value;
  };
  return 10 * attribute(cudaDevAttrComputeCapabilityMajor) +
         attribute(cudaDevAttrComputeCapabilityMinor);
}

void require_code(int device) {
  const CurrentDevice current(device);
  cudaFuncAttributes attributes = {};
  const cudaError_t status = load_probe(attributes);
  if (status != cudaErrorNoKernelImageForDevice && status != cudaErrorInvalidDeviceFunction &&
      status != cudaErrorUnsupportedPtxVersion && status != cudaErrorJitCompilerNotFound) {
    return check(status, "loading a kernel");
  }
  cudaGetLastError();
  const int wanted = capability(device);
  throw RunError(message("this build has no code that the driver can run on an sm_", wanted,
                         " GPU; build it with `./dev install PREFIX` or `./dev kit --arch ", wanted,
                         "`"));
}

/// `probe` opens a context, which takes memory on the device.
CudaObstacle obstacle(int device, bool probe) {
  int count = 0;
  if (CudaObstacle found = count_devices(count); !found.reason.empty()) return found;
  require_device(device, count);
  try {
    if (device == -1) check(cudaGetDevice(&device), "cudaGetDevice");
    if (const int level = capability(device); level < 75) {
      return {message("device ", device, " has compute capability ", level / 10, ".", level % 10,
                      ", and 7.5 or newer is needed")};
    }
    cublas();
    if (probe) require_code(device);
  } catch (const RunError& error) {
    return {error.what(), true};
  } catch (const DeviceFull&) {
    // That may pass, and a run has its own answer to it.
  }
  return {};
}

/// The options for reading `pointer`. It may be on any device unless the caller named one.
CudaOptions options_for(const void* pointer, CudaOptions options) {
  const CurrentDevice current(options.device);
  cudaPointerAttributes attributes = {};
  check(cudaPointerGetAttributes(&attributes, pointer), "cudaPointerGetAttributes");
  require(attributes.type != cudaMemoryTypeUnregistered,
          "a matrix is marked as device memory, but its data is not on a device");
  if (attributes.type != cudaMemoryTypeDevice || attributes.device == current.device()) {
    return options;
  }
  require(options.device == -1 && options.stream == nullptr && !options.allocator,
          "a matrix is on CUDA device ", attributes.device, ", but the run is on device ",
          current.device());
  options.device = attributes.device;
  return options;
}

}  // namespace

}  // namespace cuda

CudaObstacle cuda_obstacle(int device) { return cuda::obstacle(device, true); }

std::vector<int> cuda_devices() {
  int count = 0;
  if (!cuda::count_devices(count).reason.empty()) return {};
  std::vector<int> usable;
  for (int device = 0; device < count; ++device) {
    if (cuda::obstacle(device, false).reason.empty()) usable.push_back(device);
  }
  return usable;
}

void require_on_device(const MatrixView& matrix, const CudaOptions& options) {
  cuda::options_for(matrix.data, options);
}

// A copy needs the driver alone, so the cpu backend can read device arrays without cuBLAS.
MatrixView download_matrix(const MatrixView& matrix, const CudaOptions& options,
                           std::vector<std::byte>& storage) {
  int count = 0;
  const std::string reason = cuda::count_devices(count).reason;
  if (!reason.empty()) throw RunError("a matrix is in device memory, but " + reason);
  cuda::require_device(options.device, count);
  const Lease gpu(cuda::options_for(matrix.data, options));
  const cuda::Context& context = gpu->context();
  storage.resize(matrix.scalar == Scalar::float32
                     ? checked_bytes<float>(matrix.rows, matrix.cols)
                     : checked_bytes<double>(matrix.rows, matrix.cols));
  MatrixView host = matrix;
  host.data = storage.data();
  host.memory = Memory::host;

  if ((matrix.row_stride == 1 && matrix.col_stride == matrix.rows) ||
      (matrix.col_stride == 1 && matrix.row_stride == matrix.cols)) {
    context.download(storage.data(), matrix.data, storage.size());
    return host;
  }
  const cuda::Array<std::byte> packed(context, static_cast<Index>(storage.size()));
  cuda::pack(context, matrix, packed.data());
  context.download(storage.data(), packed.data(), storage.size());
  host.row_stride = 1;
  host.col_stride = matrix.rows;
  return host;
}

}  // namespace detail

std::string cuda_unavailable_reason() { return detail::cuda_obstacle(-1).reason; }

}  // namespace fastglz
