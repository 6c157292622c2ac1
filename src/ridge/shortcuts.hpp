// Chooses between ridge's closed form and its subspace iteration, problem by problem. The path
// loop gets whatever neither suits or certifies.
#pragma once

#include <optional>
#include <tuple>
#include <vector>

#include "src/engine/engine.hpp"
#include "src/ridge/closed_form.hpp"
#include "src/ridge/subspace.hpp"

namespace fastglz::detail {

/// One worker's.
class RidgeShortcuts {
 public:
  static bool suit(const Plan& plan);
  /// How many of `count` problems it likes to see at once. That does not depend on the threads.
  static Index tile_size(const Plan& plan, Index count);

  RidgeShortcuts(Engine::Devices& devices, const Plan& plan, const ProblemSource& source,
                 SharedSink& output, Decompositions& decompositions);

  /// Delivers as many of a tile's fits as it can.
  void solve(std::vector<Problem>& problems);

 private:
  /// How a group would be iterated on.
  struct Route {
    Index directions = 0;  ///< That each path may take; 0 if a decomposition is the better way.
    bool kernels = false;
  };

  [[nodiscard]] std::vector<WeightGroup> groups(std::vector<Problem>& problems) const;
  [[nodiscard]] std::int32_t omitted_row(const Problem& problem,
                                         std::vector<double>& weights) const;
  [[nodiscard]] Route route_for(const WeightGroup& group, Index tile, Index singletons) const;
  [[nodiscard]] bool single(const Problem& problem) const;
  void solve_tile(std::vector<Problem>& problems);
  void solve_closed(const WeightGroup& group);
  template <class Real>
  void solve_closed_in(const Decomposition& parts, const WeightGroup& group);
  template <class Real>
  std::vector<Problem*> iterate_in(ProblemSpan problems, Route route);

  Engine::Devices& devices_;
  const Plan& plan_;
  const ProblemSource& source_;
  SharedSink& output_;
  Decompositions& decompositions_;
  FitWriter writer_;
  std::tuple<std::optional<ClosedForm<float>>, std::optional<ClosedForm<double>>> closed_;
  std::tuple<std::optional<SubspaceSolver<float>>, std::optional<SubspaceSolver<double>>> subspace_;
};

}  // namespace fastglz::detail
