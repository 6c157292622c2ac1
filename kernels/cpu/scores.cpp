#include "kernels/cpu/scores.hpp"

#include <array>
#include <vector>

#include "kernels/host/ranks.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/scores.cpp"
#include <hwy/foreach_target.h>  // Includes this file once more for each instruction set.

#include "kernels/cpu/loops-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace fastglz::detail::HWY_NAMESPACE {

struct ScoringTeam : SimdLoops {
  /// Up to this many rows, comparing every pair is quicker than sorting.
  static constexpr int most_paired = 160;

  static double sorted_pairs(const HeldOut& rows, const double* link, auto positive) {
    std::vector<double> positives(rows.count);
    std::vector<double> negatives(rows.count);
    each(rows.count, [&](int i) {
      positives[i] = rows.weights[i] * positive(i);
      negatives[i] = rows.weights[i] * (1 - positive(i));
    });
    if (rows.count > most_paired)
      return sum_ordered_pairs(rows.count, link, positives.data(), negatives.data());
    double total = 0;
    for (int i = 0; i < rows.count; ++i) {
      if (positives[i] == 0) continue;
      total += positives[i] * sum(rows.count, [=, own = link[i], weights = negatives.data()](int j) {
                 return outranks(own, link[j]) * weights[j];
               });
    }
    return total;
  }

  static double sorted_concordance(const HeldOut& rows) {
    const PairTotals found =
        sum_timed_pairs(rows.count, rows.link, rows.y, rows.weights, rows.strata);
    return found.pairs > 0 ? found.concordant / found.pairs : NAN;
  }

  /// The weighted sum of the unit deviances, or of the squared errors of the mean, by the family's
  /// own vectorised loss.
  static double total_loss(const HeldOut& rows, bool squares) {
    constexpr int chunk = 256;
    std::array<double, chunk> link, y, constant, value, slope, curvature;
    double total = 0;
    with_family_of_kind<false>(rows.family, [&](auto family) {
      for (int first = 0; first < rows.count; first += chunk) {
        const int count = smaller(chunk, rows.count - first);
        const auto padded = static_cast<int>(round_up(count, row_multiple));
        for (int i = count; i < padded; ++i) link[i] = y[i] = constant[i] = 0;
        each(count, [&](int i) {
          link[i] = rows.link[first + i];
          y[i] = rows.y[first + i];
        });
        if constexpr (!decltype(family)::traits.quadratic) {
          for (int i = 0; i < count; ++i) constant[i] = family.constant(y[i]);
        }
        SimdLoops team;
        family.evaluate(team, LossRows<double>{padded, link.data(), y.data(), constant.data(),
                                               value.data(), slope.data(), curvature.data()});
        total += sum(count, [&](int i) {
          return rows.weights[first + i] * (squares ? squared(slope[i]) : 2 * value[i]);
        });
      }
    });
    return total;
  }
};

FASTGLZ_FLATTEN double score(Metric metric, const HeldOut& rows) {
  ScoringTeam team;
  const bool coupled =
      with_family(rows.family, [](auto family) { return bool{decltype(family)::traits.coupled}; });
  return coupled ? coupled_score(team, metric, rows) : held_out_score(team, metric, rows);
}

}  // namespace fastglz::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace fastglz::detail {

HWY_EXPORT(score);

double score_on_cpu(Metric metric, const HeldOut& rows) {
  return HWY_DYNAMIC_DISPATCH(score)(metric, rows);
}

}  // namespace fastglz::detail
#endif
