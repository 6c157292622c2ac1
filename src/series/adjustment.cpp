#include "src/series/adjustment.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "src/series/find_root.hpp"
#include "src/series/tails.hpp"

namespace fastglz::detail {
namespace {

constexpr std::array rejection_rates = {0.05, 0.001};
constexpr Index tail_steps = 1024;
constexpr double least_weight = 0.005;

}  // namespace

NominalF::NominalF(Index rank, Index freedom)
    : odds_(static_cast<double>(rank) / static_cast<double>(freedom)), tail_(tail_steps + 2) {
  const FDistribution distribution(rank, freedom);
  for (const Level level : both_levels)
    nominal_[level] = distribution.critical_value(rejection_rates[level]);
  near_ratio_ = std::log1p(odds_ * nominal_[near_level]);
  for (Index step = 0; step < tail_steps; ++step) {
    const double size = static_cast<double>(step) / static_cast<double>(tail_steps - step);
    tail_[step] = distribution.upper_tail(size * size);
  }
}

double NominalF::exceeds(double size) const {
  const double place = tail_steps * (1 - 1 / (1 + std::abs(size)));
  const auto step = static_cast<Index>(place);
  const double half =
      (tail_[step] + (place - static_cast<double>(step)) * (tail_[step + 1] - tail_[step])) / 2;
  return size > 0 ? half : 1 - half;
}

double NominalF::critical_value(std::span<const NullDraw> draws, Level level) const {
  if (draws.empty()) return nominal_[level];
  const auto shortfall = [&](double log_f) {
    const double f = std::exp(log_f);
    double rejected = 0;
    for (const auto& [gain, along, across, persistence] : draws) {
      const double reach = std::sqrt(std::max(f - across, 0.0));
      rejected += exceeds((reach - along) / gain) + exceeds((reach + along) / gain);
    }
    const double rate = rejected / static_cast<double>(draws.size());
    return std::log(rejection_rates[level] / std::max(rate, std::numeric_limits<double>::min()));
  };
  return std::exp(find_root(shortfall, std::log(nominal_[level]), 1e-12));
}

Adjustment NominalF::fit(const CriticalValues& critical) const {
  const double widening = critical[near_level] / nominal_[near_level];
  const auto excess = [&](double log_weight) {
    return std::log(adjusted(critical[far_level], {widening, std::exp(log_weight)}) /
                    nominal_[far_level]);
  };
  if (excess(0) <= 0) return {widening, 1};
  // A large rank reaches the largest exponent sooner.
  const double least = std::max(least_weight, near_ratio_ / 200);
  if (excess(std::log(least)) >= 0) return {widening, least};
  const auto bounded = [&](double log_weight) {
    return excess(std::max(log_weight, std::log(least)));
  };
  return {widening, std::exp(find_root(bounded, 0, 1e-12))};
}

double NominalF::adjusted(double f, Adjustment adjustment) const {
  const auto [widening, weight] = adjustment;
  const double scale = std::expm1(near_ratio_ / weight) / (widening * nominal_[near_level]);
  return std::expm1(weight * std::log1p(scale * f)) / odds_;
}

Nominals::Nominals(const Regression& regression) : ranks_(regression.estimands, 1) {
  for (Index test = 0; test < regression.f_tests(); ++test) ranks_.push_back(regression.rank(test));
  for (const Index rank : ranks_) of_rank_.try_emplace(rank, rank, regression.freedom());
}

}  // namespace fastglz::detail
