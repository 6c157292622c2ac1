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

// Features that are penalised less enter first. Unless there are enough of them to fit any y, the
// others follow in a second wave, with a dip of its own.
bool has_even_penalty(const Study& study) {
  const FeatureMatrix& x = study.design.data();
  const std::vector<double> factors = study.feature_factors();
  std::vector<double> gains;
  for (Index j = 0; j < x.features; ++j) {
    if (factors[j] == 0 || std::isinf(factors[j])) continue;
    gains.push_back((x.options.standardize == Standardize::none ? x.deviation[j] : 1) / factors[j]);
  }
  if (gains.empty()) return true;
  const auto last = gains.begin() + std::min(2 * std::ssize(study.rows), std::ssize(gains) - 1);
  std::ranges::nth_element(gains, last, std::greater());
  return std::ranges::max(gains) <= 3 * *last;
}

// A deviance over many classes, or risk sets, is large without being any rougher than that of a
// coin toss.
EarlyEnd::EarlyEnd(const Study& study, const Response& response, const LinearSignal& signal,
                   std::span<const double> lambdas, const std::vector<Curve>& curves, Index first)
    : response_(response),
      signal_(signal),
      lambdas_(lambdas),
      score_(curves[0]),
      deviance_(*std::ranges::find(curves, Metric::deviance, &Curve::metric)),
      margin_(margin_for(study, response)),
      largest_(traits_of(study.model.family).coupled ? std::log(4.0) : HUGE_VAL),
      nearly_all_(0.9 * static_cast<double>(study.design.features() *
                                            std::max<Index>(study.links() - 1, 1))),
      first_(first) {}

bool EarlyEnd::has_clearly_risen() const {
  const double lowest = deviance_.mean[lowest_];
  const double clear = margin_ * std::min(lowest, largest_);
  if (!(deviance_.mean[latest_] - lowest > clear)) return false;
  // One wild row can raise the mean while all other folds still improve.
  double total = 0;
  double most = -HUGE_VAL;
  const std::vector<double>& folds = deviance_.fold_scores;
  for (std::size_t at = 0; at < folds.size(); at += deviance_.mean.size()) {
    const double rise = folds[at + latest_] - folds[at + lowest_];
    if (!std::isfinite(rise)) continue;
    total += rise;
    most = std::max(most, rise);
  }
  return total > most;
}

bool EarlyEnd::ends_at_next(double nonzeros) {
  const std::vector<double>& deviances = deviance_.mean;
  const double lambda = lambdas_[++latest_];
  if (deviances[latest_] < deviances[lowest_]) lowest_ = latest_;
  if (merit(score_.metric, score_.mean[latest_]) > merit(score_.metric, score_.mean[best_]))
    best_ = latest_;

  // Links that drift between blocks can spoil the deviance while the ranks still improve.
  if (lambdas_[best_] < 1.2 * lambda) return false;
  // With many rows for each feature, overfitting never makes a clear rise.
  const bool saturated = nonzeros >= nearly_all_ && lambdas_[lowest_] >= 10 * lambda;
  // So many rows show any pair of features by then, unless they correlate above 0.99999.
  if (saturated && response_.y.size() > 5000) return true;
  if (!saturated && !has_clearly_risen()) return false;
  if (deviances[latest_] > 2 * deviances[first_]) return true;
  if (!least_share_) least_share_ = signal_.least_share(response_);
  return 1 - deviances[lowest_] / deviances[first_] >= *least_share_;
}

}  // namespace fastglz::detail
