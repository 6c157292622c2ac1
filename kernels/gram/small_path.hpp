// A path on so few features that loading a tile would cost more than solving it. It is proximal
// Newton in float, with an intercept and no offsets, and with nothing to screen.
//
// Every member of a team has its own copy of these structs. Only what they point to is shared.
#pragma once

#include "kernels/columns/variance.hpp"
#include "kernels/family/family.hpp"
#include "kernels/gram/products.hpp"
#include "kernels/newton/small_cholesky.hpp"
#include "kernels/path/advance.hpp"

namespace fastglz::detail {

inline constexpr int most_small_features = 48;

/// As in Penalty. A feature that must stay at zero has an `inverse_scale` of 0.
struct SmallFeature {
  double inverse_scale = 0, gain = 0, factor = 0;
};

/// Room that a team's paths share.
struct SmallScratch {
  static FASTGLZ_HD Index row_values(Index rows) { return (5 + strip_width) * rows; }
  static FASTGLZ_HD Index feature_values(Index features) {
    return round_up(features, row_multiple) * (features + strip_width);
  }
  static constexpr Index list_length = most_small_features + row_multiple;

  float* by_row = nullptr;  ///< It starts with the link of the last fit.
  float* by_feature = nullptr;
  std::int32_t* list = nullptr;
};

/// The features under one set of weights.
struct SmallDesign {
  static FASTGLZ_HD Index values_for(Index features) {
    return round_up(features, row_multiple) * (features + 3);
  }

  Columns<float> x;
  int samples = 0, features = 0;
  const float* weights = nullptr;
  float* values = nullptr;
  bool lossy = false;

  [[nodiscard]] FASTGLZ_HD int stride() const {
    return static_cast<int>(round_up(features, row_multiple));
  }
  /// Centred; the means are one more column.
  [[nodiscard]] FASTGLZ_HD Table<float> gram() const { return {values, stride()}; }
  /// Each feature's weight in the two terms of the penalty; both are 0 if it must stay at zero.
  [[nodiscard]] FASTGLZ_HD float* l1_weight() const { return gram()[features + 1]; }
  [[nodiscard]] FASTGLZ_HD float* ridge() const { return gram()[features + 2]; }
};

struct SmallPath {
  /// It has as many values as its design.
  SmallDesign design;
  FamilySpec family;
  const float *y, *constant;
  float tolerance;
  float intercept;  ///< At first, that of the null model.
  float null_loss;
  float* values;

  // Of the latest point.
  bool begun = false;
  bool is_null = true;       ///< No feature has entered yet.
  bool has_hessian = false;  ///< Until then the Gram matrix will do.
  float loss = 0, objective = 0, total_curvature = 0, shift = 0;
  int nonzeros = 0;

  /// Laid out as the Gram matrix, and divided by its total curvature.
  [[nodiscard]] FASTGLZ_HD Table<float> hessian() const { return {values, design.stride()}; }
  [[nodiscard]] FASTGLZ_HD float* coefficients() const { return hessian()[design.features + 1]; }
  [[nodiscard]] FASTGLZ_HD float* descent() const { return hessian()[design.features + 2]; }
};

/// X' R X / sum R, with X centred under R, and then the centres.
FASTGLZ_HD void mean_hessian(auto& team, const SmallDesign& design, const float* curvature,
                             float total, const SmallScratch& scratch, Table<float> out) {
  apart(team, [&] {
    const Index rows = design.x.rows;
    whole_hessian<float>(team, design.x, design.features, curvature, 1 / total,
                         {scratch.by_row + 5 * rows, rows}, {scratch.by_feature, out.stride}, out);
    team.each(design.stride() * design.features, [=](int at) { out.data[at] /= total; });
  });
}

/// Fills in a design's values. With `own_scales` a penalty follows the feature's weighted variance.
FASTGLZ_HD void measure_small(auto& team, SmallDesign& design, const SmallFeature* penalties,
                              bool own_scales, const SmallScratch& scratch) {
  const int p = design.features;
  const Table<float> gram = design.gram();
  mean_hessian(team, design, design.weights, 1, scratch, gram);
  float* second = scratch.by_feature;
  float* variances = second + design.stride();
  team.each(p, [&](int j) {
    variances[j] = gram[p][j];
    second[j] = gram[j][j] + squared(variances[j]);
  });
  means_to_variances(team, design.x, p, design.weights, design.samples, second, variances);
  design.lossy = is_lossy(team, p, second, variances);
  each_row(team, p, [&](int j) {
    const SmallFeature own = penalties[j];
    const bool usable = own.inverse_scale != 0 && variances[j] != 0;
    const double scale = own_scales ? std::sqrt(variances[j]) : 1 / own.inverse_scale;
    design.l1_weight()[j] = usable ? static_cast<float>(scale / own.gain) : 0;
    design.ridge()[j] = usable ? static_cast<float>(own.factor * squared(scale)) : 0;
  });
}

template <class Team>
class SmallFit {
 public:
  FASTGLZ_HD SmallFit(Team& team, SmallPath& path, float l1, float l2, const SmallScratch& scratch)
      : team_(team), path_(path), l1_(l1), l2_(l2), scratch_(scratch) {}

  /// Moves the path to this fit. Returns false if that could not be certified.
  FASTGLZ_HD bool solve() {
    if (!path_.begun) apart(team_, [&] { begin(); });
    constexpr int most_steps = 25;
    for (int step = 0; step < most_steps; ++step) {
      // The last curvature did not do, so it is worth taking the present one.
      if (step > 0) {
        mean_hessian(team_, path_.design, by_row(3), path_.total_curvature, scratch_,
                     path_.hessian());
        path_.has_hessian = true;
      }
      if (!descend()) return false;
      if (!apart(team_, [&] { return is_certified(step < 4); })) continue;
      path_.nonzeros = team_.sum(p_, [&](int j) { return static_cast<int>(is_in_model(j)); });
      return true;
    }
    return false;
  }

 private:
  [[nodiscard]] FASTGLZ_HD float* by_row(Index which) const {
    return scratch_.by_row + which * rows_;
  }
  [[nodiscard]] FASTGLZ_HD LossRows<float> loss_rows() const {
    return {rows_, by_row(0), path_.y, path_.constant, by_row(1), by_row(2), by_row(3)};
  }
  [[nodiscard]] FASTGLZ_HD float l1_of(int j) const { return l1_ * l1_weight_[j]; }
  [[nodiscard]] FASTGLZ_HD float l2_of(int j) const { return l2_ * ridge_[j]; }
  [[nodiscard]] FASTGLZ_HD bool is_in_model(int j) const { return (l1_ > 0 ? w_ : ridge_)[j] != 0; }
  [[nodiscard]] FASTGLZ_HD double penalty() const {
    return team_.sum(p_, [&](int j) {
      const double w = w_[j];
      return l1_of(j) * std::abs(w) + l2_of(j) * w * w / 2;
    });
  }

  /// At the null model all rows have one mean and one curvature.
  FASTGLZ_HD void begin() {
    path_.begun = true;
    team_.each(path_.design.stride(), [&](int j) { w_[j] = descent_[j] = 0; });
    LossRows<float> r = loss_rows();
    r.count = row_multiple;
    team_.each(r.count, [link = by_row(0), level = path_.intercept](int i) { link[i] = level; });
    with_family_of_kind<false>(path_.family, [&](auto family) { family.evaluate(team_, r); });
    path_.loss = path_.null_loss;
    path_.total_curvature = r.curvature[0];
    const auto mean = static_cast<float>(mean_response(path_.family.kind, path_.intercept));
    float* downhill = by_row(4);
    team_.each(rows_, [=, weights = path_.design.weights](int i) {
      downhill[i] = weights[i] * (r.y[i] - mean);
    });
    team_.dots(path_.design.x, p_, downhill, descent_);
  }

  /// The loss, the dual point that sums to zero, and its descent.
  FASTGLZ_HD void evaluate() {
    const LossRows<float> r = loss_rows();
    float* link = by_row(0);
    float* dual = by_row(4);
    team_.each(rows_, [=, intercept = path_.intercept](int i) { link[i] = intercept; });
    team_.combine(path_.design.x, p_, w_, link);
    with_family_of_kind<false>(path_.family, [&](auto family) { family.evaluate(team_, r); });
    path_.loss = apply_weights(team_, r, path_.design.weights, false);
    path_.total_curvature = team_.sum(rows_, [=](int i) { return r.curvature[i]; });
    const float shift = path_.shift =
        -team_.sum(rows_, [=](int i) { return r.slope[i]; }) / path_.total_curvature;
    team_.each(rows_, [=](int i) { dual[i] = r.slope[i] + shift * r.curvature[i]; });
    team_.dots(path_.design.x, p_, dual, descent_);
    team_.each(p_, [descent = descent_](int j) { descent[j] = -descent[j]; });
  }

  /// Goes to the minimum of the quadratic model, or as far towards it as the objective falls.
  FASTGLZ_HD bool descend() {
    const auto before = static_cast<float>(path_.loss + penalty());
    float* move = scratch_.by_feature + Index{p_} * (p_ + 1);
    const Table<float> hessian = path_.has_hessian ? path_.hessian() : path_.design.gram();
    copy(team_, p_, w_, move);
    minimise_model(hessian);
    float shift = path_.shift - team_.sum(p_, [&](int j) {
      return hessian[p_][j] * (move[j] = w_[j] - move[j]);
    });
    // The null model's intercept is exact. A step would add rounding that depends on the order of
    // the rows, and so break the ties among permutations.
    path_.is_null = path_.is_null && !path_.has_hessian &&
                    team_.max(p_, [&](int j) { return std::abs(w_[j]); }) == 0;
    if (path_.is_null) shift = 0;
    path_.intercept += shift;
    for (int halvings = 0; halvings < 20; ++halvings) {
      apart(team_, [&] { evaluate(); });
      if (path_.loss + penalty() <= before * (1 + path_.tolerance / 8)) return true;
      path_.intercept -= shift /= 2;
      team_.each(p_, [&](int j) { w_[j] -= move[j] /= 2; });
    }
    return false;
  }

  /// Features enter by coordinate steps, and the support then takes Newton's step, up to the first
  /// change of sign.
  FASTGLZ_HD void minimise_model(Table<float> hessian) {
    bool solved = false;
    for (int round = 0; round < 8 + 2 * p_; ++round) {
      if (!admit_features(hessian) && solved) return;
      const int size = team_.select(
          p_, [&](int j) { return is_in_model(j); }, scratch_.list);
      if (size == 0) return;
      solved = step_on_support(hessian, size);
    }
  }

  /// Returns whether any has entered.
  FASTGLZ_HD bool admit_features(Table<float> hessian) {
    const float total = path_.total_curvature;
    bool entered = false;
    for (int j = 0; j < p_ && l1_ > 0; ++j) {
      if (ridge_[j] == 0 || w_[j] != 0 ||
          !(std::abs(descent_[j]) > (1 + 16 * roundoff<float>)*l1_of(j)))
        continue;
      const float now = soft_threshold(descent_[j], l1_of(j)) / (total * hessian[j][j] + l2_of(j));
      team_.each(path_.design.stride(),
                 [descent = descent_, step = total * now, column = hessian[j]](int m) {
                   descent[m] -= step * column[m];
                 });
      team_.once([&] { w_[j] = now; });
      entered = true;
    }
    return entered;
  }

  /// Returns whether the step was whole.
  FASTGLZ_HD bool step_on_support(Table<float> hessian, int size) {
    const float total = path_.total_curvature;
    const std::int32_t* support = scratch_.list;
    float* factor = scratch_.by_feature;
    float* step = factor + Index{p_} * p_;
    each_row(team_, size, [&](int a) {
      const int j = support[a];
      for (int b = 0; b <= a; ++b) factor[a * size + b] = total * hessian[j][support[b]];
      factor[a * size + a] += l2_of(j);
      step[a] = descent_[j] - std::copysign(l1_of(j), w_[j]) - l2_of(j) * w_[j];
    });
    factorise_small(team_, size, factor);
    solve_small(team_, size, factor, step);
    const auto overshoot = [&](int a) { return larger(0.F, -step[a] / w_[support[a]]); };
    const float most = l1_ > 0 ? team_.max(size, overshoot) : 0;
    const bool whole = !(most > 1);
    each_row(team_, size, [&](int a) {
      const float was = w_[support[a]];
      const float now = whole ? was + step[a] : overshoot(a) >= most ? 0 : was + step[a] / most;
      w_[support[a]] = now;
      step[a] = total * (was - now);
    });
    const int stride = path_.design.stride();
    team_.combine(Columns<float>{hessian.data, stride, support, stride}, size, step, descent_);
    return whole;
  }

  /// The gap is that of kernels/path/certificate.hpp. To `resolve` a fit is as in resolving_gap.
  FASTGLZ_HD bool is_certified(bool resolve) {
    const double own = penalty();
    const double paired = team_.sum(p_, [&](int j) { return double{w_[j]} * descent_[j]; });
    const auto exceeds = [&](int j) { return ridge_[j] != 0 && std::abs(descent_[j]) > l1_of(j); };
    const double conjugate = team_.sum(p_, [&](int j) {
      return exceeds(j) ? squared<double>(std::abs(descent_[j]) - l1_of(j)) / (2.0 * l2_of(j)) : 0;
    });
    const float excess =
        team_.max(p_, [&](int j) { return exceeds(j) ? std::abs(descent_[j]) / l1_of(j) : 0; });
    float scale = 1 / larger(excess, 1.F);
    const double scaled = own - scale * paired + squared(1 - scale) * path_.loss;
    // With no squared term the conjugate is infinite, however little the excess.
    const bool shrinks = !(own - paired + conjugate <= scaled);
    if (!shrinks) scale = 1;
    const double penalty_gap = own - scale * paired + (shrinks ? 0 : conjugate);

    const LossRows<float> r = loss_rows();
    const float objective = path_.objective = static_cast<float>(path_.loss + own);
    const DualRows<float> dual{rows_,     r.slope, r.curvature,
                               by_row(4), scale,   std::abs(path_.shift)};
    const float from_loss = with_family_of_kind<false>(
        path_.family, [&](auto family) { return family.gap(team_, dual); });
    const auto cancelling = with_family(path_.family, [](auto family) {
      return static_cast<float>(decltype(family)::traits.cancelling);
    });
    const float allowance = rounding_at<float>(
        team_, {rows_, path_.design.samples, p_, r.slope, r.link, r.constant, path_.design.weights,
                w_, cancelling, objective, path_.total_curvature});
    const double unresolved = penalty_gap + squared(1 - scale) * path_.loss;
    return penalty_gap + from_loss + allowance <= path_.tolerance * objective &&
           !(resolve && unresolved > resolving_gap(path_.null_loss, objective));
  }

  Team& team_;
  SmallPath& path_;
  float l1_, l2_;
  SmallScratch scratch_;
  int rows_ = path_.design.x.rows;
  int p_ = path_.design.features;
  const float* l1_weight_ = path_.design.l1_weight();
  const float* ridge_ = path_.design.ridge();
  float* w_ = path_.coefficients();
  float* descent_ = path_.descent();
};

/// From a test's penalty at one lambda to a problem's, in the solver's units.
struct SmallLevel {
  double l1 = 0, l2 = 0;

  [[nodiscard]] FASTGLZ_HD SmallLevel of_problem(double multiple, double y_scale,
                                                 bool scale_y) const {
    return {l1 * multiple / y_scale, l2 * multiple / (scale_y ? y_scale : 1)};
  }
};

/// Moves a path to its next fit. Returns false if that could not be certified.
template <class Team>
FASTGLZ_HD bool advance_small(Team& team, SmallPath& path, SmallLevel level,
                              const SmallScratch& scratch) {
  const auto modest = [](double value) { return value == 0 || (value > 1e-15 && value < 1e15); };
  return modest(level.l1) && modest(level.l2) &&
         SmallFit<Team>(team, path, static_cast<float>(level.l1), static_cast<float>(level.l2),
                        scratch)
             .solve();
}

}  // namespace fastglz::detail
