// lambda_max for penalties whose screening score is only an upper bound.
#pragma once

#include <vector>

#include "src/model/job.hpp"

namespace fastglz::detail {

/// Whether the largest screening score is itself the level at which everything is zero.
bool score_is_exact(const Job& job);

/// The least l1 at which the proximal step from zero along `descent`, which is minus the
/// gradient in u for every feature, stays at zero in each penalised group.
double group_lambda_max(const Job& job, const std::vector<double>& descent);

}  // namespace fastglz::detail
