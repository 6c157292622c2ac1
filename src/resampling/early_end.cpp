#include "src/resampling/early_end.hpp"

#include <algorithm>
#include <cmath>

#include "src/inference/statistics.hpp"

namespace fastglz::detail {

// The curve of a few rows is rough, and can fall again after a rise of 5%.
EarlyEnd::EarlyEnd(std::span<const double> lambdas, Metric metric, Index rows)
    : lambdas_(lambdas), metric_(metric), margin_(std::max(0.05, 1.2 / std::sqrt(rows))) {}

bool EarlyEnd::ends_at(std::span<const double> deviances, std::span<const double> scores) {
  const std::size_t at = deviances.size() - 1;
  const double lambda = lambdas_[at];
  if (deviances[at] < deviances[lowest_]) lowest_ = at;
  if (merit(metric_, scores[at]) > merit(metric_, scores[best_])) best_ = at;
  while (doubled_ < at && lambdas_[doubled_ + 1] >= 2 * lambda) ++doubled_;

  // Links that drift between blocks can spoil the deviance while the ranks still improve.
  if (lambdas_[best_] < 1.2 * lambda) return false;
  if (deviances[at] > (1 + margin_) * deviances[lowest_]) return true;
  // With many rows for each feature, overfitting never costs that much.
  const bool level = std::abs(deviances[at] - deviances[doubled_]) < 1e-4 * deviances[at];
  return level && lowest_ <= doubled_ && 100 * lambda <= lambdas_[0];
}

}  // namespace fastglz::detail
