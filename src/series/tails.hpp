// p-values and normal deviates of t and F statistics. The tails are worked in logarithms, so z
// stays accurate long after p has underflowed.
#pragma once

#include <cmath>

#include "fastglz/matrix.hpp"

namespace fastglz::detail {

struct Significance {
  double p = 1;
  double z = 0;
};

class FDistribution {
 public:
  /// The degrees of freedom.
  FDistribution(Index numerator, Index denominator);

  /// The upper tail.
  [[nodiscard]] Significance of_f(double f) const;
  /// Two-sided, with z signed as t is. The numerator must have one degree of freedom.
  [[nodiscard]] Significance of_t(double t) const;
  /// The F whose upper tail is `p`, which must be between 0 and 1.
  [[nodiscard]] double critical_value(double p) const;
  [[nodiscard]] double upper_tail(double f) const { return std::exp(tails(f).upper); }

 private:
  /// Logarithms of probabilities.
  struct Tails {
    double lower, upper;
  };
  [[nodiscard]] Tails tails(double f) const;

  double a_, b_;  ///< Half of each of the degrees of freedom.
  double log_beta_;
};

}  // namespace fastglz::detail
