#include "kernels/cpu/small_path.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/small_path.cpp"
#include <hwy/foreach_target.h>  // Includes this file once more for each instruction set.

#include "kernels/cpu/team-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace fastglz::detail::HWY_NAMESPACE {

FASTGLZ_FLATTEN void measure(SmallDesign& design, const SmallFeature* penalties, bool own_scales,
                             const SmallScratch& scratch) {
  SimdTeam team;
  measure_small(team, design, penalties, own_scales, scratch);
}

FASTGLZ_FLATTEN bool advance(SmallPath& path, SmallLevel level, const SmallScratch& scratch) {
  SimdTeam team;
  return advance_small(team, path, level, scratch);
}

}  // namespace fastglz::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace fastglz::detail {

HWY_EXPORT(measure);
HWY_EXPORT(advance);

void measure_on_cpu(SmallDesign& design, const SmallFeature* penalties, bool own_scales,
                    const SmallScratch& scratch) {
  HWY_DYNAMIC_DISPATCH(measure)(design, penalties, own_scales, scratch);
}
bool advance_on_cpu(SmallPath& path, SmallLevel level, const SmallScratch& scratch) {
  return HWY_DYNAMIC_DISPATCH(advance)(path, level, scratch);
}

}  // namespace fastglz::detail
#endif
