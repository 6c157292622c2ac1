#include "kernels/cuda/libraries.hpp"

#include <dlfcn.h>

#include <string>

#include "src/base/message.hpp"
#include "src/base/phases.hpp"

namespace fastglz::detail::cuda {
namespace {

void* open_library(const std::string& name) {
  const TimedPhase phase("loading NVIDIA's libraries");
  if (void* loaded = dlopen(name.c_str(), RTLD_NOW | RTLD_LOCAL | RTLD_NOLOAD)) return loaded;
  Dl_info own = {};
  const bool known = dladdr(reinterpret_cast<void*>(&open_library), &own) != 0;
  std::string reason;
  for (const auto& place : library_places(name, known ? own.dli_fname : "")) {
    if (void* library = dlopen(place.c_str(), RTLD_NOW | RTLD_LOCAL)) return library;
    if (reason.empty()) reason = dlerror();
  }
  throw GpuUnusable(message("NVIDIA's ", name, " cannot be loaded (", reason,
                            "); install it, or add its folder to LD_LIBRARY_PATH"));
}

void* find_function(void* library, const char* name) {
  void* function = dlsym(library, name);
  if (function == nullptr)
    throw GpuUnusable(message("NVIDIA's libraries have no ", name, "; install newer ones"));
  return function;
}

// NVIDIA's headers rename some functions with macros, so the name is expanded before it is quoted.
#define FASTGLZ_QUOTE(name) #name
#define FASTGLZ_FIND(library, name) \
  reinterpret_cast<decltype(&(name))>(find_function(library, FASTGLZ_QUOTE(name)))

BlasLibrary load_cublas() {
  void* blas = open_library(FASTGLZ_CUBLAS_LIBRARY);
  return {
      .property = FASTGLZ_FIND(blas, cublasGetProperty),
      .create = FASTGLZ_FIND(blas, cublasCreate),
      .destroy = FASTGLZ_FIND(blas, cublasDestroy),
      .set_stream = FASTGLZ_FIND(blas, cublasSetStream),
      .set_math_mode = FASTGLZ_FIND(blas, cublasSetMathMode),
      .status_string = FASTGLZ_FIND(blas, cublasGetStatusString),
      .sgemm = FASTGLZ_FIND(blas, cublasSgemm_64),
      .dgemm = FASTGLZ_FIND(blas, cublasDgemm_64),
      .mixed_gemm = FASTGLZ_FIND(blas, cublasGemmEx_64),
  };
}

SolverLibrary load_cusolver() {
  void* solver = open_library(FASTGLZ_CUSOLVER_LIBRARY);
  return {
      .property = FASTGLZ_FIND(solver, cusolverGetProperty),
      .create = FASTGLZ_FIND(solver, cusolverDnCreate),
      .destroy = FASTGLZ_FIND(solver, cusolverDnDestroy),
      .set_stream = FASTGLZ_FIND(solver, cusolverDnSetStream),
      .create_params = FASTGLZ_FIND(solver, cusolverDnCreateParams),
      .destroy_params = FASTGLZ_FIND(solver, cusolverDnDestroyParams),
      .geqrf_buffer_size = FASTGLZ_FIND(solver, cusolverDnXgeqrf_bufferSize),
      .geqrf = FASTGLZ_FIND(solver, cusolverDnXgeqrf),
      .syevd_buffer_size = FASTGLZ_FIND(solver, cusolverDnXsyevd_bufferSize),
      .syevd = FASTGLZ_FIND(solver, cusolverDnXsyevd),
  };
}

}  // namespace

// A process can hold only one nvJitLink, which cuSOLVER brings in. PyTorch and CuPy need the one
// that pip installed beside them, so pip's libraries come before the system's.
std::vector<std::filesystem::path> library_places(const std::string& name,
                                                  const std::filesystem::path& own) {
  std::vector<std::filesystem::path> places;
  const std::filesystem::path packages = own.parent_path().parent_path();
  for (const std::string& folder :
       {message("cu", CUDART_VERSION / 1000), std::string("cublas"), std::string("cusolver")}) {
    const std::filesystem::path place = packages / "nvidia" / folder / "lib" / name;
    std::error_code unreadable;
    if (place.is_absolute() && exists(place, unreadable)) places.push_back(place);
  }
  places.emplace_back(name);
  places.emplace_back(FASTGLZ_CUDA_LIBRARY_DIR "/" + name);
  return places;
}

const BlasLibrary& cublas() {
  static const BlasLibrary loaded = load_cublas();
  return loaded;
}

const SolverLibrary& cusolver() {
  static const SolverLibrary loaded = load_cusolver();
  return loaded;
}

void check(cublasStatus_t status, const char* call) {
  if (status == CUBLAS_STATUS_SUCCESS) return;
  if (status == CUBLAS_STATUS_ALLOC_FAILED) throw DeviceFull();
  throw RunError(message(call, " failed: ", cublas().status_string(status)));
}

void check(cusolverStatus_t status, const char* call) {
  if (status == CUSOLVER_STATUS_SUCCESS) return;
  if (status == CUSOLVER_STATUS_ALLOC_FAILED) throw DeviceFull();
  throw RunError(message(call, " failed with cuSOLVER status ", static_cast<int>(status)));
}

}  // namespace fastglz::detail::cuda
