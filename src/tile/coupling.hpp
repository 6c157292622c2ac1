// What a tile keeps for a multinomial or Cox model.
#pragma once

#include <span>

#include "kernels/device/storage.hpp"
#include "kernels/path_work.hpp"
#include "src/tile/plan.hpp"

namespace fastglz::detail {

template <class Real>
class CoupledState {
 public:
  CoupledState(DeviceMemory& device, const Plan& plan, Index stride, Index most_problems);

  static Index values_per_problem(const Plan& plan);
  /// Sorts each problem's risk sets.
  void load(std::span<Problem* const> problems);
  /// The form of a step that knows the model.
  [[nodiscard]] PathStep<Real> adapt(const PathStep<Real>& step) const;

 private:
  DeviceMemory& device_;
  const Plan& plan_;
  Storage storage_{device_};
  CoupledView<Real> view_;
};

}  // namespace fastglz::detail
