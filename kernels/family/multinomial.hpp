// The softmax over classes. The solver's y is 1 in the true class's rows, and 0 in the others.
#pragma once

#include "kernels/family/coupled.hpp"

namespace fastglz::detail {

struct Multinomial : CoupledFamily {
  static constexpr FamilyTraits traits{
      .classes = true, .test_metric = Metric::auc, .coupled = true, .linked = true};
  static constexpr const char* domain = "classes numbered from 0";
  static bool accepts(double y) { return y >= 0 && y == std::floor(y); }

  /// Probabilities below `negligible` of the loss are left out of the derivatives.
  template <class Real>
  static FASTGLZ_HD CoupledLoss<Real> evaluate(auto& team, const CoupledRows<Real> r,
                                               const Real* link, Real negligible) {
    const int n = r.stride;
    Real* top = r.by_sample;
    Real* own = top + n;
    Real* others = own + n;
    Real* odds = r.probability;
    team.each(n, [&](int i) { top[i] = -1 / tiny<Real>; });
    for (int at = 0; at < r.links * n; at += n) {
      team.each(n, [&](int i) {
        const Real value = link[at + i];
        top[i] = r.weights[at + i] > 0 ? larger(top[i], value) : top[i];
      });
    }
    CoupledLoss<Real> result;
    for (int at = 0; at < r.links * n; at += n) {
      result.loss += team.sum(n, [&](int i) {
        const Real below = r.weights[at + i] > 0 ? top[i] - link[at + i] : 0;
        odds[at + i] = -smaller(below, exponent_limit<Real>);
        return r.weights[at + i] * r.y[at + i] * below;
      });
    }
    team.exp(r.links * n, odds);
    const auto add_up = [&](Real least) {
      team.each(2 * n, [&](int i) { own[i] = 0; });
      for (int at = 0; at < r.links * n; at += n) {
        result.flat += 2 * team.sum(n, [&](int i) {
          const Real y = r.y[at + i];
          const Real weight = r.weights[at + i];
          const Real given = odds[at + i];
          const Real dropped = given * (1 - y) < least * (1 - y) ? given : 0;
          const Real kept = weight > 0 ? given - dropped : 0;
          odds[at + i] = kept;
          own[i] += y * kept;
          others[i] += (1 - y) * kept;
          return weight * dropped;
        });
      }
    };
    add_up(0);
    Real* logarithm = top;
    team.each(n, [&](int i) { logarithm[i] = larger(others[i] + (own[i] - 1), Real{0}); });
    team.log1p(n, logarithm);
    for (int at = 0; at < r.links * n; at += n) {
      result.loss +=
          team.sum(n, [&](int i) { return r.weights[at + i] * r.y[at + i] * logarithm[i]; });
    }
    if (negligible > 0)
      add_up(negligible * smaller(result.loss, Real{1}) / static_cast<Real>(r.links));

    Real* inverse = top;
    team.each(n, [&](int i) {
      inverse[i] = 1 / larger(own[i] + others[i], tiny<Real>);
      own[i] = others[i] / larger(own[i], tiny<Real>);
      others[i] *= inverse[i];
    });
    for (int at = 0; at < r.links * n; at += n) {
      result.pearson += team.sum(n, [&](int i) {
        const Real y = r.y[at + i];
        const Real weight = r.weights[at + i];
        const Real p = odds[at + i] * inverse[i];
        const Real wrong = others[i];
        const Real rest = larger(y > 0 ? wrong : 1 - p, 16 * roundoff<Real>);
        r.probability[at + i] = p;
        r.slope[at + i] = weight * (y > 0 ? -wrong : p);
        r.curvature[at + i] = weight > 0 ? larger(weight * p * rest, tiny<Real>) : 0;
        return weight * y * own[i];
      });
    }
    return result;
  }

  /// Each sample's mean of `in` under its probabilities.
  template <class Real>
  static FASTGLZ_HD void average(auto& team, const CoupledRows<Real> r, const Real* in,
                                 Real* mean) {
    team.each(r.stride, [&](int i) { mean[i] = r.probability[i] * in[i]; });
    for (int at = r.stride; at < r.links * r.stride; at += r.stride) {
      team.each(r.stride, [&](int i) { mean[i] += r.probability[at + i] * in[at + i]; });
    }
  }

  /// out = H in = weight p (d - its mean), where d is `in` less its value in one class, so that
  /// what the classes share cancels exactly. If rows may be separated that is the true class, and H
  /// then keeps its digits where that class's p is near 1.
  template <class Real>
  static FASTGLZ_HD void weigh(auto& team, const CoupledRows<Real> r, const Real* in, Real* out) {
    const int n = r.stride;
    Real* mean = r.by_sample;
    Real* own = mean + n;
    const auto add_up = [&](Real* total, auto term) {
      team.each(n, [=](int i) { total[i] = term(i, i); });
      for (int at = n; at < r.links * n; at += n)
        team.each(n, [=](int i) { total[i] += term(i, at + i); });
    };
    if (r.separable) add_up(own, [=](int /*i*/, int at) { return r.y[at] * in[at]; });
    const Real* origin = r.separable ? own : in;
    add_up(mean, [=](int i, int at) { return r.probability[at] * (in[at] - origin[i]); });
    for (int at = 0; at < r.links * n; at += n) {
      team.each(n, [&](int i) {
        out[at + i] =
            r.weights[at + i] * r.probability[at + i] * ((in[at + i] - origin[i]) - mean[i]);
      });
    }
  }
};

}  // namespace fastglz::detail
