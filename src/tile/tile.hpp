// The device memory that the methods share, for a tile of problems.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "kernels/device/storage.hpp"
#include "kernels/path_work.hpp"
#include "kernels/rounds/round_work.hpp"
#include "src/matrix/device_matrix.hpp"
#include "src/tile/coupling.hpp"
#include "src/tile/scale_sets.hpp"

namespace fastglz::detail {

/// A list of a tile's problems, by their number in it.
using Members = std::vector<std::int32_t>;

/// Enough for most paths: the model rarely has many more features than there are samples.
Index likely_working_set(const Plan& plan);

/// An odd multiple of a cache line above `size`, so that vectors do not share cache sets.
inline Index roomy_stride(Index size) {
  return round_up(size + 1, 2 * row_multiple) + row_multiple;
}

/// Owns what its parts point to, and is reused for one set of problems after another.
template <class Real>
class Tile : public TileParts<Real> {
 public:
  Tile(Device<Real>& device, const Plan& plan, Index most_problems);
  Tile(const Tile&) = delete;
  Tile& operator=(const Tile&) = delete;

  /// About how many numbers it holds for each problem.
  static Index values_per_problem(const Plan& plan);

  /// Puts problems at the start of their paths, and measures their features' scales.
  void load(ProblemSpan problems);

  /// Makes `members` the batch that `run` works on.
  void choose(std::span<const std::int32_t> members);
  [[nodiscard]] Batch batch() const { return batch_; }
  void run(std::initializer_list<PathStep<Real>> steps) {
    if (batch_.count == 0) return;
    fetched_ = Fetched::nothing;
    if (!coupled_) return device.run(PathWork<Real>{{*this, batch_, steps}});
    for (const PathStep<Real>& step : steps)
      device.run(PathWork<Real>{{*this, batch_, {coupled_->adapt(step)}}});
  }

  [[nodiscard]] bool joins_steps() const { return sizeof(Real) == 4 && plan.joins_steps; }
  [[nodiscard]] bool runs_in_rounds() const { return joins_steps() && plan.runs_in_rounds; }
  /// On `batch`, which need not be the chosen one.
  void run_round(Batch batch, std::initializer_list<RoundStep<Real>> steps) {
    fetched_ = Fetched::nothing;
    device.run_round(RoundWork<Real>{{*this, batch, steps}});
  }

  // Host copies, each valid until the next call for the same thing.
  const PathState* states();
  const Phase* phases() { return on_host(device, this->at.phase.data, count_, phases_); }
  /// Reads the states and the slots back, and anything `also`, for the price of one wait.
  Table<const Slot<Real>> slots(Transfer also = {});

  /// The members whose state passes `keep`.
  template <class Keep>
  Members those(Members members, Keep keep) {
    if (members.empty()) return members;
    const PathState* all = states();
    std::erase_if(members, [&](std::int32_t k) { return !keep(all[k]); });
    return members;
  }

  /// `count` values from device memory.
  template <class T>
  std::vector<T> download(const T* from, Index count) const {
    std::vector<T> values(count);
    if (count > 0) device.download(values.data(), from, checked_bytes<T>(count));
    return values;
  }

  /// Calls `task(first position)` with each part of the batch in turn as the batch. Products with
  /// all features are large, so a GPU has room for only so many.
  void in_slabs(const std::function<void(Index)>& task);

  /// Makes room for working sets of `size` features, and for scratch lists of `length`.
  void reserve_working_sets(Index size);
  void reserve_workspace(Index length);
  /// The product of each feature with the batch's staged vectors, by position: with each
  /// link's, or with the first's alone.
  Table<Real> project_staged(bool each_link = true);
  /// Room for those of a slab.
  Table<Real> products();

  Device<Real>& device;
  const Plan& plan;
  const Index most_problems;
  const DeviceMatrix<Real> x;
  ScaleSets<Real> scale_sets{device, plan, most_problems};
  bool drops_rows = false;  ///< For some problem that is loaded.
  Table<Real> staged;       ///< By position: a vector for the products with all features.

 private:
  void describe_model();
  void upload_rows(ProblemSpan problems);
  void measure_scales(ProblemSpan problems);

  enum class Fetched { nothing, states, slots };  ///< Since the last step ran.
  Fetched fetched_ = Fetched::nothing;
  Index count_ = 0;
  Batch batch_;
  std::optional<CoupledState<Real>> coupled_;
  Storage lasting_{device}, per_load_{device}, per_feature_{device}, workspace_{device};
  Buffer<std::int32_t> members_, uniform_;
  Buffer<Real> products_;
  const Real *base_inverse_ = nullptr, *base_deviation_ = nullptr;

  std::vector<PathState> states_;
  std::vector<Phase> phases_;
  std::vector<Slot<Real>> slots_;
};

}  // namespace fastglz::detail
