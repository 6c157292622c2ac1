#include "src/model/group_lambda_max.hpp"

#include <algorithm>
#include <cmath>

#include "fastglz/custom.hpp"
#include "kernels/penalty/builtin_penalty.hpp"

namespace fastglz::detail {

bool score_is_exact(const Job& job) {
  return !job.model.penalty && job.penalty.lower.empty() &&
         (!job.penalty.grouped() || job.model.l1_share == 0);
}

double group_lambda_max(const Job& job, const std::vector<double>& descent) {
  const Penalty& penalty = job.penalty;
  const HostPenalty<SparseGroupNorm> builtin(SparseGroupNorm(job.model.l1_share));
  const CustomPenalty& h = job.model.penalty ? *job.model.penalty : builtin;
  std::vector<std::int32_t> features(penalty.largest_group);
  std::vector<double> u(penalty.largest_group);
  std::vector<double> lower(penalty.largest_group);
  std::vector<double> upper(penalty.largest_group);
  const bool bounded = !penalty.lower.empty();

  double level = 0;
  for (const std::int32_t unit : penalty.usable) {
    if (penalty.factor[unit] == 0) continue;
    const int size = penalty.size(unit);
    double norm = 0;
    for (int j = 0; j < size; ++j) {
      features[j] = penalty.member(unit, j);
      norm += squared(descent[features[j]]);
      // Only whether a bound is zero matters here, so its units do not.
      if (bounded) lower[j] = penalty.lower[features[j]];
      if (bounded) upper[j] = penalty.upper[features[j]];
    }
    const PenaltyGroup<double> group{size, penalty.weight[unit], features.data(),
                                     bounded ? lower.data() : nullptr,
                                     bounded ? upper.data() : nullptr};
    const auto stays = [&](double l1) {
      for (int j = 0; j < size; ++j) u[j] = descent[features[j]];
      h.prox(u.data(), l1 * penalty.factor[unit], group);
      return std::all_of(u.begin(), u.begin() + size, [](double value) { return value == 0; });
    };
    if (stays(level)) continue;

    // A penalty that is smooth at zero never holds a group there; the score stands in.
    const double score = std::sqrt(norm) * penalty.gain[unit];
    double high = score * 1e6;
    if (!stays(high)) {
      level = std::max(level, score);
      continue;
    }
    for (double low = level; high - low > 1e-14 * high;) {
      const double middle = (low + high) / 2;
      (stays(middle) ? high : low) = middle;
    }
    level = high;
  }
  return level;
}

}  // namespace fastglz::detail
