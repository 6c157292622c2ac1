#include "src/series/null_grid.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <memory>
#include <span>
#include <utility>

#include "src/series/null_series.hpp"

namespace fastglz::detail {
namespace {

constexpr double grid_step = 0.35;
constexpr double grid_middle = (NullGrid::size - 1) / 2.0;

/// A point's draws, and each statistic's critical values among them.
struct GridPoint {
  NullDraws draws;
  std::vector<CriticalValues> critical;
};
using GridPoints = std::array<GridPoint, NullGrid::size>;

/// Problem i is the point `points[i]`.
class GridWorker final : public TileWorker {
 public:
  struct Job {
    const Regression& regression;
    const SeriesTables& tables;
    const Nominals& nominals;
    std::vector<Index> points;
    GridPoints& grid;
    Monitor& monitor;
  };
  GridWorker(Device<double>& device, const Job& job)
      : job_(job), null_(device, job.regression, job.tables) {}

  void solve(Index first, Index count) override {
    for (const Index point : std::span(job_.points).subspan(first, count)) {
      auto& [draws, critical] = job_.grid[point];
      const double phi = std::tanh(grid_step * (static_cast<double>(point) - grid_middle));
      draws = null_.simulate(phi, job_.regression.taps * NullGrid::size + point, job_.monitor);
      for (Index statistic = 0; statistic < std::ssize(draws); ++statistic) {
        for (const Level level : both_levels) {
          critical.resize(draws.size());
          critical[statistic][level] =
              job_.nominals[statistic].critical_value(draws[statistic], level);
        }
      }
    }
  }

 private:
  const Job& job_;
  NullSeries null_;
};

Index on_grid(Index point) { return std::clamp<Index>(point, 0, NullGrid::size - 1); }

/// A series is judged at its estimated persistence, not at its true one, and the estimate is low
/// just when its statistics are too large. So the draws are judged in that way too, by the
/// critical values around their own estimates, and the point's are corrected by what that leaves.
CriticalValues corrected_values(const GridPoints& grid, Index point, Index statistic,
                                const NominalF& nominal) {
  constexpr double furthest = 2;
  CriticalValues corrected{};
  for (const Level level : both_levels) {
    const auto log_value = [&](Index at) {
      return std::log(grid[on_grid(at)].critical[statistic][level]);
    };
    const double below = log_value(point) - log_value(point - 1);
    const double above = log_value(point + 1) - log_value(point);
    std::vector<NullDraw> draws = grid[point].draws[statistic];
    for (NullDraw& draw : draws) {
      const double offset = std::clamp(
          NullGrid::place_of(draw.persistence) - static_cast<double>(point), -furthest, furthest);
      const double scale = std::exp(-offset * (offset < 0 ? below : above) / 2);
      draw = {draw.gain * scale, draw.along * scale, draw.across * scale * scale};
    }
    corrected[level] = nominal.critical_value(draws, level);
  }
  return corrected;
}

}  // namespace

double NullGrid::place_of(double persistence) {
  return std::clamp(persistence / grid_step + grid_middle, 0.0, size - 1.0);
}

Index NullGrid::point_below(double place) { return std::min(static_cast<Index>(place), size - 2); }

NullGrid::NullGrid(const TileRunner& runner, const Regression& regression, const Nominals& nominals,
                   const std::set<Index>& points, Monitor& monitor) {
  std::set<Index> simulated;
  for (const Index point : points)
    simulated.insert({on_grid(point - 1), point, on_grid(point + 1)});
  GridPoints grid;
  const SeriesTables tables(regression, runner.device());
  const GridWorker::Job job{regression, tables, nominals, {simulated.begin(), simulated.end()},
                            grid,       monitor};
  runner.run(
      std::ssize(simulated), NullSeries::state_size(regression, tables),
      [&](Device<double>& device, Index /*capacity*/) {
        return std::make_unique<GridWorker>(device, job);
      },
      monitor, 0);

  const std::vector<Index> wanted(points.begin(), points.end());
  parallel_for(std::ssize(wanted), runner.threads(), monitor, [&](Index index, int /*worker*/) {
    const Index point = wanted[index];
    for (Index statistic = 0; statistic < std::ssize(grid[point].draws); ++statistic) {
      const NominalF& nominal = nominals[statistic];
      adjustments_[point].push_back(nominal.fit(corrected_values(grid, point, statistic, nominal)));
    }
  });
}

Adjustment NullGrid::at(double place, Index statistic) const {
  const Index point = point_below(place);
  const double share = place - static_cast<double>(point);
  const Adjustment low = adjustments_[point][statistic];
  const Adjustment high = adjustments_[point + 1][statistic];
  return {low.widening + share * (high.widening - low.widening),
          low.weight + share * (high.weight - low.weight)};
}

}  // namespace fastglz::detail
