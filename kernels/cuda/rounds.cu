#include "kernels/cuda/half_steps.cuh"
#include "kernels/cuda/steps.cuh"
#include "kernels/rounds/round_work.hpp"

namespace fastglz::detail::cuda {

void run_steps(const Context& context, const RoundWork<float>& work) {
  launch_steps(context, work, [&](const auto& /*step*/) { return work.view.rows.stride; });
}

}  // namespace fastglz::detail::cuda
