#include "src/methods/ridge_newton.hpp"

#include <algorithm>
#include <cmath>

namespace fastglz::detail {

template <class Real>
void Ridge<Real>::begin(const Members& members, ProblemSpan problems) {
  const Plan& plan = tile_.plan;
  declines_ = false;
  if (members.empty()) return;
  std::optional<Reduction>* known = recent_.find(problems[0]->weights);
  if (known == nullptr) {
    known = &recent_.add(problems[0]->weights, plan.execution.memory_budget > 0 ? 1 : 24);
    known->reset();
  }
  current_ = *known ? &**known : &known->emplace(reduce());

  // The basis is exact for a Gram matrix that is off by some roundings of its largest eigenvalue.
  // The certificate cannot see the directions that this hides, so they must be beneath the penalty.
  const double error = (current_->incomplete ? 128 : 1) * roundoff<double> * current_->conditioning;
  const double limit =
      current_->incomplete ? plan.options.tol / 8 : std::max(plan.options.tol / 8, 1e-9);
  double hidden = 0;
  for (const std::int32_t k : members) {
    const Problem& problem = *problems[k];
    double curvature = 0;
    for (std::size_t i = 0; i < problem.y.size(); ++i) {
      const bool counts = plan.traits.counts && !plan.model.loss;
      curvature =
          std::max(curvature, problem.weights[i] * (counts ? std::max(problem.y[i], 1.0) : 1));
    }
    hidden = std::max(hidden,
                      error * curvature * tile_.rows.samples / (plan.l2.back() * problem.units.l2));
  }
  declines_ = !(hidden <= limit);
  if (declines_) return;
  tile_.sets.hidden = current_->incomplete ? static_cast<Real>(error) : 0;

  const Features<Real> basis = current_->newton.basis();
  tile_.reserve_working_sets(basis.count);
  tile_.sets.all.data = basis.data;
  tile_.sets.spanned = static_cast<int>(current_->features.size());
  tile_.sets.conditioning = static_cast<Real>(current_->conditioning);
  tile_.choose(members);
  tile_.run({AdoptBasis<Real>{static_cast<int>(basis.count)}});
}

/// Ridge's solution lies in the range of X once each feature is divided by the root of its own
/// penalty. So the template's basis replaces the features.
template <class Real>
typename Ridge<Real>::Reduction Ridge<Real>::reduce() {
  const Plan& plan = tile_.plan;
  const Penalty& penalty = plan.penalty;
  const Index count = plan.design.features;
  const std::vector<Real> inverse = tile_.download(tile_.scale_sets.inverse_of(0), count);
  std::vector<double> roots(count);
  for (const std::int32_t unit : penalty.usable) {
    for (int member = 0; member < penalty.size(unit); ++member) {
      const Index j = penalty.member(unit, member);
      roots[j] = inverse[j] / std::sqrt(penalty.factor[unit]);
    }
  }
  std::vector<Real> weights(count);
  std::vector<std::int32_t> features;
  bool plain = true;
  for (std::int32_t j = 0; j < count; ++j) {
    weights[j] = static_cast<Real>(squared(roots[j]));
    if (roots[j] > 0) features.push_back(j);
    plain = plain && (roots[j] == 1 || plan.design.spread[j] == 0);
  }
  Device<Real>& device = tile_.device;
  const auto shared = template_of(device, tile_.x, plan, plain ? std::span<const double>() : roots);
  return {
      {device, *shared, tile_.settings.intercept, plan.options.correction, tile_.most_problems},
      {device, weights},
      {device, features},
      shared->rank > 0 ? shared->eigenvalues.back() / tile_.rows.samples : 0,
      shared->rank < std::min(std::ssize(features),
                              plan.design.samples - static_cast<Index>(tile_.settings.intercept))};
}

/// Each Newton step is solved to a thousandth of its error's energy.
template <class Real>
void Ridge<Real>::iterate(int /*cycle*/) {
  tile_.run({RidgeSystem<Real>{current_->newton.view()}});
  current_->newton.solve(tile_.batch().count, 1e-3, 200);
  tile_.run({RidgeStep<Real>{current_->newton.view()}});
}

template <class Real>
Lift<Real> Ridge<Real>::lift(const ExportView& out) {
  if (tile_.sets.spanned == 0) return {};
  tile_.run({LiftRidge<Real>{current_->newton.view(), out, tile_.staged}});
  return {current_->features.data(), current_->feature_weights.data(), tile_.project_staged()};
}

template class Ridge<float>;
template class Ridge<double>;

}  // namespace fastglz::detail
