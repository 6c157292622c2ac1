// Coordinate descent. It also fits every null model, and finishes what ADMM cannot.
#pragma once

#include <algorithm>

#include "src/tile/method.hpp"

namespace fastglz::detail {

template <class Real>
class Descent final : public Method<Real> {
 public:
  Descent(Tile<Real>& tile, Monitor& monitor)
      : Method<Real>(tile, monitor), state_(tile.device, tile.most_problems) {
    view_.state = state_.data();
  }

  static Index values_per_problem(const Plan& plan) {
    return plan.backend == Backend::cuda
               ? triangle_size(support_size(plan, false) + 3 * row_multiple) +
                     slot_count * plan.design.samples
               : 0;
  }

  /// On the host, which solves one problem at a time.
  static Index values_per_worker(const Plan& plan) {
    return triangle_size(support_size(plan, false) + 3 * row_multiple) +
           plan.links * triangle_size(class_size(plan)) +
           (plan.may_drop_rows ? plan.design.samples * likely_working_set(plan) : 0);
  }

  /// Forgets the tile's last problems.
  void reset() { tile_.device.zero(state_.data(), state_.bytes()); }
  void begin(const Members& /*members*/, ProblemSpan /*problems*/) override {}

  void solve(const Members& members) override {
    if (members.empty()) return;
    if (tile_.joins_steps()) return solve_whole_segments(members, true);
    tile_.settings.monotone = true;
    reserve_factors(tile_.device.location() == Memory::host ? 1 : std::ssize(members));
    this->solve_in_batches(members, 1, false);
  }

  /// Copies the batch's working set without its rows of no weight, if they were dropped.
  void drop_rows() {
    Vectors<Real>& packed = tile_.sets.packed;
    if (tile_.drops_rows && packed_.size() <= packed.stride * tile_.sets.capacity) {
      packed_ = {tile_.device, tile_.rows.stride, tile_.sets.feature.stride, Unset{}};
      packed = {packed_.table()};
    }
    if (tile_.plan.backend == Backend::cpu && diagonals_.size() <= 2 * tile_.sets.capacity) {
      diagonals_ = {tile_.device, tile_.sets.feature.stride, 2};
      view_.diagonals = diagonals_.table()[0];
      view_.earlier = diagonals_.table()[1];
    }
    reserve_class_factors();
    tile_.run({BeginDescent<Real>{view_}});
  }

  /// On a GPU that joins steps. Without `factors`, Newton's method on the support goes without one.
  void solve_whole_segments(Members working, bool factors) {
    while (!working.empty()) {
      this->poll();
      tile_.choose(working);
      queue_segments(tile_.batch(), factors);
      const Phase* phases = tile_.phases();
      std::erase_if(working, [&](std::int32_t k) { return phases[k] == Phase::idle; });
    }
  }

  /// One kernel of that, with no read-back.
  void queue_segments(Batch batch, bool factors) {
    tile_.settings.monotone = true;
    if (factors) reserve_factors(batch.count);
    tile_.run_round(batch, {SolveSegment<Real>{factors ? view_ : DescentView<Real>{view_.state}}});
  }

  [[nodiscard]] DescentState* states() const { return view_.state; }

 private:
  using Method<Real>::tile_;

  /// Rows of a support's factor. With more features than this, the squared term does the work.
  static Index support_size(const Plan& plan, bool null_fit) {
    const Index candidates = null_fit                 ? plan.penalty.features_in(plan.penalty.free)
                             : plan.penalty.grouped() ? 0
                                                      : plan.features();
    return std::min({candidates, 2 * plan.design.samples + 64, Index{1536}});
  }

  void reserve_factors(Index count) {
    const Index most =
        std::max<Index>(view_.most, support_size(tile_.plan, tile_.settings.null_fit));
    if (most == 0 || (most == view_.most && count <= factor_count_)) return;
    factors_.clear();
    factors_.add(triangle_size(most) + row_multiple, count, view_.rows);
    factors_.add(roomy_stride(most), count, view_.members);
    factors_.add(tile_.rows.stride, count, view_.curvature);
    view_.most = static_cast<int>(most);
    factor_count_ = count;
  }

  /// Rows of each class's factor, or 0 if there are none. No class has more features than rows,
  /// unless a squared term does the work.
  static Index class_size(const Plan& plan) {
    if (plan.backend != Backend::cpu || !plan.traits.coupled || plan.penalty.grouped()) return 0;
    const auto affordable = static_cast<Index>(std::sqrt((1 << 23) / plan.links));
    return std::min({plan.design.features, 2 * plan.design.samples + 64, affordable});
  }

  void reserve_class_factors() {
    const Index most = tile_.settings.null_fit ? 0 : class_size(tile_.plan);
    ClassFactorsView<Real>& view = view_.classes;
    view.most = static_cast<int>(most);
    if (most == 0 || class_places_ > tile_.sets.capacity) return;
    const Index classes = tile_.plan.links;
    const Index stride = roomy_stride(most + strip_width);
    class_places_ = tile_.sets.feature.stride;
    view.count = static_cast<int>(classes);
    if (class_factors_.size() == 0)
      class_factors_ = {tile_.device, triangle_size(most + 1) + row_multiple, classes, Unset{}};
    view.factors = class_factors_.table();
    by_class_.clear();
    by_class_.add_arrays(classes, view.sizes, view.inverse_totals);
    by_class_.add(tile_.x.stride(), classes, view.curvature);
    by_class_.add(stride, classes, view.members);
    by_class_.add(roomy_stride(tile_.x.stride()), strip_width, view.weighted);
    by_class_.add(stride, strip_width, view.crossed, view.spare);
    by_class_.add(stride, 2, view.lists);
    by_class_.add_arrays(class_places_, view.means, view.places);
  }

  void begin_batch() override { drop_rows(); }
  void iterate(int /*cycle*/) override { tile_.run({Descend<Real>{view_}}); }

  Buffer<DescentState> state_;
  Buffer<Real> packed_, diagonals_, class_factors_;
  Storage factors_{tile_.device}, by_class_{tile_.device};
  Index class_places_ = 0;
  Index factor_count_ = 0;
  DescentView<Real> view_;
};

}  // namespace fastglz::detail
