// The method that keeps the Gram matrix or the support's Hessian: for square and tall data, and for
// the paths of wide data on which descent slows down.
#pragma once

#include "src/base/weight_cache.hpp"
#include "src/methods/descent.hpp"

namespace fastglz::detail {

/// Either all of a tile's problems keep a Gram matrix, and the tile is not screened, or none does.
template <class Real>
class Gram final : public Method<Real> {
 public:
  Gram(Tile<Real>& tile, Monitor& monitor, Descent<Real>& descent);

  static Index values_per_problem(const Plan& plan);

  void begin(const Members& members, ProblemSpan problems) override;
  void solve(const Members& members) override;
  [[nodiscard]] bool left_to_descent(std::int32_t k, const PathState& state) const override {
    return state.handed_over || swept_[k];
  }

 private:
  using Method<Real>::tile_;
  void reserve();
  [[nodiscard]] bool sweeps_are_slow(std::int32_t k);
  void form_matrices(const Members& members, ProblemSpan problems);
  void begin_batch() override;
  void iterate(int cycle) override;

  Descent<Real>& descent_;
  std::vector<bool> sweeping_;  ///< By problem: it has yet to turn from descent.
  std::vector<bool> swept_;     ///< The same, before its last segment.
  Storage storage_{tile_.device};
  Buffer<Real> factors_;
  GramView<Real> view_;
  Buffer<Table<Real>> matrices_;
  WeightCache<Buffer<Real>> recent_;
};

}  // namespace fastglz::detail
