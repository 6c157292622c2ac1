// One number for how slow a series' AR noise is.
#pragma once

#include <cmath>
#include <limits>
#include <vector>

#include "fastglz/gls.hpp"
#include "src/series/whitening.hpp"

namespace fastglz::detail {

/// For AR(1) noise it is atanh(phi). For a higher order it is the mean of that for two AR(1)
/// processes: one with the same share of its power at frequency 0, which slow regressors feel, and
/// one with the same lag-1 correlation, which is the better estimated.
class Persistence {
 public:
  double of(const GlsResult& result, Index series, Index order) {
    filter_.assign(1, 1);
    double sum = 1;
    for (Index i = 0; i < order; ++i) {
      sum += filter_.emplace_back(-result.ar_coefficients[i * result.series + series]);
    }
    if (!predictors_.derive(filter_) || !(sum > 0)) return std::numeric_limits<double>::infinity();
    const double by_power = std::log(predictors_.at(0)[0] / sum);
    const double by_correlation = std::atanh(-predictors_.at(1)[1] / predictors_.at(1)[0]);
    return (by_power + by_correlation) / 2;
  }

 private:
  std::vector<double> filter_;
  ArPredictors predictors_;
};

}  // namespace fastglz::detail
