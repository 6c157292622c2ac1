#include "src/resampling/early_end.hpp"

#include <algorithm>
#include <cmath>

#include "src/inference/statistics.hpp"

namespace fastglz::detail {

namespace {

/// The curve of a few rows, or events, is rough, and can fall again after a rise of 5%.
double margin_for(const Study& study, const Response& response) {
  const auto informs = [&](Index row) { return !std::signbit(response.y[row]); };
  const Index count = traits_of(study.model.family).censored
                          ? std::ranges::count_if(study.rows, informs)
                          : std::ssize(study.rows);
  return std::max(0.05, 1.2 / std::sqrt(count));
}

}  // namespace

// A deviance over many classes, or risk sets, is large without being any rougher than that of a
// coin toss.
EarlyEnd::EarlyEnd(const Study& study, const Response& response, std::span<const double> lambdas,
                   Metric metric)
    : lambdas_(lambdas),
      metric_(metric),
      margin_(margin_for(study, response)),
      largest_(traits_of(study.model.family).coupled ? std::log(4.0) : HUGE_VAL),
      nearly_all_(0.9 * static_cast<double>(study.design.features() *
                                            std::max<Index>(study.links() - 1, 1))) {}

bool EarlyEnd::ends_at(std::span<const double> deviances, std::span<const double> scores,
                       double nonzeros) {
  const std::size_t at = deviances.size() - 1;
  const double lambda = lambdas_[at];
  if (deviances[at] < deviances[lowest_]) lowest_ = at;
  if (merit(metric_, scores[at]) > merit(metric_, scores[best_])) best_ = at;

  // Links that drift between blocks can spoil the deviance while the ranks still improve.
  if (lambdas_[best_] < 1.2 * lambda) return false;
  const double lowest = deviances[lowest_];
  if (deviances[at] - lowest > margin_ * std::min(lowest, largest_)) return true;
  // With many rows for each feature, overfitting never costs that much.
  return nonzeros >= nearly_all_ && lambdas_[lowest_] >= 10 * lambda;
}

}  // namespace fastglz::detail
