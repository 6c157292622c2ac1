// What Gaussian ridge needs to know of X under one set of weights.
#pragma once

#include <algorithm>
#include <memory>
#include <mutex>
#include <unordered_map>
#include <vector>

#include "src/base/weight_cache.hpp"
#include "src/deliver/fit_writer.hpp"
#include "src/matrix/dense.hpp"
#include "src/model/job.hpp"

namespace fastglz::detail {

/// Z is X with its features scaled by their penalties, its rows by the roots of their weights, and
/// the unpenalised terms projected out. The directions are the eigenvectors of Z'Z, and then the
/// unpenalised terms. A response's solution is (scores weights y) / (eigenvalues + l2 penalised),
/// and its link is scores' times that.
struct Decomposition {
  [[nodiscard]] Index directions() const { return std::ssize(eigenvalues); }
  /// It is exact for a Gram matrix within `error` of the true one. That moves the optimum, and a
  /// fit's objective, by no more than this. `square` is the response's, and `size` the solution's.
  [[nodiscard]] double excess(double l2, double square, double size, double objective) const;
  /// What leaving out a row adds to that, where `freedom` is 1 less the row's leverage.
  [[nodiscard]] double omission_excess(double l2, double square, double freedom) const {
    return 2 * squared(error / (l2 + smallest) + precision) * square / std::max(freedom, 0.0);
  }
  /// How many of the first `features` have coefficients.
  [[nodiscard]] Index used_among(Index features) const {
    return std::ranges::lower_bound(support.features, features) - support.features.begin();
  }

  bool sound = true;  ///< If not, the unpenalised terms are collinear, and the rest is unset.
  bool wide = false;  ///< It came from Z Z'.
  Index rank = 0;     ///< The penalised directions.
  std::vector<double> eigenvalues, penalised;
  /// Weighs a solution's squares, to give the square of the vector that the Gram matrix acts on.
  std::vector<double> measure;
  Dense scores;   ///< Directions x samples.
  Dense vectors;  ///< Features x directions, unless it is wide.
  Support support;
  std::vector<std::int32_t> free;  ///< The unpenalised features; -1 is the intercept.
  Dense free_map;                  ///< Directions x free: their coefficients, from a solution.

  double precision = 0;     ///< Bounds the relative error of a sum or a projection.
  double error = 0;         ///< Bounds the distance from the Gram matrix to its decomposition.
  bool incomplete = false;  ///< Some eigenvalues were lost in that error, and dropped.
  double largest = 0;       ///< Bounds the eigenvalues, even before the terms are projected out.
  double smallest = 0;      ///< Eigenvalue; 0 if any were dropped.
  double omega_trace = 0;   ///< The sum of the features' inverse penalty weights.
};

/// Z Z' under equal weights. It serves all weights, if the scales do not depend on them.
struct CommonKernel {
  std::mutex mutex;
  Dense value;
};

/// The latest decompositions of an analysis, which all its workers and batches share. With a Gpu
/// they stay with the design, for later calls.
class Decompositions {
 public:
  /// Forgets them all, unless they were made for the same penalty. Each worker calls it first.
  void suit(const Job& job);
  /// Marks one as paid for, by a run that has ended before any other asks.
  void recommend(const std::vector<double>& weights);
  /// Whether one was ever kept, or `recommended`. That it is still held would depend on timing.
  [[nodiscard]] bool has(const std::vector<double>& weights, bool recommended);
  /// `weights` sum to 1. If it is to be `kept`, threads that want it wait for the first to make it.
  std::shared_ptr<const Decomposition> find(Device<double>& device, const Job& job,
                                            const std::vector<double>& weights, bool kept);

 private:
  struct Entry {
    std::mutex mutex = {};
    std::shared_ptr<const Decomposition> value = nullptr;
  };
  struct Store {
    std::vector<double> penalty;
    std::mutex mutex = {};
    WeightCache<std::shared_ptr<Entry>> entries = {};
    CommonKernel common = {};
  };
  static std::shared_ptr<Store> store_for(const Job& job, std::vector<double> penalty);

  std::mutex mutex_;
  std::shared_ptr<Store> store_;
  std::unordered_map<std::uint64_t, bool> recommended_;  ///< Of all that were kept, by their hash.
  Index most_ = 1;
};

/// Each standardised feature's inverse penalty weight: 0 if it is left out, and infinite if it is
/// unpenalised. Where the scales are each problem's own, divide by the feature's variance.
std::vector<double> base_omega(const Job& job);

}  // namespace fastglz::detail
