#include "kernels/cuda/steps.cuh"
#include "kernels/newton/newton.hpp"
#include "kernels/path_work.hpp"
#include "kernels/series/steps.hpp"
#include "kernels/standalone_work.hpp"

namespace fastglz::detail::cuda {

template <class Real>
void run_steps(const Context& context, const NewtonWork<Real>& work) {
  launch_steps(context, work, [&](const auto& /*step*/) { return work.view.samples; });
}

template <class Real>
void run_steps(const Context& context, const StandaloneWork<Real>& work) {
  launch_steps(context, work, [&](const auto& /*step*/) { return work.view.length; });
}

template <class Real>
void run_steps(const Context& context, const PathWork<Real>& work) {
  launch_steps(context, work, [&](const auto& step) {
    bool over_features = false;
    if constexpr (requires { step.over_features(); }) over_features = step.over_features();
    // Fewer threads let more problems share a multiprocessor, and most rows are not held out.
    if constexpr (requires { step.out.metrics; }) {
      if (!over_features && step.out.metrics != 0) return work.view.rows.stride / 4;
    }
    return over_features ? work.view.scales.features : work.view.rows.stride;
  });
}

void run_steps(const Context& context, const SeriesWork& work) {
  launch_steps(context, work, [](const auto& /*step*/) { return series_panel; });
}

template void run_steps(const Context&, const NewtonWork<float>&);
template void run_steps(const Context&, const NewtonWork<double>&);
template void run_steps(const Context&, const StandaloneWork<float>&);
template void run_steps(const Context&, const StandaloneWork<double>&);
template void run_steps(const Context&, const PathWork<float>&);
template void run_steps(const Context&, const PathWork<double>&);

}  // namespace fastglz::detail::cuda
