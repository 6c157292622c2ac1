// The solvers' steps as kernels.
#pragma once

#include "kernels/cuda/context.hpp"
#include "kernels/device/device.hpp"

namespace fastglz::detail::cuda {

template <class Real>
void run_steps(const Context& context, const NewtonWork<Real>& work);
template <class Real>
void run_steps(const Context& context, const StandaloneWork<Real>& work);
template <class Real>
void run_steps(const Context& context, const PathWork<Real>& work);
void run_steps(const Context& context, const SeriesWork& work);
void run_steps(const Context& context, const BatchWork& work);
void run_steps(const Context& context, const RoundWork<float>& work);

}  // namespace fastglz::detail::cuda
