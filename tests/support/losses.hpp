// The five losses of docs/method.md, from their definitions. They share no code with the library.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <vector>

#include "tests/support/data.hpp"

namespace fastglz::test {

using Vector = std::vector<double>;
inline constexpr double infinity = std::numeric_limits<double>::infinity();

/// The data of one problem. Covariates may have no columns, and only Cox reads the events.
struct Sample {
  Dense x = {};
  Dense covariates = {};
  Vector y = {};
  Vector events = {};
  Vector weights = {};
  Dense offsets = {};  ///< n x links.
};

inline double sum_of(const Vector& values) {
  return std::accumulate(values.begin(), values.end(), 0.0);
}

inline double inverse_link(Family family, double link) {
  if (family == Family::gaussian) return link;
  return family == Family::binomial ? 1 / (1 + std::exp(-link)) : std::exp(link);
}

/// Half the unit deviance of a Gaussian, binomial or Poisson row.
inline double row_loss(Family family, double y, double link) {
  const auto y_log_y = [](double v) { return v > 0 && v != 1 ? v * std::log(v) : 0; };
  if (family == Family::gaussian) return (y - link) * (y - link) / 2;
  if (family == Family::poisson) return std::exp(link) - y * link + y_log_y(y) - y;
  return std::log1p(std::exp(-std::abs(link))) + (link > 0 ? 1 - y : -y) * link + y_log_y(y) +
         y_log_y(1 - y);
}

/// A weighted loss as a function of the links, which have row i's class c at entry i * links + c.
class Loss {
 public:
  /// weight * log(sum of factor * e^link), over one row's classes or one event's risk set.
  struct LogSum {
    double weight = 0;
    std::vector<Index> entries = {};
    Vector factors = {};
    Vector shares = {};  ///< Each entry's part of the sum, at the last links.
  };

  Loss(const Sample& sample, const Vector& weights, const Model& model)
      : slope(sample.offsets.values.size()),
        diagonal(slope.size()),
        family_(model.family),
        y_(sample.y),
        weights_(weights),
        linear_(slope.size()) {
    for (Index i = 0; i < std::ssize(y_); ++i) {
      if (weights[i] == 0) continue;
      if (family_ == Family::multinomial) add_classes(i, sample.offsets.cols);
      if (family_ == Family::cox && sample.events[i] == 1) add_event(i, sample, model);
    }
  }

  /// Also sets the derivatives. The Hessian is `diagonal` less each sum's weight * shares shares'.
  double at(const Vector& links) {
    if (family_ == Family::multinomial || family_ == Family::cox) return coupled_at(links);
    double total = 0;
    for (std::size_t i = 0; i < y_.size(); ++i) {
      if (weights_[i] == 0) continue;
      const double mean = inverse_link(family_, links[i]);
      const double variance = family_ == Family::binomial ? mean / (1 + std::exp(links[i])) : mean;
      total += weights_[i] * row_loss(family_, y_[i], links[i]);
      slope[i] = weights_[i] * (mean - y_[i]);
      diagonal[i] = weights_[i] * (family_ == Family::gaussian ? 1 : variance);
    }
    return total;
  }

  Vector slope, diagonal;
  std::vector<LogSum> sums;

 private:
  void add_classes(Index i, Index links) {
    LogSum sum{weights_[i], std::vector<Index>(links), Vector(links, 1), Vector(links)};
    std::iota(sum.entries.begin(), sum.entries.end(), i * links);
    sums.push_back(std::move(sum));
    linear_[i * links + static_cast<Index>(y_[i])] = weights_[i];
  }

  /// Each of m tied events has their mean weight. Efron's k-th takes k / m of them off the risk.
  void add_event(Index i, const Sample& sample, const Model& model) {
    const auto tied = [&](Index r) { return sample.events[r] == 1 && y_[r] == y_[i]; };
    LogSum sum;
    double earlier = 0;
    double count = 0;
    double deaths = 0;
    for (Index r = 0; r < std::ssize(y_); ++r) {
      if (weights_[r] == 0 || y_[r] < y_[i]) continue;
      if (!model.strata.empty() && model.strata[r] != model.strata[i]) continue;
      sum.entries.push_back(r);
      if (!tied(r)) continue;
      earlier += r < i ? 1 : 0;
      count += 1;
      deaths += weights_[r];
    }
    const double left = model.ties == Ties::efron ? 1 - earlier / count : 1;
    for (const Index r : sum.entries) {
      sum.factors.push_back((tied(r) ? left : 1) * weights_[r] / (left * deaths));
    }
    sum.weight = deaths / count;
    sum.shares = sum.factors;
    sums.push_back(std::move(sum));
    linear_[i] = weights_[i];
  }

  double coupled_at(const Vector& links) {
    const double origin = sum_of(links) / static_cast<double>(links.size());
    Vector risks(links.size());
    double total = 0;
    for (std::size_t e = 0; e < links.size(); ++e) {
      risks[e] = std::exp(links[e] - origin);
      diagonal[e] = 0;
      total -= linear_[e] * (links[e] - origin);
    }
    for (LogSum& sum : sums) {
      const std::size_t size = sum.entries.size();
      double top = origin;
      for (std::size_t k = 0; k < size; ++k) sum.shares[k] = sum.factors[k] * risks[sum.entries[k]];
      double all = sum_of(sum.shares);
      if (!(all > 1e-200 && all < 1e200)) {
        top = -infinity;
        for (const Index e : sum.entries) top = std::max(top, links[e]);
        for (std::size_t k = 0; k < size; ++k)
          sum.shares[k] = sum.factors[k] * std::exp(links[sum.entries[k]] - top);
        all = sum_of(sum.shares);
      }
      total += sum.weight * (top - origin + std::log(all));
      for (std::size_t k = 0; k < size; ++k)
        diagonal[sum.entries[k]] += sum.weight * (sum.shares[k] *= 1 / all);
    }
    for (std::size_t e = 0; e < links.size(); ++e) slope[e] = diagonal[e] - linear_[e];
    return total;
  }

  Family family_;
  Vector y_, weights_, linear_;
};

}  // namespace fastglz::test
