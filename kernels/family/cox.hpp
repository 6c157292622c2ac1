// Cox's partial likelihood. After one sort, each evaluation and each product is a pass or two.
#pragma once

#include "kernels/family/coupled.hpp"

namespace fastglz::detail {

/// Adds up the loss along the risk sets, in double. The sums of exponentials are kept relative to
/// the largest link so far.
class RiskWalk {
 public:
  explicit FASTGLZ_HD RiskWalk(Ties ties) : efron_(ties == Ties::efron) {}

  /// Takes the row at `place` into the risk set.
  FASTGLZ_HD RiskShare<double> add(int place, RiskRow row, double weight, double link) {
    if (row.opens) sum_ = 0;
    RiskShare<double> result{.kept = sum_ > 0 ? 1.0 : 0.0};
    if (weight > 0) {
      if (sum_ == 0) top_ = link;
      const double factor = std::exp(-smaller(std::abs(link - top_), exponent_limit<double>));
      const double relative = link > top_ ? 1 : factor;
      if (link > top_) {
        sum_ *= factor;
        tied_.before *= factor;
        tied_.sum *= factor;
        tied_.inverse_sum /= factor;
        top_ = link;
      }
      if (row.event) {
        if (tied_.count == 0) tied_ = {.first = place, .before = sum_};
        tied_.count += 1;
        tied_.weight += weight;
        tied_.link += weight * link;
        tied_.sum += weight * relative;
        tied_.inverse_sum += weight / relative;
      }
      const double inverse = 1 / (sum_ + weight * relative);
      result = {.share = weight * relative * inverse, .kept = sum_ * inverse};
      sum_ += weight * relative;
    }
    if (row.closes && tied_.count > 0) close(result);
    return result;
  }

  [[nodiscard]] FASTGLZ_HD const CoupledLoss<double>& total() const { return total_; }

 private:
  /// Efron's method has a term for each event, with a falling share of the tied rows at risk.
  FASTGLZ_HD void close(RiskShare<double>& result) {
    const int terms = efron_ ? tied_.count : 1;
    const double weight = tied_.weight / terms;
    total_.loss += tied_.weight * top_ - tied_.link;
    for (int term = 0; term < terms; ++term) {
      const double left = 1 - static_cast<double>(term) / terms;
      const double ratio = (tied_.before / left + tied_.sum) / tied_.weight;
      const double here = term == 0 ? 1 : sum_ / (ratio * tied_.weight);
      total_.loss += weight * std::log(ratio);
      total_.pearson += weight * larger(ratio * tied_.inverse_sum / tied_.weight - 1, 0.0);
      result.here += weight * here * here;
      result.mixed += weight * here * (1 - here);
      result.there += weight * (1 - here) * (1 - here);
    }
    result.before = larger(tied_.first - 1, 0);
    tied_ = {};
  }

  struct Tied {
    int first = 0;
    double before = 0;
    int count = 0;
    double weight = 0, link = 0, sum = 0, inverse_sum = 0;
  };
  bool efron_;
  double top_ = 0;
  double sum_ = 0;
  Tied tied_;
  CoupledLoss<double> total_;
};

/// The solver's y is 1 for an event.
struct Cox : CoupledFamily {
  static constexpr FamilyTraits traits{
      .cancelling = 16, .test_metric = Metric::concordance, .coupled = true, .censored = true};
  static constexpr const char* domain = "times that are not negative";
  static bool accepts(double /*y*/) { return true; }

  Ties ties = Ties::breslow;

  /// Shares below `negligible` of the loss are left out of the derivatives.
  template <class Real>
  FASTGLZ_HD CoupledLoss<Real> evaluate(auto& team, const CoupledRows<Real> r, const Real* link,
                                        Real negligible) const {
    Real* totals = r.by_sample;
    team.once([&] {
      RiskWalk walk(ties);
      for (int place = 0; place < r.at_risk; ++place) {
        const RiskRow row = r.order[place];
        const RiskShare<double> s = walk.add(place, row, r.weights[row.row], link[row.row]);
        const auto real = [](double value) {
          return static_cast<Real>(value > tiny<Real> ? value : 0);
        };
        r.shares[place] = {real(s.share), real(s.kept),  real(s.here),
                           real(s.mixed), real(s.there), s.before};
      }
      const double loss = walk.total().loss;
      totals[0] = static_cast<Real>(loss < 0 ? 0 : loss);
      totals[1] = static_cast<Real>(walk.total().pearson);
    });
    CoupledLoss<Real> result{totals[0], totals[1]};
    if (negligible > 0) {
      const Real least = negligible * smaller(result.loss, Real{1}) / static_cast<Real>(r.at_risk);
      result.flat = 2 * team.sum(r.at_risk, [&](int place) {
        RiskShare<Real>& s = r.shares[place];
        const Real lesser = smaller(s.share, s.kept);
        if (!(lesser > 0 && lesser < least)) return Real{0};
        s.share = s.share > s.kept ? 1 : 0;
        s.kept = 1 - s.share;
        return lesser;
      });
    }
    team.each(r.stride, [&](int i) { r.curvature[i] = 0; });
    spread(
        team, r, [](int /*row*/) { return Real{1}; }, r.curvature);
    team.each(r.stride, [&](int i) {
      r.slope[i] = r.curvature[i] - r.weights[i] * r.y[i];
      r.curvature[i] = r.weights[i] > 0 ? larger(r.curvature[i], tiny<Real>) : 0;
    });
    return result;
  }

  /// out = H in. R, each row's expected number of events, is at least H.
  template <class Real>
  static FASTGLZ_HD void weigh(auto& team, const CoupledRows<Real> r, const Real* in, Real* out) {
    spread(
        team, r, [&](int row) { return in[row]; }, out);
    team.each(r.stride, [&](int i) {
      const Real product = r.curvature[i] * in[i] - out[i];
      out[i] = r.curvature[i] > tiny<Real> ? product : 0;
    });
  }

 private:
  /// The sum over events of p p' in, for the rows at risk.
  template <class Real>
  static FASTGLZ_HD void spread(auto& team, const CoupledRows<Real> r, auto in, Real* out) {
    team.once([&] {
      // Over many rows, the rounding of shares near 1 would build up.
      const auto kept = [](const RiskShare<Real>& s) {
        return 2 * s.kept > 1 ? 1 - double{s.share} : double{s.kept};
      };
      double running = 0;
      for (int place = 0; place < r.at_risk; ++place) {
        RiskShare<Real>& s = r.shares[place];
        running = kept(s) * running + s.share * in(r.order[place].row);
        const Real mean = s.mean = static_cast<Real>(running);
        s.pushed = s.here * mean;
        if (s.mixed == 0) continue;
        RiskShare<Real>& before = r.shares[s.before];
        s.pushed += s.mixed * before.mean;
        before.pushed += s.mixed * mean + s.there * before.mean;
      }
      double carried = 0;
      for (int place = r.at_risk - 1; place >= 0; --place) {
        const RiskShare<Real>& s = r.shares[place];
        carried += s.pushed;
        out[r.order[place].row] = static_cast<Real>(s.share * carried);
        carried *= kept(s);
      }
    });
  }
};

}  // namespace fastglz::detail
