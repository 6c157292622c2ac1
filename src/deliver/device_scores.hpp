// Scoring fits whose links are on a GPU, so that only the scores come back.
#pragma once

#include <algorithm>
#include <bit>
#include <span>
#include <vector>

#include "kernels/batches/link_scores.hpp"
#include "kernels/device/storage.hpp"
#include "src/deliver/fit_writer.hpp"

namespace fastglz::detail {

/// A table of `count` vectors, each padded with zeros to the longest. `vector(k)` gives one.
template <class T>
Table<const T> padded_table(Storage& storage, Index count, auto vector) {
  Index stride = 0;
  for (Index k = 0; k < count; ++k) stride = std::max<Index>(stride, std::ssize(vector(k)));
  std::vector<T> all(stride * count);
  for (Index k = 0; k < count; ++k) std::ranges::copy(vector(k), all.begin() + k * stride);
  return {storage.constant<T>(all), stride};
}

/// One bit for each.
inline unsigned bits_of(const std::vector<Metric>& metrics) {
  unsigned bits = 0;
  for (const Metric metric : metrics) bits |= 1U << static_cast<int>(metric);
  return bits;
}

/// Gives a fit the `scores` of those metrics, which stand side by side.
inline void spread_scores(unsigned metrics, const double* scores, FitSummary& fit) {
  for (; metrics != 0; metrics &= metrics - 1) fit.scores[std::countr_zero(metrics)] = *scores++;
}

/// `of(k)` is problem k's, and has `rows`, `y` and `weights`.
TestedRowsView upload_tested(Storage& storage, FamilySpec family, unsigned metrics, Index count,
                             auto of) {
  std::vector<Index> counts(count);
  for (Index k = 0; k < count; ++k) counts[k] = std::ssize(of(k).rows);
  return {
      family,
      metrics,
      storage.constant<std::int32_t>(counts),
      padded_table<std::int32_t>(storage, count, [&](Index k) { return std::span(of(k).rows); }),
      padded_table<double>(storage, count, [&](Index k) { return std::span(of(k).y); }),
      padded_table<double>(storage, count, [&](Index k) { return std::span(of(k).weights); })};
}

template <class Real>
class DeviceScores {
 public:
  /// Whether the job's sink reads scores and no predictions, and the device is a GPU.
  static bool suits(const Job& job, const DeviceMemory& device) {
    return device.location() == Memory::device && !job.needs.metrics.empty() &&
           !job.needs.predictions;
  }

  DeviceScores(Device<Real>& device, const Job& job, std::span<const ScoredProblem> problems);

  /// Adds a fit, whose link is a column of the links plus `constant`, in the solver's units.
  void add(Index problem, Index column, double constant = 0);
  /// Scores the fits that were added since the last call.
  void score(Table<const Real> links, bool of_all_rows);
  /// Those of the `fit`-th of them, for FitWriter::send.
  [[nodiscard]] DenseLinks<Real> operator[](Index fit) const {
    return {.scores = &scores_[fit * std::popcount(step_.tested.metrics)]};
  }

 private:
  Device<Real>& device_;
  std::span<const ScoredProblem> problems_;
  Storage storage_{device_};
  ScoreLinks<Real> step_;
  std::vector<LinkedFit> fits_;
  std::vector<double> scores_;
};

}  // namespace fastglz::detail
