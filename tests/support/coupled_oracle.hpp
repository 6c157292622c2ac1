// The multinomial and Cox objectives from their definitions, and accelerated proximal gradient on
// them. It shares no code with the library, and sums every risk set anew.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "tests/support/data.hpp"

namespace fastglz::test {

class CoupledOracle {
 public:
  using Vector = std::vector<double>;

  /// For the first problem, with an intercept and per-problem scales. Groups are numbered from 0.
  CoupledOracle(Data data, Dense events, Model model)
      : data_(std::move(data)), events_(std::move(events)), model_(std::move(model)) {
    for (Index i = 0; i < n_; ++i)
      weights_.push_back(data_.weights.rows > 0 ? data_.weights(i, 0) : 1);
    const double total = std::accumulate(weights_.begin(), weights_.end(), 0.0);
    for (double& weight : weights_) weight /= total;
    for (Index j = 0; j < p_; ++j) {
      double mean = 0;
      double square = 0;
      for (Index i = 0; i < n_; ++i) mean += weights_[i] * data_.x(i, j);
      for (Index i = 0; i < n_; ++i) square += weights_[i] * std::pow(data_.x(i, j) - mean, 2);
      means_.push_back(mean);
      scales_.push_back(std::sqrt(square));
    }
  }

  /// `coefficients` has each class's in turn.
  [[nodiscard]] double objective(const Vector& coefficients, const double* intercepts,
                                 double lambda) const {
    Vector u(links_ * (p_ + 1));
    for (Index c = 0; c < links_; ++c) {
      u[at(c, p_)] = intercepts[c];
      for (Index j = 0; j < p_; ++j) {
        u[at(c, j)] = coefficients[c * p_ + j] * scales_[j];
        u[at(c, p_)] += coefficients[c * p_ + j] * means_[j];
      }
    }
    Vector gradient;
    return loss(u, gradient) + penalty(u, lambda);
  }

  [[nodiscard]] double optimum(double lambda) const {
    Vector u(links_ * (p_ + 1));
    Vector ahead = u;
    Vector gradient;
    Vector unused;
    double best = loss(u, gradient);
    double step = 4;
    for (int iteration = 0, run = 0; iteration < 4000; ++iteration) {
      const double base = loss(ahead, gradient);
      Vector next = shrunk(ahead, gradient, step, lambda);
      double bound = base + 1e-15;
      for (std::size_t j = 0; j < u.size(); ++j) {
        bound += (gradient[j] + (next[j] - ahead[j]) / (2 * step)) * (next[j] - ahead[j]);
      }
      const double smooth = loss(next, unused);
      const double value = smooth + penalty(next, lambda);
      if (smooth > bound) {
        step /= 2;
      } else if (value >= best) {
        if (run == 0) break;
        ahead = u;
        run = 0;
      } else {
        ++run;
        for (std::size_t j = 0; j < u.size(); ++j)
          ahead[j] = next[j] + (run - 1.0) / (run + 2) * (next[j] - u[j]);
        u = next;
        best = value;
        step *= 1.05;
      }
    }
    return best;
  }

 private:
  [[nodiscard]] Index at(Index c, Index j) const { return c * (p_ + 1) + j; }
  [[nodiscard]] double z(Index i, Index j) const {
    return j < p_ ? (data_.x(i, j) - means_[j]) / scales_[j] : 1;
  }
  [[nodiscard]] Index group(Index j) const { return model_.groups.empty() ? j : model_.groups[j]; }
  [[nodiscard]] double members(Index j) const {
    return model_.groups.empty() ? 1
                                 : static_cast<double>(std::ranges::count(model_.groups, group(j)));
  }
  [[nodiscard]] double factor(Index j) const {
    return model_.penalty_factors.empty() ? 1 : model_.penalty_factors[group(j)];
  }
  [[nodiscard]] double norm_weight(Index j) const { return model_.alpha * std::sqrt(members(j)); }
  [[nodiscard]] double norm(const Vector& u, Index c, Index j) const {
    double square = 0;
    for (Index other = 0; other < links_; ++other) {
      for (Index m = 0; m < p_ && (other == c || model_.group_classes); ++m) {
        if (group(m) == group(j)) square += std::pow(u[at(other, m)], 2);
      }
    }
    return std::sqrt(square);
  }

  [[nodiscard]] double penalty(const Vector& u, double lambda) const {
    double total = 0;
    for (Index c = 0; c < links_; ++c) {
      for (Index j = 0; j < p_; ++j) {
        const double size = c == 0 || !model_.group_classes ? norm(u, c, j) : 0;
        if (size > 0)
          total += factor(j) * (norm_weight(j) + (1 - model_.alpha) / 2 * size) * size / members(j);
      }
    }
    return lambda * total;
  }

  [[nodiscard]] Vector shrunk(Vector u, const Vector& gradient, double step, double lambda) const {
    for (std::size_t j = 0; j < u.size(); ++j) u[j] -= step * gradient[j];
    Vector result = u;
    for (Index c = 0; c < links_; ++c) {
      for (Index j = 0; j < p_; ++j) {
        const double strength = step * lambda * factor(j);
        const double kept = 1 - strength * norm_weight(j) / norm(u, c, j);
        result[at(c, j)] = kept > 0 ? kept * u[at(c, j)] / (1 + strength * (1 - model_.alpha)) : 0;
      }
    }
    return result;
  }

  double loss(const Vector& u, Vector& gradient) const {
    Dense link = data_.offsets.rows > 0 ? data_.offsets : Dense(n_, links_);
    Dense slope(n_, links_);
    const auto over_entries = [&](auto visit) {
      for (Index i = 0; i < n_; ++i) {
        for (Index c = 0; c < links_; ++c) {
          for (Index j = 0; j <= p_; ++j) visit(i, c, j);
        }
      }
    };
    over_entries([&](Index i, Index c, Index j) { link(i, c) += z(i, j) * u[at(c, j)]; });
    double total = 0;
    for (Index i = 0; i < n_; ++i) {
      if (weights_[i] > 0)
        total += links_ > 1 ? softmax_term(i, link, slope) : event_term(i, link, slope);
    }
    gradient.assign(u.size(), 0);
    over_entries([&](Index i, Index c, Index j) { gradient[at(c, j)] += z(i, j) * slope(i, c); });
    return total;
  }

  double softmax_term(Index i, const Dense& link, Dense& slope) const {
    double sum = 0;
    for (Index c = 0; c < links_; ++c) sum += std::exp(link(i, c));
    for (Index c = 0; c < links_; ++c) slope(i, c) = weights_[i] * std::exp(link(i, c)) / sum;
    const auto own = static_cast<Index>(data_.y(i, 0));
    slope(i, own) -= weights_[i];
    return weights_[i] * (std::log(sum) - link(i, own));
  }

  double event_term(Index i, const Dense& link, Dense& slope) const {
    if (events_(i, 0) == 0) return 0;
    const auto at_risk = [&](Index r) {
      return weights_[r] > 0 && data_.y(r, 0) >= data_.y(i, 0) &&
             (model_.strata.empty() || model_.strata[r] == model_.strata[i]);
    };
    const auto tied = [&](Index r) {
      return at_risk(r) && events_(r, 0) == 1 && data_.y(r, 0) == data_.y(i, 0);
    };
    double earlier = 0;
    double count = 0;
    double deaths = 0;
    for (Index r = 0; r < n_; ++r) {
      if (!tied(r)) continue;
      earlier += r < i ? 1 : 0;
      count += 1;
      deaths += weights_[r];
    }
    const double left = model_.ties == Ties::efron ? 1 - earlier / count : 1;
    const auto risk = [&](Index r) {
      return at_risk(r) ? (tied(r) ? left : 1) * weights_[r] * std::exp(link(r, 0)) : 0;
    };
    double sum = 0;
    for (Index r = 0; r < n_; ++r) sum += risk(r);
    for (Index r = 0; r < n_; ++r) slope(r, 0) += deaths / count * risk(r) / sum;
    slope(i, 0) -= weights_[i];
    return deaths / count * std::log(sum / (left * deaths)) - weights_[i] * link(i, 0);
  }

  Data data_;
  Dense events_;
  Model model_;
  Index n_ = data_.x.rows;
  Index p_ = data_.x.cols;
  Index links_ = std::max<Index>(model_.classes, 1);
  Vector weights_, means_, scales_;
};

}  // namespace fastglz::test
