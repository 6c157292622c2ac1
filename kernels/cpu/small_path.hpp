// kernels/gram/small_path.hpp, on the widest instruction set.
#pragma once

#include "kernels/gram/small_path.hpp"

namespace fastglz::detail {

void measure_on_cpu(SmallDesign& design, const SmallFeature* penalties, bool own_scales,
                    const SmallScratch& scratch);
bool advance_on_cpu(SmallPath& path, SmallLevel level, const SmallScratch& scratch);

}  // namespace fastglz::detail
