// The cpu backend's SIMD entry points. Each picks its instruction set when it is called.
#pragma once

#include "kernels/device/device.hpp"

namespace fastglz::detail {

void run_on_cpu(const NewtonWork<float>& work);
void run_on_cpu(const NewtonWork<double>& work);
void run_on_cpu(const StandaloneWork<float>& work);
void run_on_cpu(const StandaloneWork<double>& work);
void run_on_cpu(const PathWork<float>& work);
void run_on_cpu(const PathWork<double>& work);

/// Writes the panel that starts at feature `first`, padded with zeros.
template <class Real>
void pack_panel(const Features<Real>& x, Index first, Real* panel);

/// Device::project and Device::screen.
template <class Real>
void project_on_cpu(const Features<Real>& x, Table<const Real> vectors, Index count, bool squares,
                    Table<Real> out);
template <class Real>
void screen_on_cpu(const Int16Features& x, const Screening<Real>& job);

}  // namespace fastglz::detail
