// Ridge for problems with weights of their own: one template preconditions them all, and their
// products with X are taken together. kernels/newton/subspace.hpp has the iteration.
#pragma once

#include <optional>
#include <vector>

#include "kernels/device/storage.hpp"
#include "kernels/standalone_work.hpp"
#include "src/deliver/device_scores.hpp"
#include "src/ridge/decomposition.hpp"
#include "src/ridge/sample_gram.hpp"
#include "src/tile/route.hpp"

namespace fastglz::detail {

template <class Real>
class SubspaceSolver {
 public:
  SubspaceSolver(Device<Real>& device, const Route& route, FitWriter& writer, Index capacity);

  [[nodiscard]] Index capacity() const { return capacity_; }
  /// Delivers the remaining fits of up to `capacity()` problems, each of which may take
  /// `most_directions`. Returns those that stopped short for want of precision.
  std::vector<Problem*> solve(ProblemSpan problems, Index most_directions, bool with_kernels);

 private:
  void make_template(const std::vector<std::int32_t>& terms);
  void load(ProblemSpan problems);
  void measure_scales(Index count);
  void find_kernels(ProblemSpan problems);
  /// products = Omega X' staged
  void project();
  void read_states();
  void deliver();
  void run(Index length, std::initializer_list<StandaloneStep<Real>> steps);

  Device<Real>& device_;
  const Job& job_;
  FitWriter& writer_;
  Index capacity_;
  DeviceMatrix<Real> x_;
  Storage storage_{device_};
  SubspaceView<Real> view_;
  std::optional<SampleGramCache<Real>> kernels_;
  std::vector<double> host_base_;
  const Real* base_ = nullptr;
  std::int32_t* device_members_ = nullptr;

  // Of the problems in hand.
  std::vector<std::int32_t> members_;
  std::vector<SubspaceState<Real>> states_;
  std::vector<ScoredProblem> held_out_;
  std::optional<DeviceScores<Real>> scorer_;
  Support everything_;             ///< Of a problem in which every feature varies.
  std::vector<Support> supports_;  ///< Of the others.
  std::vector<const Support*> support_of_;
  std::vector<Real> host_products_, host_image_;
};

}  // namespace fastglz::detail
