// Stands where the real header would, and runs each launch's steps at the CPU's speed.
#pragma once

#include <functional>
#include <variant>

#include "bench/gpu/counting_team.hpp"
#include "kernels/cuda/steps.hpp"
#include "kernels/path/scales.hpp"

namespace fastglz::detail::cuda {

template <class View, class Step>
void count_steps(const View& view, const Step& step, Batch batch) {
  const void* x = nullptr;
  if constexpr (requires { view.sets; }) x = view.sets.all.data;
  for (Index position = 0; position < batch.count; ++position) {
    const Item item{batch[position], position};
    if constexpr (requires { Step::on_half_team; }) {
      counting::HalfTeam team(x, Step::scratch_bytes(view),
                              view.rows.stride * Index{view.scales.features});
      perform(step, team, view, item);
    } else {
      counting::Team team{{}, x};
      perform(step, team, view, item);
    }
  }
}

template <class View, class Steps, class Length>
void launch_steps(const Context& context, const Work<View, Steps>& work, Length /*length*/) {
  const auto launch_one = [&]<class Step>(const Step& step) {
    if (work.batch.count == 0) return;
    if constexpr (std::is_same_v<Step, StageWeights<float>>) counting::begin_tile(work.batch.count);
    if constexpr (std::is_same_v<Step, MeasureScales<float>>) {
      if (work.batch.count == 1) counting::begin_tile(1);
    }
    counting::queue(
        context.stream(), typeid(Step).name(),
        [view = work.view, step, batch = work.batch] { count_steps(view, step, batch); });
  };
  for (const Steps& step : work.steps) std::visit(launch_one, step);
}

}  // namespace fastglz::detail::cuda
