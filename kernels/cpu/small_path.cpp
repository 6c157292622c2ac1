#include "kernels/cpu/small_path.hpp"

#include "kernels/columns/variance.hpp"
#include "kernels/newton/small_cholesky.hpp"
#include "kernels/path/advance.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/small_path.cpp"
#include <hwy/foreach_target.h>  // Includes this file once more for each instruction set.

#include "kernels/cpu/team-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace fastglz::detail::HWY_NAMESPACE {

/// X' R X / sum R, with X centred under R, and then the centres.
HWY_NOINLINE FASTGLZ_FLATTEN void mean_hessian(const SmallDesign& design, const float* curvature,
                                               float total, SmallScratch& scratch,
                                               std::vector<float>& out) {
  SimdTeam team;
  const int stride = design.stride();
  const Index rows = design.x.rows;
  out.resize(Index{stride} * (design.features + 1));
  whole_hessian<float>(team, design.x, design.features, curvature, 1 / total,
                       {scratch.by_row.get() + 5 * rows, rows}, {scratch.by_feature.data(), stride},
                       {out.data(), stride});
  team.each(stride * design.features, [to = out.data(), total](int at) { to[at] /= total; });
}

FASTGLZ_FLATTEN void measure(SmallDesign& design, SmallScratch& scratch) {
  SimdTeam team;
  const int p = design.features;
  mean_hessian(design, design.weights, 1, scratch, design.gram);
  const float* means = &design.gram[Index{p} * design.stride()];
  design.variances.assign(means, means + p);
  std::vector<float> second(p);
  for (int j = 0; j < p; ++j) second[j] = design.gram[j * design.stride() + j] + squared(means[j]);
  means_to_variances(team, design.x, p, design.weights, design.samples, second.data(),
                     design.variances.data());
  design.lossy = is_lossy(team, p, second.data(), design.variances.data());
}

class SmallFit {
 public:
  SmallFit(SmallPath& path, float l1, float l2, SmallScratch& scratch)
      : path_(path), design_(path.design), l1_(l1), l2_(l2), scratch_(scratch) {}

  bool solve() {
    if (path_.coefficients.empty()) begin();
    constexpr int most_steps = 25;
    for (int step = 0; step < most_steps; ++step) {
      // The last curvature did not do, so it is worth taking the present one.
      if (step > 0)
        mean_hessian(design_, by_row(3), path_.total_curvature, scratch_, path_.hessian);
      if (!descend()) return false;
      if (is_certified(step < 4)) return true;
    }
    return false;
  }

 private:
  [[nodiscard]] float* by_row(Index which) const { return scratch_.by_row.get() + which * rows_; }
  [[nodiscard]] LossRows<float> loss_rows() const {
    return {rows_, by_row(0), path_.y, path_.constant, by_row(1), by_row(2), by_row(3)};
  }
  [[nodiscard]] float l1_of(int j) const { return l1_ * design_.l1_weight[j]; }
  [[nodiscard]] float l2_of(int j) const { return l2_ * design_.ridge[j]; }
  [[nodiscard]] double penalty() const {
    double total = 0;
    for (int j = 0; j < p_; ++j) {
      const double w = path_.coefficients[j];
      total += l1_of(j) * std::abs(w) + l2_of(j) * w * w / 2;
    }
    return total;
  }

  /// At the null model all rows have one mean and one curvature.
  HWY_NOINLINE FASTGLZ_FLATTEN void begin() {
    path_.coefficients.resize(p_);
    path_.descent.resize(design_.stride());
    LossRows<float> r = loss_rows();
    r.count = row_multiple;
    std::fill_n(by_row(0), r.count, path_.intercept);
    with_family_of_kind<false>(path_.family, [&](auto family) { family.evaluate(team_, r); });
    path_.loss = path_.null_loss;
    path_.total_curvature = r.curvature[0];
    const auto mean = static_cast<float>(mean_response(path_.family.kind, path_.intercept));
    float* downhill = by_row(4);
    team_.each(rows_, [=, weights = design_.weights](int i) {
      downhill[i] = weights[i] * (r.y[i] - mean);
    });
    team_.dots(design_.x, p_, downhill, path_.descent.data());
  }

  /// The loss, the dual point that sums to zero, and its descent.
  HWY_NOINLINE FASTGLZ_FLATTEN void evaluate() {
    const LossRows<float> r = loss_rows();
    float* link = by_row(0);
    float* dual = by_row(4);
    team_.each(rows_, [=, intercept = path_.intercept](int i) { link[i] = intercept; });
    for (int j = 0; j < p_; ++j) {
      const float w = path_.coefficients[j];
      if (w != 0) team_.each(rows_, [=, x = design_.x[j]](int i) { link[i] += w * x[i]; });
    }
    with_family_of_kind<false>(path_.family, [&](auto family) { family.evaluate(team_, r); });
    path_.loss = apply_weights(team_, r, design_.weights, false);
    path_.total_curvature = team_.sum(rows_, [=](int i) { return r.curvature[i]; });
    const float shift = path_.shift =
        -team_.sum(rows_, [=](int i) { return r.slope[i]; }) / path_.total_curvature;
    team_.each(rows_, [=](int i) { dual[i] = r.slope[i] + shift * r.curvature[i]; });
    team_.dots(design_.x, p_, dual, path_.descent.data());
    for (int j = 0; j < p_; ++j) path_.descent[j] = -path_.descent[j];
  }

  /// Goes to the minimum of the quadratic model, or as far towards it as the objective falls.
  bool descend() {
    const auto before = static_cast<float>(path_.loss + penalty());
    float* move = &scratch_.by_feature[Index{p_} * (p_ + 1)];
    std::vector<float>& w = path_.coefficients;
    const Table<const float> hessian{(path_.hessian.empty() ? design_.gram : path_.hessian).data(),
                                     design_.stride()};
    std::ranges::copy(w, move);
    minimise_model(hessian);
    float shift = path_.shift;
    for (int j = 0; j < p_; ++j) shift -= hessian[p_][j] * (move[j] = w[j] - move[j]);
    path_.intercept += shift;
    for (int halvings = 0; halvings < 20; ++halvings) {
      evaluate();
      if (path_.loss + penalty() <= before * (1 + path_.tolerance / 8)) return true;
      path_.intercept -= shift /= 2;
      for (int j = 0; j < p_; ++j) w[j] -= move[j] /= 2;
    }
    return false;
  }

  /// Features enter by coordinate steps, and the support then takes Newton's step, up to the first
  /// change of sign.
  void minimise_model(Table<const float> hessian) {
    const float total = path_.total_curvature;
    float* w = path_.coefficients.data();
    float* descent = path_.descent.data();
    const auto shift_to = [&](int j, float now) {
      team_.each(design_.stride(), [=, step = total * (now - w[j]), column = hessian[j]](int m) {
        descent[m] -= step * column[m];
      });
      w[j] = now;
    };
    float* factor = scratch_.by_feature.data();
    float* step = factor + Index{p_} * p_;
    std::array<int, most_small_features> support;
    bool solved = false;
    for (int round = 0; round < 8 + 2 * p_; ++round) {
      int size = 0;
      for (int j = 0; j < p_; ++j) {
        if (design_.ridge[j] == 0) continue;
        if (l1_ > 0 && w[j] == 0 && std::abs(descent[j]) > (1 + 16 * roundoff<float>)*l1_of(j)) {
          shift_to(j, soft_threshold(descent[j], l1_of(j)) / (total * hessian[j][j] + l2_of(j)));
          solved = false;
        }
        if (l1_ == 0 || w[j] != 0) support[size++] = j;
      }
      if (solved || size == 0) return;
      for (int a = 0; a < size; ++a) {
        const int j = support[a];
        for (int b = 0; b <= a; ++b) factor[a * size + b] = total * hessian[j][support[b]];
        factor[a * size + a] += l2_of(j);
        step[a] = descent[j] - std::copysign(l1_of(j), w[j]) - l2_of(j) * w[j];
      }
      factorise_small(size, factor);
      solve_small(size, factor, step);
      float length = 1;
      int stopped = -1;
      for (int a = 0; a < size && l1_ > 0; ++a) {
        const float room = -w[support[a]] / step[a];
        if (!(room > 0 && room < length)) continue;
        length = room;
        stopped = a;
      }
      for (int a = 0; a < size; ++a)
        shift_to(support[a], a == stopped ? 0 : w[support[a]] + length * step[a]);
      solved = stopped < 0;
    }
  }

  /// The gap is that of kernels/path/certificate.hpp. To `resolve` a fit is as in resolving_gap.
  HWY_NOINLINE FASTGLZ_FLATTEN bool is_certified(bool resolve) {
    const double own = penalty();
    double paired = 0;
    double conjugate = 0;
    float scale = 1;
    for (int j = 0; j < p_; ++j) {
      const float size = std::abs(path_.descent[j]);
      paired += double{path_.coefficients[j]} * path_.descent[j];
      if (design_.ridge[j] == 0 || size <= l1_of(j)) continue;
      conjugate += squared<double>(size - l1_of(j)) / (2.0 * l2_of(j));
      scale = smaller(scale, l1_of(j) / size);
    }
    const double scaled = own - scale * paired + squared(1 - scale) * path_.loss;
    if (own - paired + conjugate <= scaled) scale = 1;
    const double penalty_gap = own - scale * paired + (scale == 1 ? conjugate : 0);

    const LossRows<float> r = loss_rows();
    const auto objective = static_cast<float>(path_.loss + own);
    const DualRows<float> dual{rows_,     r.slope, r.curvature,
                               by_row(4), scale,   std::abs(path_.shift)};
    const float from_loss = with_family_of_kind<false>(
        path_.family, [&](auto family) { return family.gap(team_, dual); });
    const float allowance =
        rounding_at<float>(team_, {rows_, design_.samples, p_, r.slope, r.link, r.constant,
                                   design_.weights, path_.coefficients.data(),
                                   static_cast<float>(traits_of(path_.family.kind).cancelling),
                                   objective, path_.total_curvature});
    const double unresolved = penalty_gap + squared(1 - scale) * path_.loss;
    return penalty_gap + from_loss + allowance <= path_.tolerance * objective &&
           !(resolve && unresolved > resolving_gap(path_.null_loss, objective));
  }

  SmallPath& path_;
  const SmallDesign& design_;
  float l1_, l2_;
  SmallScratch& scratch_;
  int rows_ = design_.x.rows;
  int p_ = design_.features;
  SimdTeam team_;
};

FASTGLZ_FLATTEN bool advance(SmallPath& path, float l1, float l2, SmallScratch& scratch) {
  return SmallFit(path, l1, l2, scratch).solve();
}

}  // namespace fastglz::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace fastglz::detail {

HWY_EXPORT(measure);
HWY_EXPORT(advance);

void measure_on_cpu(SmallDesign& design, SmallScratch& scratch) {
  HWY_DYNAMIC_DISPATCH(measure)(design, scratch);
}
bool advance_on_cpu(SmallPath& path, float l1, float l2, SmallScratch& scratch) {
  return HWY_DYNAMIC_DISPATCH(advance)(path, l1, l2, scratch);
}

}  // namespace fastglz::detail
#endif
