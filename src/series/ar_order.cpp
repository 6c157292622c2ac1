#include "src/series/ar_order.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "src/series/residual_bias.hpp"
#include "src/series/series_tile.hpp"
#include "src/series/whitening.hpp"

namespace fastglz::detail {
namespace {

/// Each order that is in use has to be calibrated, so the higher ones are spaced out.
constexpr std::array<Index, 9> candidate_orders = {1, 2, 3, 4, 6, 8, 12, 16, 24};
constexpr double highest_usual_order = 12;

Index candidate_up_to(double limit) {
  const auto above = std::ranges::upper_bound(candidate_orders, static_cast<Index>(limit));
  return above == candidate_orders.begin() ? *above : *(above - 1);
}

/// The order up to `highest` that the evidence calls for, given the filter of that highest order.
/// Each lag costs twice what it does in BIC: an order that chance raised would bias the tests.
Index evident_order(Strided filter, Index highest, double freedom) {
  std::vector<double> taps(highest + 1);
  for (Index i = 0; i <= highest; ++i) taps[i] = filter[i];
  ArPredictors predictors;
  if (!predictors.derive(taps)) return highest;
  // A predictor's first tap is inversely proportional to the deviation of its error.
  const double cost = std::exp(-std::log(freedom) / freedom);
  double discount = 1;
  double most = 0;
  Index best = 1;
  for (Index order = 1; order <= highest; ++order, discount *= cost) {
    if (const double merit = discount * predictors.at(order)[0]; merit > most) {
      best = order;
      most = merit;
    }
  }
  return best;
}

}  // namespace

Index highest_chosen_order(const RegressionShape& shape) {
  return candidate_up_to(std::min(std::sqrt(static_cast<double>(shape.freedom())),
                                  static_cast<double>(shape.shortest_run() - 1)));
}

// Lags that are each too weak to see can together bias a test, while lags that are not needed cost
// a calibrated test little power. So the order is well above the evident one.
std::vector<Index> choose_ar_orders(const TileRunner& runner, Regression regression,
                                    Monitor& monitor) {
  const auto freedom = static_cast<double>(regression.freedom());
  const double root = std::sqrt(freedom);
  Index highest = highest_chosen_order(regression);
  for (regression.taps = highest + 1; highest > 1 && unbiasing_matrix(regression).empty();) {
    highest = candidate_up_to(static_cast<double>(highest - 1));
    regression.taps = highest + 1;
  }
  const Index usual = std::min(candidate_up_to(std::min(root / 2, highest_usual_order)), highest);
  std::vector<Index> orders(regression.series.cols, usual);
  if (usual == highest) return orders;

  regression.noise_only = true;
  const auto choose = [&](Index series, const SeriesOutput& output) {
    const Index wanted = 4 * evident_order(output.filter, highest, freedom) - 2;
    orders[series] =
        *std::ranges::lower_bound(candidate_orders, std::clamp(wanted, usual, highest));
  };
  solve_series(runner, regression, {}, choose, monitor, 0);
  return orders;
}

}  // namespace fastglz::detail
