// Minimises an Objective by a barrier method (Boyd and Vandenberghe, chapter 11). Its Newton steps
// take no longer on collinear or badly scaled columns, but cost the cube of the variables.
#pragma once

#include "tests/support/cholesky.hpp"
#include "tests/support/objective.hpp"

namespace fastglz::test {

struct Optimum {
  double objective = 0;  ///< Of a feasible point, so never below the minimum.
  Dense links = {};      ///< n x links, with the offsets. Those of Cox are of centred X.
  /// How far each link can be from that of a fit within the tolerance; infinite where rows are
  /// separated. A multinomial link counts from the mean of its row's.
  Dense radii = {};
};

class Barrier {
 public:
  Barrier(Objective& objective, Level level) : f_(objective), level_(level) {
    const double unit = f_.family == Family::gaussian ? std::sqrt(smoothed(u_, 0)) + 1e-100 : 1;
    for (Index k = 0; k < d_; ++k) {
      const Objective::Column& column = f_.columns[k];
      double square = 0;
      for (Index i = 0; i < f_.n; ++i) square += f_.weights[i] * f_.z(i, k) * f_.z(i, k);
      const double width = unit / std::sqrt(square);
      const double lower = column.lower * column.scale;
      const double upper = column.upper * column.scale;
      if (std::isfinite(lower)) walls_.push_back({k, lower, 1 / width});
      if (std::isfinite(upper)) walls_.push_back({k, upper, -1 / width});
      if (lower == 0 || upper == 0)
        u_[k] = (std::max(lower, -0.1 * width) + std::min(upper, 0.1 * width)) / 2;
    }
  }

  /// Follows the central path until the objective is within a small part of `tol` of its minimum.
  Optimum solve(double tol) {
    const double start = smoothed(u_, 0);
    Optimum result;
    for (double mu = 0.01 * start + 1e-200;;) {
      centre(mu);
      result.objective = smoothed(u_, 0);
      const double size = std::max(result.objective, 1e-12 * start + 1e-190);
      if (result.radii.rows == 0 && mu <= tol * size) result.radii = radii(tol * size);
      if (mu <= std::max(1e-4 * tol, 1e-14) * size) break;
      mu = predict(mu, mu / 20);
    }
    result.links = links_at(u_);
    // All rows are separated, or fitted exactly.
    if (f_.family != Family::gaussian && result.objective < 1e-9 * std::max(start, 1.0))
      result.radii = Dense(f_.n, f_.links, infinity);
    return result;
  }

 private:
  /// A bound, whose slack is s = (u - at) * per_unit. Its barrier log(1 + 1 / s) is never negative.
  struct Wall {
    Index variable;
    double at, per_unit;
  };

  [[nodiscard]] Dense links_at(const Vector& u) const {
    Dense links = f_.sample.offsets;
    for (Index e = 0; e < f_.n * f_.links; ++e) {
      const double* from = u.data() + e % f_.links * d_;
      links.values[e] += std::inner_product(from, from + d_, row_of(e), 0.0);
    }
    return links;
  }

  [[nodiscard]] const double* row_of(Index entry) const {
    return f_.z.values.data() + entry / f_.links * d_;
  }

  /// With r^2 = mu^2 + c^2 |u|^2, the barrier of a cone turns c |u| into r - mu log(mu + r).
  double smoothed(const Vector& u, double mu) {
    const double loss = f_.loss.at(links_at(u).values);
    if (mu == 0) return loss + f_.penalty(u, level_);
    double total = 0;
    for (const Objective::Term& term : f_.terms) {
      const double square = Objective::squared_norm(u, term);
      const double c = level_.l1 * term.l1;
      const double r = std::sqrt(mu * mu + c * c * square);
      total += level_.l2 * term.l2 * square / 2 + (c > 0 ? r - mu * std::log1p(r / mu) : 0);
    }
    for (const Wall& wall : walls_) {
      const double slack = (u[wall.variable] - wall.at) * wall.per_unit;
      if (!(slack > 0)) return infinity;
      total += mu * std::log1p(1 / slack);
    }
    return loss + total;
  }

  /// Adds weight * a a' to the upper triangle, for an `a` that fills [first, first + size).
  static void add_outer(Dense& to, double weight, const double* a, Index first, Index size) {
    for (Index k = 0; k < size; ++k)
      Cholesky::add_multiple(&to(first + k, first + k), weight * a[k], a + k, size - k);
  }

  /// Sets the gradient, its derivative in mu and the Hessian's factor. The loss must be at `u_`.
  void differentiate(double mu) {
    Dense hessian(m_, m_);
    gradient_.assign(m_, 0);
    drift_.assign(m_, 0);
    for (Index e = 0; e < f_.n * f_.links; ++e) {
      if (f_.weights[e / f_.links] == 0) continue;
      const Index first = e % f_.links * d_;
      Cholesky::add_multiple(gradient_.data() + first, f_.loss.slope[e], row_of(e), d_);
      add_outer(hessian, f_.loss.diagonal[e], row_of(e), first, d_);
    }
    Vector floors(m_);
    for (Index v = 0; v < m_; ++v) floors[v] = 1e-13 * hessian(v, v) + 1e-100;
    Vector mean;
    for (const Loss::LogSum& sum : f_.loss.sums) {
      mean.assign(m_, 0);
      for (std::size_t k = 0; k < sum.entries.size(); ++k) {
        const Index e = sum.entries[k];
        if (f_.links == 1) {
          Cholesky::add_multiple(mean.data(), sum.shares[k], f_.z.values.data() + e * d_, d_);
        } else {
          Cholesky::add_multiple(mean.data() + k * d_, sum.shares[k], row_of(e), d_);
        }
      }
      add_outer(hessian, -sum.weight, mean.data(), 0, m_);
    }
    for (const Objective::Term& term : f_.terms) {
      const double c2 = std::pow(level_.l1 * term.l1, 2);
      const double r = std::sqrt(mu * mu + c2 * Objective::squared_norm(u_, term));
      const double bend = c2 > 0 ? c2 / (mu + r) : 0;
      const double radial = c2 > 0 ? bend / r : 0;
      for (const Index v : term.variables) {
        gradient_[v] += (bend + level_.l2 * term.l2) * u_[v];
        drift_[v] -= radial * u_[v];
        hessian(v, v) += level_.l2 * term.l2;
        if (term.variables.size() == 1) {
          hessian(v, v) += radial * mu;
          continue;
        }
        hessian(v, v) += bend;
        for (const Index w : term.variables) hessian(v, w) -= radial * bend * u_[v] * u_[w];
      }
    }
    for (const Wall& wall : walls_) {
      const double slack = (u_[wall.variable] - wall.at) * wall.per_unit;
      const double push = wall.per_unit / (slack * (1 + slack));
      gradient_[wall.variable] -= mu * push;
      drift_[wall.variable] -= push;
      hessian(wall.variable, wall.variable) += mu * push * push * (1 + 2 * slack);
    }
    factor_ = Cholesky(std::move(hessian), floors);
  }

  /// Moves to u - t * direction, for the longest t = 1, 1/2, ... that gains t * `gain`.
  bool descend(const Vector& direction, double gain, double mu, double& value, int halvings) {
    double t = 1;
    for (int tries = 0; tries < halvings; ++tries, t /= 2) {
      Vector next = u_;
      Cholesky::add_multiple(next.data(), -t, direction.data(), m_);
      const double found = smoothed(next, mu);
      if (!(found < value - t * gain)) continue;
      u_ = std::move(next);
      value = found;
      return true;
    }
    return false;
  }

  void centre(double mu) {
    double value = smoothed(u_, mu);
    for (int step = 0; step < 100; ++step) {
      differentiate(mu);
      const Vector direction = factor_.solve(gradient_);
      const double decrement =
          std::inner_product(direction.begin(), direction.end(), gradient_.begin(), 0.0);
      const bool last = decrement < 0.05 * mu;
      // Where the loss is nearly linear, a Newton step is too long by many powers of ten.
      const int halvings = last ? 1 : decrement > 1e6 * value ? 400 : 50;
      if (!descend(direction, 0.1 * decrement, mu, value, halvings) || last) return;
    }
  }

  /// Steps along the path's tangent, du / dmu = -H^-1 dg / dmu.
  double predict(double mu, double next) {
    Vector direction = factor_.solve(drift_);
    for (double& entry : direction) entry *= next - mu;
    double value = smoothed(u_, next);
    descend(direction, 0, next, value, 4);
    return next;
  }

  /// Where mu is near `excess`, the ellipsoid du' H du <= 2 excess has the shape of the set of
  /// points that are so near the minimum. Three times its size allows for the difference.
  [[nodiscard]] Dense radii(double excess) const {
    Dense result(f_.n, f_.links);
    bool separated = false;
    for (Index e = 0; e < f_.n * f_.links; ++e) {
      Vector a(m_);
      for (Index c = 0; c < f_.links; ++c) {
        const double mean = f_.links > 1 ? 1 / static_cast<double>(f_.links) : 0;
        Cholesky::add_multiple(a.data() + c * d_, (c == e % f_.links ? 1 : 0) - mean, row_of(e),
                               d_);
      }
      a = factor_.whitened(std::move(a));
      result.values[e] =
          3 * std::sqrt(2 * excess * std::inner_product(a.begin(), a.end(), a.begin(), 0.0));
      separated = separated || (f_.weights[e / f_.links] > 0 && !(result.values[e] < 2));
    }
    return separated && f_.family != Family::gaussian ? Dense(f_.n, f_.links, infinity) : result;
  }

  Objective& f_;
  Level level_;
  Index d_ = f_.z.cols;
  Index m_ = d_ * f_.links;
  Vector u_ = Vector(m_);
  std::vector<Wall> walls_;
  Vector gradient_, drift_;
  Cholesky factor_;
};

inline Optimum minimise(Objective& objective, Level level, double tol) {
  return Barrier(objective, level).solve(tol);
}

}  // namespace fastglz::test
