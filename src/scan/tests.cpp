#include "src/scan/tests.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <numeric>
#include <utility>

#include "src/base/message.hpp"
#include "src/matrix/host_matrix.hpp"

namespace fastglz::detail {
namespace {

/// Distances that differ by less are the same: coordinates often come through float32.
constexpr double distance_slack = 1 + 1e-5;

constexpr Index most_windowed_features = 1'000'000'000;
constexpr Index most_generalised_windows = 10'000;
constexpr Index most_in_searchlight = 10'000;

void lay_windows(ScanTests& tests, const ScanOptions& options, Index features) {
  const std::vector<double>& times = options.times;
  const Index points = options.time_points > 0 ? options.time_points : std::ssize(times);
  require(times.empty() || std::ssize(times) == points, "times has ", times.size(),
          " values, but X has ", points, " time points");
  const auto finite = [](double time) { return std::isfinite(time); };
  require(std::ranges::all_of(times, finite) &&
              std::ranges::adjacent_find(times, std::greater_equal()) == times.end(),
          "times must be finite and ascending");
  require(features % points == 0, "X has ", features, " columns, which is not a whole number of ",
          "channels with ", points, " time points each");
  require(options.window <= points, "window is ", options.window, ", but X has only ", points,
          " time points");
  const auto time = [&](Index at) { return times.empty() ? static_cast<double>(at) : times[at]; };
  const Index count = (points - options.window) / options.step + 1;
  const Index size = features / points * options.window;
  require(count * size <= most_windowed_features, "there are ", count, " windows of ", size,
          " features; the limit on their product is ", most_windowed_features,
          ", so use a longer step or a shorter window");
  require(!options.generalise || count <= most_generalised_windows, "there are ", count,
          " windows to generalise across; the limit is ", most_generalised_windows,
          ", so use a longer step");
  for (Index test = 0; test < count; ++test) {
    const Index first = test * options.step;
    std::vector<Index>& set = tests.sets.emplace_back();
    for (Index start = first; start < features; start += points) {
      for (Index at = 0; at < options.window; ++at) set.push_back(start + at);
    }
    tests.times.push_back(std::midpoint(time(first), time(first + options.window - 1)));
    std::vector<Index>& beside = tests.neighbours.emplace_back();
    if (test > 0) beside.push_back(test - 1);
    if (test + 1 < count) beside.push_back(test + 1);
  }
}

void check_sets(ScanTests& tests, Index features) {
  for (Index test = 0; test < tests.count; ++test) {
    std::vector<Index>& set = tests.sets[test];
    require(!set.empty(), tests.label(test), " is empty; every set needs a feature");
    std::ranges::sort(set);
    set.erase(std::unique(set.begin(), set.end()), set.end());
    for (const Index feature : {set.front(), set.back()}) {
      require(feature >= 0 && feature < features, tests.label(test), " lists feature ", feature,
              ", but the columns of X are 0 to ", features - 1);
    }
  }
}

/// Two centres are neighbours if each is in the other's searchlight, and no third is nearer to
/// both. On a grid of any spacing or tilt, those are the voxels that share a face.
void lay_searchlights(ScanTests& tests, const MatrixView& centres, double radius) {
  const auto squared_distance = [&](Index a, Index b) {
    double sum = 0;
    for (Index axis = 0; axis < centres.cols; ++axis) {
      sum += squared(centres(a, axis) - centres(b, axis));
    }
    return sum;
  };
  const auto on_axis = [&](Index axis) {
    return [&centres, axis](Index at) { return centres(at, axis); };
  };
  std::vector<Index> order(centres.rows);
  std::iota(order.begin(), order.end(), 0);
  std::pair<double, Index> widest = {0, 0};
  for (Index axis = 0; axis < centres.cols; ++axis) {
    const auto [low, high] = std::ranges::minmax(order, {}, on_axis(axis));
    widest = std::max(widest, {centres(high, axis) - centres(low, axis), axis});
  }
  const auto place = on_axis(widest.second);
  std::ranges::sort(order, {}, place);

  const double reach = radius * distance_slack;
  std::vector<std::pair<double, Index>> inside;
  tests.sets.resize(centres.rows);
  tests.neighbours.resize(centres.rows);
  const auto lay = [&](Index centre) {
    inside.clear();
    for (auto other = std::ranges::lower_bound(order, place(centre) - reach, {}, place);
         other != order.end() && place(*other) <= place(centre) + reach; ++other) {
      const double apart = squared_distance(centre, *other);
      if (apart <= squared(reach)) inside.emplace_back(apart, *other);
    }
    require(std::ssize(inside) <= most_in_searchlight, "with a radius of ", radius,
            ", a searchlight holds ", inside.size(), " features; the limit is ",
            most_in_searchlight,
            ". Give the radius in the units of the coordinates, or give larger regions as sets");
    std::ranges::sort(inside);
    auto nearer_end = inside.begin();
    for (const auto& far : inside) {
      while (nearer_end->first * distance_slack < far.first) ++nearer_end;
      const auto between = [&](const auto& near) {
        return squared_distance(near.second, far.second) * distance_slack < far.first;
      };
      tests.sets[centre].push_back(far.second);
      if (far.second != centre && std::none_of(inside.begin(), nearer_end, between)) {
        tests.neighbours[centre].push_back(far.second);
      }
    }
    std::ranges::sort(tests.sets[centre]);
  };
  // Those at the edge are small, so long strides find one that is too large sooner.
  constexpr Index stride = 1009;
  for (Index first = 0; first < stride; ++first) {
    for (Index centre = first; centre < centres.rows; centre += stride) lay(centre);
  }
}

ScanKind kind_of_scan(const ScanOptions& options) {
  const bool timed = options.time_points > 0 || !options.times.empty();
  const bool placed = !options.coordinates.absent();
  require(timed + placed + !options.sets.empty() <= 1,
          "a scan takes only one of times, sets and coordinates");
  require(timed || (options.window == 1 && options.step == 1 && !options.generalise),
          "window, step and generalise need X as samples x channels x times, or time_points");
  require(placed == options.radius.has_value(), "a searchlight needs coordinates and a radius");
  return timed                  ? ScanKind::times
         : placed               ? ScanKind::searchlights
         : options.sets.empty() ? ScanKind::responses
                                : ScanKind::sets;
}

}  // namespace

ScanTests::ScanTests(const Study& study, const ScanOptions& options, const Execution& execution)
    : kind(kind_of_scan(options)), sets(options.sets), names(options.test_names) {
  const Index features = study.design.features();
  if (kind != ScanKind::responses) study.require_one_column("a scan over features");
  if (kind == ScanKind::times) lay_windows(*this, options, features);
  if (kind == ScanKind::searchlights) {
    const HostMatrix centres("coordinates", options.coordinates, execution);
    require(centres.view().rows == features, "coordinates has ", centres.view().rows,
            " rows, but X has ", features, " features");
    require_finite("coordinates", centres.view());
    lay_searchlights(*this, centres.view(), *options.radius);
    if (names.empty()) names = study.feature_names;
  }
  count = kind == ScanKind::responses ? study.columns() : std::ssize(sets);
  require(names.empty() || std::ssize(names) == count, "there are ", names.size(),
          " test names, but ", count, " tests");
  if (kind == ScanKind::sets) check_sets(*this, features);

  if (std::ranges::all_of(neighbours, [](const auto& list) { return list.empty(); })) {
    neighbours.clear();
  }
  const std::optional<double>& threshold = options.cluster_threshold;
  require(!threshold || std::isfinite(*threshold), "cluster_threshold must be finite");
  require(!threshold || kind == ScanKind::times || kind == ScanKind::searchlights,
          "cluster_threshold needs tests that have neighbours: times or searchlights");
  if (kind == ScanKind::searchlights && neighbours.empty()) {
    study.warn(message("with a radius of ", *options.radius, ", each searchlight holds only its ",
                       "centre, and there are no clusters; give the radius in the units of the ",
                       "coordinates"));
  }
  if (kind == ScanKind::responses && count == 1) {
    study.warn("y has one column, and no times, sets or coordinates were given: this is one test");
  }
}

std::string ScanTests::label(Index test) const {
  constexpr std::array nouns = {"window ", "set ", "searchlight ", "column "};
  return nouns.at(static_cast<std::size_t>(kind)) +
         (names.empty() ? message(test, " (counting from 0)") : "'" + names[test] + "'");
}

}  // namespace fastglz::detail
