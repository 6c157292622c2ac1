#include "kernels/device/facts.hpp"

#include <dlfcn.h>

#include "kernels/cuda/context.hpp"
#include "kernels/cuda/libraries.hpp"
#include "kernels/cuda/probe.hpp"
#include "src/base/message.hpp"

namespace fastglz::detail {
namespace {

std::string cuda_version_text(int version) {
  return message(version / 1000, ".", version % 1000 / 10);
}

/// `property` is a library's function that gives the parts of its version.
std::string version_and_file(auto property) {
  std::string text;
  for (const libraryPropertyType part : {MAJOR_VERSION, MINOR_VERSION, PATCH_LEVEL}) {
    int number = 0;
    cuda::check(property(part, &number), "asking for a library's version");
    text += message(text.empty() ? "" : ".", number);
  }
  Dl_info library = {};
  return dladdr(reinterpret_cast<void*>(property), &library) != 0
             ? message(text, ", ", library.dli_fname)
             : text;
}

}  // namespace

Facts cuda_build_facts() {
  return {{"CUDA code", FASTGLZ_CUDA_CODE},
          {"CUDA compiler", FASTGLZ_CUDA_COMPILER},
          {"CUDA runtime", cuda_version_text(CUDART_VERSION)}};
}

bool is_quick_cuda_build() { return FASTGLZ_QUICK_CUDA; }

Facts cuda_device_facts(int device) {
  const cuda::CurrentDevice current(device);
  cudaDeviceProp card = {};
  cuda::check(cudaGetDeviceProperties(&card, current.device()), "cudaGetDeviceProperties");
  int driver = 0;
  cuda::check(cudaDriverGetVersion(&driver), "cudaDriverGetVersion");
  int watchdog = 0;
  cuda::check(cudaDeviceGetAttribute(&watchdog, cudaDevAttrKernelExecTimeout, current.device()),
              "cudaDeviceGetAttribute");
  cudaFuncAttributes kernel = {};
  cuda::check(cuda::load_probe(kernel), "loading a kernel");
  const cuda::MemoryInfo memory = cuda::device_memory();
  return {
      {"Card", card.name},
      {"Device number", message(current.device())},
      {"Compute capability", message(card.major, ".", card.minor)},
      {"Multiprocessors", message(card.multiProcessorCount)},
      {"Device memory", message(memory.free >> 20U, " of ", memory.total >> 20U, " MiB free")},
      {"Display watchdog", watchdog != 0 ? "on" : "off"},
      {"Driver", "for CUDA " + cuda_version_text(driver)},
      {"Code in use", message("sm_", kernel.binaryVersion, ", from compute_", kernel.ptxVersion)}};
}

Facts cuda_library_facts() {
  return {{"cuBLAS", version_and_file(cuda::cublas().property)},
          {"cuSOLVER", version_and_file(cuda::cusolver().property)}};
}

}  // namespace fastglz::detail
