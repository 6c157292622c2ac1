#include "kernels/cpu/scores.hpp"

#include <array>
#include <numeric>
#include <vector>

#include "kernels/host/ranks.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/scores.cpp"
#include <hwy/foreach_target.h>  // Includes this file once more for each instruction set.

#include "kernels/cpu/loops-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace fastglz::detail::HWY_NAMESPACE {

/// Up to this many rows, comparing all pairs in float is quicker than any order.
constexpr int most_compared = 512;

/// The rows with negative weight, in even buckets by their link. Few share a bucket unless they
/// tie, and one comparison in SIMD then places any link among them.
class NegativeRows {
 public:
  NegativeRows(int count, const double* link, const double* weights)
      : bucket_(count), listed_(count + 1), starts_(count / 2 + 3) {
    double least = infinity<double>;
    double most = -infinity<double>;
    double zero = 0;
#pragma omp simd reduction(min : least) reduction(max : most) reduction(+ : zero)
    for (int i = 0; i < count; ++i) {
      least = smaller(least, link[i]);
      most = larger(most, link[i]);
      zero += 0 * link[i];
    }
    if (zero != 0 || !(most - least < infinity<double>)) return;
    const double scale = count / larger(2 * (most - least), 1e-290);
    SimdLoops::each(count, [=, to = bucket_.data()](int i) {
      to[i] = static_cast<int>((link[i] - least) * scale);
    });
    const int size = SimdLoops::select(
        count, [=](int i) { return weights[i] != 0; }, listed_.data());
    int* starts = starts_.data();
    for (int at = 0; at < size; ++at) ++starts[bucket_[listed_[at]] + 2];
    constexpr int crowd = 256;
    const auto buckets = static_cast<int>(starts_.size());
    if (SimdLoops::max(buckets, [=](int at) { return starts[at]; }) > crowd) return;
    std::partial_sum(starts, starts + buckets, starts);

    stride_ = size + row_multiple;
    values_.resize(3 * stride_);
    double* values = values_.data();
    for (int at = 0; at < size; ++at) {
      const int row = listed_[at];
      const int place = starts[bucket_[row] + 1]++;
      values[place] = link[row];
      values[stride_ + place] = weights[row];
    }
    std::partial_sum(values + stride_, values + stride_ + size, values + 2 * stride_ + 1);
  }

  /// False if the links crowd a bucket, or are not finite.
  [[nodiscard]] bool usable() const { return stride_ > 0; }

  /// As sum_ordered_pairs.
  double beaten_by(const double* link, const double* positives) {
    const Lanes<double> d;
    const double* links = values_.data();
    const double* weights = links + stride_;
    const double* below = weights + stride_;
    const int size = SimdLoops::select(
        static_cast<int>(bucket_.size()), [=](int i) { return positives[i] != 0; }, listed_.data());
    double total = 0;
    auto twice = hn::Zero(d);
    for (int at = 0; at < size; ++at) {
      const int row = listed_[at];
      const auto own = hn::Set(d, link[row]);
      int place = starts_[bucket_[row]];
      total += positives[row] * below[place];
      // Rows of later buckets have larger links, and the padding has no weight.
      do {
        const auto other = hn::LoadU(d, links + place);
        const auto weight = hn::LoadU(d, weights + place);
        twice = hn::MulAdd(hn::Add(hn::IfThenElseZero(hn::Gt(own, other), weight),
                                   hn::IfThenElseZero(hn::Ge(own, other), weight)),
                           hn::Set(d, positives[row]), twice);
      } while ((place += lane_count<double>) < starts_[bucket_[row] + 1]);
    }
    return total + total_of<double>(twice) / 2;
  }

 private:
  std::vector<std::int32_t> bucket_, listed_;
  std::vector<int> starts_;
  Index stride_ = 0;
  std::vector<double> values_;  ///< Their links, their weights, and the weight before each.
};

/// As sum_ordered_pairs, by comparing every pair. `T` must hold the links and the weights exactly.
template <class T>
double compare_all_pairs(int count, const double* link, const double* positives,
                         const double* negatives) {
  const Lanes<T> d;
  constexpr int together = 4;
  HWY_ALIGN_MAX std::array<T, most_compared + row_multiple> others, other_weights;
  std::array<std::int32_t, most_compared + together> listed;
  const int size = SimdLoops::select(
      count, [=](int i) { return negatives[i] != 0; }, listed.data());
  SimdLoops::each(size, [&](int at) {
    others[at] = static_cast<T>(link[listed[at]]);
    other_weights[at] = static_cast<T>(negatives[listed[at]]);
  });
  for (int at = size; at < size + lane_count<T>; ++at) others[at] = other_weights[at] = 0;

  const int rows = SimdLoops::select(
      count, [=](int i) { return positives[i] != 0; }, listed.data());
  double total = 0;
  for (int first = 0; first < rows; first += together) {
    hn::Vec<Lanes<T>> own[together], above[together],
        level[together];  // NOLINT(*-avoid-c-arrays): keeps the alignment
    for (int c = 0; c < together; ++c) {
      own[c] = hn::Set(d, static_cast<T>(link[listed[smaller(first + c, rows - 1)]]));
      above[c] = level[c] = hn::Zero(d);
    }
    for (int at = 0; at < size; at += lane_count<T>) {
      const auto other = hn::Load(d, &others[at]);
      const auto weight = hn::Load(d, &other_weights[at]);
#pragma GCC unroll 4
      for (int c = 0; c < together; ++c) {
        above[c] = hn::IfThenElse(hn::Gt(own[c], other), hn::Add(above[c], weight), above[c]);
        level[c] = hn::IfThenElse(hn::Ge(own[c], other), hn::Add(level[c], weight), level[c]);
      }
    }
    for (int c = 0; c < together; ++c) above[c] = hn::Add(above[c], level[c]);
    std::array<T, together> twice;
    store_totals<together>(above, twice.data());
    for (int c = 0; c < smaller(together, rows - first); ++c)
      total += positives[listed[first + c]] * twice[c];
  }
  return total / 2;
}

struct ScoringTeam : SimdLoops {
  static double sorted_pairs(const HeldOut& rows, const double* link, auto positive) {
    std::vector<double> shares(2 * Index{rows.count});
    double* positives = shares.data();
    double* negatives = positives + rows.count;
    each(rows.count, [&](int i) {
      positives[i] = rows.weights[i] * positive(i);
      negatives[i] = rows.weights[i] * (1 - positive(i));
    });
    if (rows.count <= most_compared) {
      const int inexact = sum(rows.count, [&](int i) {
        return static_cast<int>(static_cast<float>(link[i]) != link[i]) |
               static_cast<int>(negatives[i] * (1 - negatives[i]) != 0);
      });
      if (inexact == 0) return compare_all_pairs<float>(rows.count, link, positives, negatives);
      if (2 * rows.count <= most_compared)
        return compare_all_pairs<double>(rows.count, link, positives, negatives);
    }
    NegativeRows others(rows.count, link, negatives);
    return others.usable() ? others.beaten_by(link, positives)
                           : sum_ordered_pairs(rows.count, link, positives, negatives);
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
