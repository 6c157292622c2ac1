// The method for tall data, whose problems share each pass over X; see
// kernels/gram/quasi_newton.hpp.
#pragma once

#include "kernels/gram/quasi_newton.hpp"
#include "src/base/weight_cache.hpp"
#include "src/tile/method.hpp"

namespace fastglz::detail {

/// Only on the cpu backend, with every feature in the working sets and no rows dropped.
template <class Real>
class QuasiNewton final : public Method<Real> {
 public:
  QuasiNewton(Tile<Real>& tile, Monitor& monitor);

  static Index values_per_problem(const Plan& plan);

  void begin(const Members& members, ProblemSpan problems) override;
  void solve(const Members& members) override;

 private:
  using Method<Real>::tile_;
  void assess() override;
  void iterate(int /*cycle*/) override {}
  Table<Real> gram_for(const Problem& problem);
  void find_descent(bool dual);
  void run(const SecantStep<Real>& step);

  Storage storage_{tile_.device};
  SecantView<Real> view_;
  WeightCache<Buffer<Real>> recent_;
  std::vector<Table<Real>> grams_;  ///< By problem.
};

}  // namespace fastglz::detail
