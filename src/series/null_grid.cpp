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

/// Each statistic's critical values among a point's draws.
using GridPoints = std::array<std::vector<CriticalValues>, NullGrid::size>;
using DrawTaker = std::function<void(Index point, NullDraws&&)>;

/// Problem i is the point `points[i]`.
class GridWorker final : public TileWorker {
 public:
  struct Job {
    const Regression& regression;
    const SeriesTables& tables;
    Index capacity;
    std::vector<Index> points;
    const DrawTaker& take;
    Monitor& monitor;
  };
  GridWorker(Device<double>& device, const Job& job)
      : job_(job), null_(device, job.capacity, job.regression, job.tables) {}

  void solve(Index first, Index count) override {
    for (const Index point : std::span(job_.points).subspan(first, count)) {
      const double phi = std::tanh(grid_step * (static_cast<double>(point) - grid_middle));
      job_.take(point,
                null_.simulate(phi, job_.regression.taps * NullGrid::size + point, job_.monitor));
    }
  }

 private:
  const Job& job_;
  NullSeries null_;
};

void simulate_points(const TileRunner& runner, const Regression& regression,
                     SeriesFootprint footprint, const std::set<Index>& points,
                     const DrawTaker& take, Monitor& monitor) {
  const SeriesTables tables(regression, runner.device());
  const Index capacity = runner.capacity(footprint, NullSeries::batch_size(regression));
  footprint.worker = [size = footprint.worker(capacity)](Index /*points*/) { return size; };
  const GridWorker::Job job{regression, tables, capacity, {points.begin(), points.end()},
                            take,       monitor};
  runner.run(
      std::ssize(points), footprint,
      [&](Device<double>& device, Index /*points*/) {
        return std::make_unique<GridWorker>(device, job);
      },
      monitor, 0);
}

Index on_grid(Index point) { return std::clamp<Index>(point, 0, NullGrid::size - 1); }

/// A series is judged at its estimated persistence, not at its true one, and the estimate is low
/// just when its statistics are too large. So the draws are judged in that way too, by the
/// critical values around their own estimates, and the point's are corrected by what that leaves.
CriticalValues corrected_values(const GridPoints& grid, Index point, Index statistic,
                                const std::vector<NullDraw>& draws, const NominalF& nominal) {
  constexpr double furthest = 2;
  CriticalValues corrected{};
  for (const Level level : both_levels) {
    const auto log_value = [&](Index at) { return std::log(grid[on_grid(at)][statistic][level]); };
    const double below = log_value(point) - log_value(point - 1);
    const double above = log_value(point + 1) - log_value(point);
    std::vector<NullDraw> scaled = draws;
    for (NullDraw& draw : scaled) {
      const double offset = std::clamp(
          NullGrid::place_of(draw.persistence) - static_cast<double>(point), -furthest, furthest);
      const double scale = std::exp(-offset * (offset < 0 ? below : above) / 2);
      draw = {draw.gain * scale, draw.along * scale, draw.across * scale * scale};
    }
    corrected[level] = nominal.critical_value(scaled, level);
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
  // A point is corrected once its neighbours are known. If its draws cannot wait, they are made
  // again.
  SeriesFootprint memory = footprint(regression);
  const Index waiting = std::ssize(points) * NullSeries::draws_size(regression);
  const bool keep = waiting <= (runner.budget() - memory.least()) / 2;
  if (keep) memory.shared += waiting;

  GridPoints grid;
  std::array<NullDraws, size> kept;
  const DrawTaker judge = [&](Index point, NullDraws&& draws) {
    grid[point].resize(draws.size());
    for (Index statistic = 0; statistic < std::ssize(draws); ++statistic) {
      for (const Level level : both_levels)
        grid[point][statistic][level] = nominals[statistic].critical_value(draws[statistic], level);
    }
    if (keep && points.contains(point)) kept[point] = std::move(draws);
  };
  const auto correct = [&](Index point, const NullDraws& draws) {
    for (Index statistic = 0; statistic < std::ssize(draws); ++statistic) {
      const NominalF& nominal = nominals[statistic];
      adjustments_[point].push_back(
          nominal.fit(corrected_values(grid, point, statistic, draws[statistic], nominal)));
    }
  };
  simulate_points(runner, regression, memory, simulated, judge, monitor);
  if (keep) {
    parallel_for(size, runner.threads(), monitor,
                 [&](Index point, int /*worker*/) { correct(point, kept[point]); });
  } else {
    simulate_points(runner, regression, memory, points, correct, monitor);
  }
}

SeriesFootprint NullGrid::footprint(const RegressionShape& shape) {
  SeriesFootprint memory = NullSeries::footprint(shape);
  memory.shared += 4 * size * shape.statistics();  // The critical values and the adjustments.
  return memory;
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
