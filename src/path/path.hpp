// The one path loop: for a tile of problems, plan a segment, solve it, screen, verify, export.
#pragma once

#include <memory>
#include <optional>

#include "src/deliver/exporter.hpp"
#include "src/methods/descent.hpp"
#include "src/path/rounds.hpp"
#include "src/path/screener.hpp"

namespace fastglz::detail {

template <class Real>
class PathSolver {
 public:
  PathSolver(Device<Real>& device, const Plan& plan, Delivery& delivery, Index most_problems);

  /// About how much of the device's memory it needs.
  static Footprint footprint(const Plan& plan);
  [[nodiscard]] Index most_problems() const { return tile_.most_problems; }

  /// Sends the problems' fits to the sink. In float, a problem whose certificate needs double is
  /// left with fits undelivered.
  void solve(ProblemSpan problems);

  /// For each problem, the least l1 at which all penalised coefficients are zero, in the
  /// caller's units; NaN if it needs double.
  std::vector<double> null_levels(ProblemSpan problems);

 private:
  Members fit_null_models(ProblemSpan problems);
  void include(const Members& members, const std::vector<std::int32_t>& units);
  void walk(Members members, ProblemSpan problems);
  void plan_segments(Members waiting);

  const Plan& plan_;
  Delivery& delivery_;
  Tile<Real> tile_;
  Screener<Real> screener_;
  Descent<Real> descent_;
  std::unique_ptr<Method<Real>> other_;  ///< Null if descent solves the path too.
  Method<Real>& method_;
  Exporter<Real> exporter_;
  std::optional<Rounds<Real>> rounds_;
  Buffer<std::int32_t> included_;
};

}  // namespace fastglz::detail
