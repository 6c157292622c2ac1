#include "kernels/cpu/tall.hpp"

#include "kernels/gram/quasi_newton.hpp"
#include "kernels/host/team.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/tall.cpp"
#include <hwy/foreach_target.h>  // Includes this file once more for each instruction set.

#include "kernels/cpu/steps-inl.hpp"

namespace fastglz::detail::HWY_NAMESPACE {

template <class Real>
void multiply_tall(const TallProduct<Real>& job) {
  if (job.transposed) return SimdTeam::cross(job.columns, job.count, job.in, job.width, job.out);
  SimdTeam::combine_many<Real>(job.columns, job.count, {job.in.data, job.in.stride}, job.width,
                               job.out);
}

void secant_float(const SecantWork<float>& work) { run_steps(work); }
void secant_double(const SecantWork<double>& work) { run_steps(work); }
void tall_float(const TallProduct<float>& job) { multiply_tall(job); }
void tall_double(const TallProduct<double>& job) { multiply_tall(job); }

}  // namespace fastglz::detail::HWY_NAMESPACE

#if HWY_ONCE
namespace fastglz::detail {

HWY_EXPORT(secant_float);
HWY_EXPORT(secant_double);
HWY_EXPORT(tall_float);
HWY_EXPORT(tall_double);

void run_on_cpu(const SecantWork<float>& work) { HWY_DYNAMIC_DISPATCH(secant_float)(work); }
void run_on_cpu(const SecantWork<double>& work) { HWY_DYNAMIC_DISPATCH(secant_double)(work); }
void run_on_cpu(const TallProduct<float>& product) { HWY_DYNAMIC_DISPATCH(tall_float)(product); }
void run_on_cpu(const TallProduct<double>& product) { HWY_DYNAMIC_DISPATCH(tall_double)(product); }

}  // namespace fastglz::detail
#endif
