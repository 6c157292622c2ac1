// One kernel for each kind of step, and one block for each problem.
#pragma once

#include <algorithm>
#include <variant>

#include "kernels/cuda/steps.hpp"
#include "kernels/cuda/team.cuh"

namespace fastglz::detail::cuda {

/// Two full blocks to a multiprocessor leave each thread 128 registers. Descent would spill with so
/// few, and it meets a barrier at every coordinate, so its blocks are half the size.
template <class Step>
inline constexpr int block_limit = requires {
  Step::serial;
}
? most_threads / 2 : most_threads;

template <class Step>
concept OverFeatures = requires {
  Step::over_features();
};

template <class View, class Step>
__global__ void __launch_bounds__(block_limit<Step>, 2)
    step_kernel(const __grid_constant__ View view, const __grid_constant__ Step step, Batch batch) {
  std::conditional_t<OverFeatures<Step>, ThreadTeam<8>, BlockTeam> team;
  perform(step, team, view, Item{batch[blockIdx.x], blockIdx.x});
}

/// See half_steps.cuh.
template <class View, class Step>
void launch_on_half_team(const Context& context, const View& view, const Step& step, Batch batch);

/// Launches each step over the whole batch, in blocks sized for `length(step)` elements.
template <class View, class Steps, class Length>
void launch_steps(const Context& context, const Work<View, Steps>& work, Length length) {
  const auto launch_one = [&]<class Step>(const Step& step) {
    if constexpr (requires { Step::on_half_team; }) {
      launch_on_half_team(context, work.view, step, work.batch);
    } else {
      const int threads = std::min(threads_for(length(step)), block_limit<Step>);
      launch(step_kernel<View, Step>, {work.batch.count, threads, BlockTeam::shared_bytes},
             context.stream(), work.view, step, work.batch);
    }
  };
  for (const Steps& step : work.steps) std::visit(launch_one, step);
}

}  // namespace fastglz::detail::cuda
