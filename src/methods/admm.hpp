// The paper's symmetric ADMM.
#pragma once

#include <optional>

#include "src/methods/descent.hpp"
#include "src/methods/template_newton.hpp"

namespace fastglz::detail {

template <class Real>
class Admm final : public Method<Real> {
 public:
  Admm(Tile<Real>& tile, Monitor& monitor, Descent<Real>& descent);

  static Index values_per_problem(const Plan& plan) {
    return (12 + slot_count) * plan.design.samples + 3 * likely_working_set(plan);
  }

  void begin(const Members& members, ProblemSpan problems) override;
  void solve(const Members& members) override;

 private:
  using Method<Real>::tile_;
  void iterate(int cycle) override;
  void step(int corrections);
  void solve_joined(Members working);
  void joined_step(int corrections, bool first);

  Descent<Real>& descent_;
  Storage by_row_{tile_.device}, by_feature_{tile_.device};
  std::optional<NewtonSolver<Real>> newton_;
  AdmmView<Real> view_;
};

}  // namespace fastglz::detail
