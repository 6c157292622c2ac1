// The pass over all features: their scores, and a bound on the scores' error.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "kernels/columns/panels.hpp"
#include "src/tile/tile.hpp"

namespace fastglz::detail {

template <class Real>
class Screener {
 public:
  explicit Screener(Tile<Real>& tile) : tile_(tile) {
    lists_.exhaustive = tile.plan.exhaustive;
    lists_.error = score_error<Real>(tile.rows.samples);
    const Index count = tile.most_problems;
    per_load_.add_arrays(count, lists_.state, lists_.floor, lists_.largest, lists_.count);
    per_load_.add(tile.rows.stride, count, lists_.anchor);
    per_unit_.add(0, count, lists_.units, lists_.anchor_units, lists_.scores, lists_.anchor_scores,
                  lists_.products, lists_.suspect_scores, lists_.suspect_anchor_scores);
    reserve(std::max<Index>(likely_list(tile.plan), tile.plan.penalty.largest_group));
  }

  static Index values_per_problem(const Plan& plan) { return 16 * likely_list(plan); }

  /// Forgets the tile's last problems.
  void reset() { per_load_.zero(); }
  [[nodiscard]] const Shortlists<Real>& lists() const { return lists_; }

  /// Puts each member's latest dual point where the products with X read it.
  void stage(const Members& members) {
    tile_.choose(members);
    tile_.run({StageDual<Real>{lists_, tile_.staged}});
  }

  /// Shortlists the units of high score at that point, or within `share` of the highest.
  /// A share of 1 asks for the highest itself, so that is not taken from 16 bits.
  void screen(const Members& members, Real share) {
    Members int16;
    Members exact = members;
    if (tile_.plan.screens_in_int16 && share < 1) {
      stage(members);
      std::erase_if(exact, [&](std::int32_t k) {
        if (suits_int16(lists_.state[k])) int16.push_back(k);
        return suits_int16(lists_.state[k]);
      });
    }
    fill_lists(std::move(int16), [&] {
      tile_.x.screen({.batch = tile_.batch(),
                      .vectors = {tile_.staged.data, tile_.staged.stride},
                      .inverse_scale = tile_.scales.inverse.read_only(),
                      .scale_row = tile_.scales.row,
                      .gain = tile_.settings.penalty.gain,
                      .share = share,
                      .floor = lists_.floor,
                      .largest = lists_.largest,
                      .count = lists_.count,
                      .units = lists_.units,
                      .scores = lists_.scores});
    });
    fill_lists(std::move(exact), [&] { list_staged(share); });
  }

  /// The same for a batch that is staged already, and in full precision. Lists may be incomplete.
  void list_staged(Real share) {
    tile_.in_slabs([&](Index /*first*/) {
      tile_.run({Shortlist<Real>{lists_, tile_.project_staged(), static_cast<float>(share)}});
    });
  }

  /// Makes room for lists of `size` units.
  void reserve(Index size) {
    per_unit_.widen(roomy_stride(size));
    tile_.reserve_workspace(lists_.units.stride);
  }

 private:
  /// 16 bits raise a score by about a unit of X, as a share of the highest that is possible. Beside
  /// a small l1 that would bring in many features for nothing.
  [[nodiscard]] bool suits_int16(const ScreenState<Real>& seen) const {
    const double raised = int16_unit(tile_.rows.samples) * seen.margin / lists_.error;
    return tile_.rows.samples <= most_int16_samples &&
           (tile_.settings.null_fit || raised < 0.08 * seen.list_level);
  }

  /// Runs `list` on the staged members, with longer lists until all are complete.
  void fill_lists(Members waiting, auto list) {
    while (!waiting.empty()) {
      stage(waiting);
      list();
      const std::int32_t* counts =
          on_host(tile_.device, lists_.count, tile_.most_problems, counts_);
      Index longest = 0;
      std::erase_if(waiting, [&](std::int32_t k) {
        longest = std::max<Index>(longest, counts[k]);
        return counts[k] < lists_.units.stride;
      });
      if (!waiting.empty()) reserve(longest * 3 / 2);
    }
  }

  static Index likely_list(const Plan& plan) {
    const Index units = plan.screened ? plan.penalty.units : 0;
    return plan.exhaustive ? units : std::min(units, 64 + units / 10);
  }

  Tile<Real>& tile_;
  Storage per_load_{tile_.device}, per_unit_{tile_.device};
  Shortlists<Real> lists_;
  std::vector<std::int32_t> counts_;
};

}  // namespace fastglz::detail
