// Carries an F statistic that took estimated noise as known, or the square of such a t, to the
// value with the same tail in the F distribution.
#pragma once

#include <array>
#include <map>
#include <span>
#include <vector>

#include "src/series/regression.hpp"

namespace fastglz::detail {

/// One simulated null series. Its true generalised estimates are independent of its estimated
/// noise, so their size can be integrated out: had they been `size` times their standard errors,
/// the statistic would be (gain * size + along)^2 + across. Size is the root of an F deviate, with
/// either sign.
struct NullDraw {
  double gain = 1;
  double along = 0;
  double across = 0;
  double persistence = 0;  ///< Of the noise as it was estimated.
};

/// The two levels that an adjustment holds: 0.05 and 0.001.
enum Level { near_level, far_level };
inline constexpr std::array both_levels = {near_level, far_level};
using CriticalValues = std::array<double, both_levels.size()>;

struct Adjustment {
  double widening = 1;  ///< The true critical value at 0.05, over that of the F distribution.
  double weight = 1;    ///< The share of the degrees of freedom that the tail has: at most 1.
};

/// The F distribution of one rank, and the adjustments that lead to it.
class NominalF {
 public:
  NominalF(Index rank, Index freedom);

  [[nodiscard]] double critical_value(std::span<const NullDraw> draws, Level level) const;
  /// The adjustment that carries a statistic's true critical values to those of F.
  [[nodiscard]] Adjustment fit(const CriticalValues& critical) const;
  /// Scales the likelihood ratio, log(1 + F rank / freedom), and F within it. That is close to
  /// referring a scaled F to fewer degrees of freedom, and needs no special function.
  [[nodiscard]] double adjusted(double f, Adjustment adjustment) const;

 private:
  /// The probability that a signed size exceeds `size`, from the table.
  [[nodiscard]] double exceeds(double size) const;

  double odds_;  ///< rank / freedom
  CriticalValues nominal_{};
  double near_ratio_ = 0;     ///< The likelihood ratio of the critical value at 0.05.
  std::vector<double> tail_;  ///< Of F, in even steps of size / (1 + size).
};

/// The distribution of each statistic: the regressors' t, the contrasts' t, and then each F.
class Nominals {
 public:
  explicit Nominals(const Regression& regression);
  const NominalF& operator[](Index statistic) const { return of_rank_.at(ranks_[statistic]); }

 private:
  std::vector<Index> ranks_;
  std::map<Index, NominalF> of_rank_;
};

}  // namespace fastglz::detail
