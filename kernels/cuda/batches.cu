#include "kernels/batches/batch_work.hpp"
#include "kernels/cuda/steps.cuh"

namespace fastglz::detail::cuda {

void run_steps(const Context& context, const BatchWork& work) {
  launch_steps(context, work, [&](const auto& /*step*/) { return work.view; });
}

}  // namespace fastglz::detail::cuda
