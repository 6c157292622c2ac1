// Gaussian ridge for problems that share a decomposition, as matrix products over all their fits.
#pragma once

#include <optional>
#include <vector>

#include "kernels/newton/filter.hpp"
#include "src/deliver/device_scores.hpp"
#include "src/ridge/decomposition.hpp"
#include "src/ridge/weight_groups.hpp"

namespace fastglz::detail {

/// Solutions and their certificates are in double. `Real` is for the links and the coefficients.
template <class Real>
class ClosedForm {
 public:
  ClosedForm(Device<Real>& device, const Route& route, FitWriter& writer);

  /// Delivers each problem's remaining fits, up to the first that rounding keeps from `tol`.
  void solve(Device<double>& exact, const Decomposition& parts, const WeightGroup& group);

 private:
  void read_responses(Device<double>& exact);
  void load_matrices();
  void solve_pending(const Filter<Real>& filter);
  [[nodiscard]] DenseFit certify(const Filtered& filtered) const;
  const Real* find_coefficients(Index count);

  Device<Real>& device_;
  const Job& job_;
  bool panels_;
  FitWriter& writer_;
  Index capacity_;  ///< Fits in one pass.

  // Of the group in hand.
  const Decomposition* parts_ = nullptr;
  const WeightGroup* group_ = nullptr;
  std::vector<ScoredProblem> held_out_;
  Dense products_;
  std::vector<double> squares_;  ///< Of each response, weighted.
  double heaviest_ = 0;
  Index linked_ =
      0;  ///< Rows that get a link: all, none, or those that all problems are scored on.
  Buffer<Real> scores_, lift_;
  std::optional<DeviceScores<Real>> scorer_;

  // Of one pass.
  std::vector<Filtered> pending_;
  std::vector<Index> steps_;  ///< Each one's place on its path.
  Buffer<Filtered> fits_;
  Buffer<double> gains_;
  Buffer<Real> solutions_, links_, duals_, coefficients_;
  std::vector<Real> host_solutions_, host_links_, host_coefficients_, with_free_;
};

}  // namespace fastglz::detail
