// A way of solving the fits of a segment on their working sets, and the loop that all share.
#pragma once

#include "fastglz/detail/loss_job.hpp"
#include "src/base/parallel.hpp"
#include "src/tile/tile.hpp"

namespace fastglz::detail {

/// A method owns its buffers and its view, which only its own steps are given. It also has a static
/// `values_per_problem(plan)`, for sizing tiles.
template <class Real>
class Method {
 public:
  Method(Tile<Real>& tile, Monitor& monitor) : tile_(tile), monitor_(monitor) {}
  virtual ~Method() = default;

  /// Takes over the `members` that have a path, once the null models of `problems` are fitted.
  virtual void begin(const Members& members, ProblemSpan problems) = 0;
  /// Whether it has found, in `begin`, that it cannot solve them. They are then left to descent.
  [[nodiscard]] virtual bool declines() const { return false; }
  /// Fills the planned slots of `members`.
  virtual void solve(const Members& members) = 0;
  /// Whether it was descent that solved a problem's last segment, in this method's place.
  [[nodiscard]] virtual bool left_to_descent(std::int32_t /*k*/, const PathState& state) const {
    return state.handed_over;
  }
  /// For a method that solves on a basis: leads the batch's fits back to the features.
  virtual Lift<Real> lift(const ExportView& /*out*/) { return {}; }

 protected:
  /// Assesses and iterates until the segment is solved. The host takes `width` problems at a time,
  /// so that their working sets stay in cache. A `lockstep` iteration costs the same for any batch.
  void solve_in_batches(const Members& members, Index width, bool lockstep);
  virtual void begin_batch() {}
  /// Certifies each problem's current point, and decides what it does next.
  virtual void assess();
  /// Improves the batch's points that are being solved. Cycles count from 1 in each batch.
  virtual void iterate(int cycle) = 0;

  void poll() { monitor_.poll(); }
  void apply_custom_loss(LossTask task, Table<Real> link);
  void apply_custom_penalty(PenaltyTask task);

  Tile<Real>& tile_;

 private:
  void solve_together(Members working, bool lockstep);

  Monitor& monitor_;
};

}  // namespace fastglz::detail
