// What the CUDA entry points do in a build without that backend.
#ifndef FASTGLZ_HAS_CUDA

#include "fastglz/errors.hpp"
#include "fastglz/gpu.hpp"
#include "kernels/device/device.hpp"
#include "kernels/device/facts.hpp"

namespace fastglz {

std::string cuda_unavailable_reason() { return "fastglz was built without the CUDA Toolkit"; }

Gpu::Gpu(const CudaOptions& options) { detail::require_cuda(options.device); }
void Gpu::release_memory() const {}

namespace detail {

template <class Real>
std::unique_ptr<Device<Real>> make_cuda_device(const CudaOptions& /*options*/) {
  throw RunError("the CUDA backend cannot run: " + cuda_unavailable_reason());
}

template std::unique_ptr<Device<float>> make_cuda_device(const CudaOptions&);
template std::unique_ptr<Device<double>> make_cuda_device(const CudaOptions&);

CudaObstacle cuda_obstacle(int /*device*/) { return {cuda_unavailable_reason()}; }
std::vector<int> cuda_devices() { return {}; }

Facts cuda_build_facts() { return {{"CUDA code", "none"}}; }
bool is_quick_cuda_build() { return false; }
Facts cuda_device_facts(int /*device*/) { return {}; }
Facts cuda_library_facts() { return {}; }

std::shared_ptr<void> lasting_memory(const CudaOptions& /*options*/, std::size_t /*bytes*/) {
  return nullptr;
}
CudaOptions held_by_result(CudaOptions options) { return options; }
void require_on_device(const MatrixView& /*matrix*/, const CudaOptions& /*options*/) {}

MatrixView download_matrix(const MatrixView& /*matrix*/, const CudaOptions& /*options*/,
                           std::vector<std::byte>& /*storage*/) {
  throw RunError("a matrix is in device memory, but " + cuda_unavailable_reason());
}

}  // namespace detail
}  // namespace fastglz

#endif
