#include "src/scan/pilots.hpp"

#include <algorithm>
#include <cmath>

namespace fastglz::detail {
namespace {

double median_of_sorted(const std::vector<double>& values) {
  if (values.empty()) return undefined;
  return (values[(values.size() - 1) / 2] + values[values.size() / 2]) / 2;
}

}  // namespace

Pilots::Pilots(Metric metric, Index tests, std::vector<double> statistics)
    : metric_(metric), by_test_(tests) {
  for (Index at = 0; at < std::ssize(statistics); ++at) {
    if (!std::isnan(statistics[at])) by_test_[at % tests].push_back(statistics[at]);
  }
  std::erase_if(statistics, [](double value) { return std::isnan(value); });
  all_ = std::move(statistics);
  std::ranges::sort(all_);
  for (std::vector<double>& own : by_test_) std::ranges::sort(own);
}

std::vector<double> Pilots::quantiles() const {
  if (all_.empty()) return {};
  const std::size_t tail = all_.size() / 20;
  return {all_[tail], median_of_sorted(all_), all_[all_.size() - 1 - tail]};
}

double Pilots::rare() const {
  return all_.empty() ? undefined : quantiles()[higher_is_better(metric_) ? 2 : 0];
}

double Pilots::share_beating(double threshold) const {
  const auto beats = [&](double value) {
    return tie_floor(merit(metric_, value)) > merit(metric_, threshold);
  };
  return share(std::ranges::count_if(all_, beats), std::max<Index>(std::ssize(all_), 1));
}

std::vector<double> Pilots::levels() const {
  std::vector<double> medians(by_test_.size());
  std::ranges::transform(by_test_, medians.begin(), median_of_sorted);
  return medians;
}

bool Pilots::some_stand_out() const {
  std::vector<double> medians;
  std::vector<double> ranges;
  double best_of_worst = -HUGE_VAL;
  for (const std::vector<double>& own : by_test_) {
    if (own.size() < 2) continue;
    medians.push_back(merit(metric_, median_of_sorted(own)));
    ranges.push_back(own.back() - own.front());
    best_of_worst =
        std::max(best_of_worst, std::min(merit(metric_, own.front()), merit(metric_, own.back())));
  }
  // Small folds put some columns' R2 far below 0, but one that is near 0 hides no real effect.
  if (medians.empty() || (metric_ == Metric::r2 && best_of_worst <= 0)) return false;
  std::ranges::sort(medians);
  std::ranges::sort(ranges);
  // The tests that stand out may be most of them, and they vary little.
  const std::size_t quarter = medians.size() / 4;
  return best_of_worst > medians[quarter] + ranges[ranges.size() - 1 - quarter];
}

}  // namespace fastglz::detail
