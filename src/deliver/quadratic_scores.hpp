// A tall Gaussian model's held-out scores, in p x p. Only on the cpu backend.
#pragma once

#include <memory>
#include <vector>

#include "src/base/weight_cache.hpp"
#include "src/deliver/fit_writer.hpp"
#include "src/tile/tile.hpp"

namespace fastglz::detail {

/// With the held-out rows centred, the error at w is the variance of y, less 2 w' X' y, plus
/// w' X' X w, plus the square of the mean error. Problems with the same rows share X' X.
template <class Real>
class QuadraticScores {
 public:
  explicit QuadraticScores(Tile<Real>& tile) : tile_(tile) {}

  /// Whether it serves the plan's tiles that keep a Gram matrix.
  static bool suits(const Plan& plan);

  void load(ProblemSpan problems);
  /// Fills in the scores of the fit in a slot of problem k.
  void score(std::int32_t k, int slot, FitSummary& summary);

 private:
  /// Of some held-out rows, whose weights sum to 1.
  struct Rows {
    Buffer<Real> gram;
    std::vector<double> means;
  };
  struct Gathered {
    Buffer<Real> centred;  ///< Their part of X, times the roots of the weights.
    std::shared_ptr<const Rows> rows;
  };
  /// Of one problem's y on them, less its offsets, and in the solver's units.
  struct Moments {
    std::shared_ptr<const Rows> rows;  ///< Null if there are none.
    double mean = 0, variance = 0;
    double variation = 0;  ///< The variance of y as given.
    std::vector<Real> products;
  };

  const Gathered& gather(const ScoredProblem& held_out);

  Tile<Real>& tile_;
  WeightCache<Gathered> recent_;
  std::vector<Moments> moments_;
  std::vector<Real> coefficients_, image_;
};

}  // namespace fastglz::detail
