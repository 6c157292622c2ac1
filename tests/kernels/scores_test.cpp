// Held-out scores where probabilities are all but 0 or 1.
#include "kernels/coupled/scores.hpp"

#include <gtest/gtest.h>

#include <array>

#include "kernels/host/team.hpp"

namespace fastglz::detail {
namespace {

TEST(Scores, RowsThatAreAllButCertainKeepTheirOrder) {
  // Both rows are given to class 0, and the one that belongs there is the surer: the AUC is 1.
  std::array<double, 4> links = {60, 50, 0, 0};
  for (int row = 0; row < 2; ++row)
    log_probabilities(
        2, [&](int c) { return links[2 * c + row]; }, &links[row], 2);
  EXPECT_NEAR(links[0] / -8.75651076269652e-27, 1, 1e-12);
  EXPECT_DOUBLE_EQ(links[3], -50);

  const std::array<double, 2> y = {0, 1};
  const std::array<double, 2> weights = {1, 1};
  SerialTeam team;
  EXPECT_EQ(
      multinomial_score(team, Metric::auc, {{}, 2, y.data(), weights.data(), links.data(), 2}), 1);
}

}  // namespace
}  // namespace fastglz::detail
