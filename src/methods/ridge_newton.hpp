// Newton's method for ridge, on the basis of a template.
#pragma once

#include <optional>

#include "src/base/weight_cache.hpp"
#include "src/methods/template_newton.hpp"
#include "src/tile/method.hpp"

namespace fastglz::detail {

/// A tile's problems must all have the same weights.
template <class Real>
class Ridge final : public Method<Real> {
 public:
  using Method<Real>::Method;

  static Index values_per_problem(const Plan& plan) {
    return 7 * plan.design.samples + (plan.needs.coefficients ? 3 * plan.design.features : 0);
  }

  void begin(const Members& members, ProblemSpan problems) override;
  [[nodiscard]] bool declines() const override { return declines_; }
  void solve(const Members& members) override {
    this->solve_in_batches(members, std::ssize(members), true);
  }
  Lift<Real> lift(const ExportView& out) override;

 private:
  /// The template for one set of weights, and the way back to the features.
  struct Reduction {
    NewtonSolver<Real> newton;
    Buffer<Real> feature_weights;
    Buffer<std::int32_t> features;
    double conditioning;
    bool incomplete;  ///< Some directions were lost in rounding, and dropped.
  };

  using Method<Real>::tile_;
  Reduction reduce();
  void iterate(int cycle) override;

  WeightCache<std::optional<Reduction>> recent_;
  Reduction* current_ = nullptr;
  bool declines_ = false;
};

}  // namespace fastglz::detail
