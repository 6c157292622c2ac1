#include "src/tile/coupling.hpp"

#include <algorithm>
#include <type_traits>

#include "src/model/survival.hpp"

namespace fastglz::detail {

template <class Real>
CoupledState<Real>::CoupledState(DeviceMemory& device, const Plan& plan, Index stride,
                                 Index most_problems)
    : device_(device), plan_(plan) {
  const Penalty& penalty = plan.penalty;
  const Index features = plan.design.features;
  const auto is_column = [&](std::int32_t unit) { return penalty.member(unit, 0) < features; };
  std::vector<double> ones(plan.design.samples, 1);
  ones.resize(stride);
  view_.links = static_cast<int>(plan.links);
  view_.features = static_cast<int>(features);
  view_.block = static_cast<int>(plan.block());
  view_.stride = static_cast<int>(stride);
  view_.intercepts = plan.links > 1 && plan.design.options.intercept;
  view_.spans_classes = penalty.spans_classes;
  view_.by_feature =
      penalty.spans_classes && penalty.largest_group == plan.links && plan.model.l1_share == 0;
  view_.may_separate = std::ranges::any_of(penalty.free, is_column);
  view_.ones = storage_.constant<Real>(ones);
  storage_.add_arrays(most_problems, view_.loss.data, view_.at_risk.data);
  storage_.add(plan.links * stride, most_problems, view_.weighed);
  storage_.add(3 * stride, most_problems, view_.by_sample);
  if (plan.links > 1) {
    storage_.add(plan.links * stride, most_problems, view_.probability);
    if (plan.backend == Backend::cpu) storage_.add_arrays(plan.features(), view_.products);
    storage_.add(gather_length + row_multiple, most_problems, view_.gathered, view_.picked,
                 view_.column);
  } else {
    storage_.add(stride, most_problems, view_.order, view_.shares);
  }
}

template <class Real>
Index CoupledState<Real>::values_per_problem(const Plan& plan) {
  return plan.traits.coupled ? (6 * plan.links + 16) * plan.design.samples + 3 * gather_length : 0;
}

template <class Real>
void CoupledState<Real>::load(std::span<Problem* const> problems) {
  if (!plan_.traits.censored) return;
  std::vector<RiskRow> order(problems.size() * view_.stride);
  std::vector<std::int32_t> counts;
  for (const Problem* problem : problems) {
    counts.push_back(
        sort_risk_sets(*problem, plan_.model.strata, &order[counts.size() * view_.stride]));
  }
  upload(device_, view_.order.data, order);
  upload(device_, view_.at_risk.data, counts);
}

template <class Real>
PathStep<Real> CoupledState<Real>::adapt(const PathStep<Real>& step) const {
  const auto adapted = [&]<class Step>(const Step& given) -> PathStep<Real> {
    if constexpr (std::is_same_v<Step, FindDual<Real>>) {
      return Coupled<Real, FindCoupledDual<Real>>{view_, {}};
    } else if constexpr (std::is_constructible_v<PathStep<Real>, Coupled<Real, Step>>) {
      return Coupled<Real, Step>{view_, given};
    } else {
      return given;
    }
  };
  return std::visit(adapted, step);
}

template class CoupledState<float>;
template class CoupledState<double>;

}  // namespace fastglz::detail
