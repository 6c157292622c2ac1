// Stands where the real header would, and runs each launch's steps at the CPU's speed.
#pragma once

#include <emulation.hpp>
#include <variant>

#include "bench/gpu/counting_team.hpp"
#include "kernels/cuda/steps.hpp"
#include "kernels/path/working_set.hpp"

namespace fastglz::detail::cuda {

/// A round starts with PlanSegment. Descent has a thread for every four rows.
template <class View>
void count_round(const View& tile, Batch batch) {
  if (!tile.settings.unattended) return;
  Index busy = 0;
  for (Index position = 0; position < batch.count; ++position)
    busy += sits_out(tile.settings, tile.path.state[batch[position]], Stage::between) ? 0 : 1;
  counting::warps_by_round.push_back(busy * round_up(tile.rows.stride, 128) / 128);
}

template <class View, class Step>
void count_steps(const View& view, const Step& step, Batch batch) {
  if constexpr (std::is_same_v<Step, PlanSegment<float>>) count_round(view, batch);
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
    emulation::queue_algorithm(
        context.stream(), nullptr, 0,
        [view = work.view, step, batch = work.batch] { count_steps(view, step, batch); });
  };
  for (const Steps& step : work.steps) std::visit(launch_one, step);
}

}  // namespace fastglz::detail::cuda
