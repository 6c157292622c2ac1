#include "src/route/backend.hpp"

#include <cstdlib>

#include "fastglz/custom.hpp"
#include "kernels/device/device.hpp"
#include "src/base/message.hpp"
#include "src/schema/names.hpp"

namespace fastglz::detail {
namespace {

bool prefers_gpu() {
  const char* value = std::getenv("FASTGLZ_PREFER_GPU");
  return value != nullptr && std::string_view(value) == "1";
}

BackendChoice available_backend(const Execution& execution, std::string_view for_cpu) {
  const Backend asked = execution.backend;
  if (asked == Backend::cpu || asked == Backend::reference) return {asked};
  if (asked == Backend::automatic && !for_cpu.empty()) return {Backend::cpu, std::string(for_cpu)};
  const auto [obstacle, remediable] = cuda_obstacle(execution.cuda.device);
  if (obstacle.empty()) return {Backend::cuda, "a GPU is usable"};
  if (asked == Backend::cuda) throw RunError("the CUDA backend cannot run: " + obstacle);
  return {Backend::cpu, obstacle, remediable};
}

}  // namespace

BackendChoice choose_backend(const Execution& execution, std::string_view for_cpu,
                             const Model& model, const Needs& needs) {
  const bool host_only = (model.loss && !model.loss->runs_on_device()) ||
                         (model.penalty && !model.penalty->runs_on_device());
  if (needs.on_device || prefers_gpu()) for_cpu = {};
  if (host_only) for_cpu = "a custom term was not compiled for the GPU";
  BackendChoice choice = available_backend(execution, for_cpu);
  require(choice.backend != Backend::cuda || !host_only,
          "the CUDA backend needs a custom loss or penalty made with fastglz/custom.cuh");
  require(choice.backend == Backend::cuda || !needs.on_device,
          "a sink that takes results on the device needs the CUDA backend");
  if (execution.explain != nullptr)
    execution.explain->note(message("backend ", name_of(choice.backend), ": ", choice.reason));
  return choice;
}

}  // namespace fastglz::detail
