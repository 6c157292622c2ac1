// The kernels of the steps that ask for a HalfTeam.
#pragma once

#include "kernels/cuda/half_team.cuh"
#include "kernels/cuda/steps.hpp"

namespace fastglz::detail::cuda {

/// The bounds are there to hold each thread to 96 registers.
template <class View, class Step>
__global__ void __launch_bounds__(640, 1)
    half_kernel(const __grid_constant__ View view, const __grid_constant__ Step step, Batch batch) {
  HalfTeam team;
  perform(step, team, view, Item{batch[blockIdx.x], blockIdx.x});
}

template <class View, class Step>
void launch_on_half_team(const Context& context, const View& view, const Step& step, Batch batch) {
  launch(half_kernel<View, Step>,
         {batch.count, HalfTeam::threads_for_rows(view.rows.stride),
          HalfTeam::shared_bytes + Step::scratch_bytes(view)},
         context.stream(), view, step, batch);
}

}  // namespace fastglz::detail::cuda
