// What a few further permutations say about a scan's statistics under the null hypothesis.
#pragma once

#include <vector>

#include "src/inference/statistics.hpp"

namespace fastglz::detail {

class Pilots {
 public:
  /// `statistics` has a row of `tests` for each permutation. NaN ones are ignored.
  Pilots(Metric metric, Index tests, std::vector<double> statistics);

  /// The statistic that a twentieth of all beat.
  [[nodiscard]] double rare() const;
  [[nodiscard]] double share_beating(double threshold) const;
  /// As in Scan.
  [[nodiscard]] std::vector<double> quantiles() const;
  /// Each test's median.
  [[nodiscard]] std::vector<double> levels() const;
  /// Whether some test's statistic is always far better than is usual among the tests.
  [[nodiscard]] bool some_stand_out() const;

 private:
  Metric metric_;
  std::vector<std::vector<double>> by_test_;  ///< Ascending, like the next.
  std::vector<double> all_;
};

}  // namespace fastglz::detail
