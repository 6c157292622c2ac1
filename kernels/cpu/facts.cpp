#include "kernels/device/facts.hpp"

#include <hwy/highway.h>

#include "src/base/blas.hpp"

namespace fastglz::detail {

Facts cpu_facts() {
  // Highway gives the better target the lower bit.
  const std::int64_t targets = hwy::SupportedTargets() & HWY_TARGETS;
  return {{"SIMD", hwy::TargetName(targets & -targets)}, {"BLAS", describe_blas()}};
}

}  // namespace fastglz::detail
