// The charts of a scan.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <string>
#include <utility>
#include <vector>

#include "src/report/result_plots.hpp"
#include "src/report/wording.hpp"

namespace fastglz {
namespace detail {
namespace {

/// Where one window gives way to the next.
std::vector<double> window_edges(const std::vector<double>& times) {
  if (times.size() == 1) return {times[0] - 0.5, times[0] + 0.5};
  std::vector<double> edges = {times[0] - (times[1] - times[0]) / 2};
  for (std::size_t at = 1; at < times.size(); ++at)
    edges.push_back((times[at - 1] + times[at]) / 2);
  edges.push_back(2 * times.back() - edges.back());
  return edges;
}

/// What a score that is not optimistic comes to without any signal; NaN where that depends on y.
double chance_of(const Scan& result) {
  const Metric metric = ranking(result);
  if (metric == Metric::auc || metric == Metric::concordance) return 0.5;
  if (metric == Metric::balanced_accuracy) return share(1, std::max<Index>(result.links, 2));
  return metric == Metric::r2 ? 0 : undefined;
}

/// The statistic to beat for a corrected p of at most 0.05; NaN if none will do.
double critical_score(const Scan& result) {
  std::vector<double> null = result.null_maxima;
  const Index allowed = (std::ssize(null) + 1) / 20 - 1;
  if (allowed < 0 || !result.null_levels.empty()) return undefined;
  std::ranges::sort(null, {}, [&](double score) {
    return std::isnan(score) ? -HUGE_VAL : -merit(ranking(result), score);
  });
  return null[allowed];
}

std::pair<double, double> range_of_scores(const std::vector<double>& scores) {
  std::pair<double, double> range = {HUGE_VAL, -HUGE_VAL};
  for (const double score : scores) {
    if (std::isfinite(score)) range = {std::min(range.first, score), std::max(range.second, score)};
  }
  return range;
}

void shade_clusters(Chart& chart, const Scan& result) {
  const std::vector<double> edges = window_edges(result.times);
  const auto [low, high] = range_of_scores(result.statistics);
  std::string label = "cluster, p ≤ 0.05";
  for (std::size_t last = 0, first = 0; last < result.clusters.size(); ++last) {
    if (last + 1 < result.clusters.size() && result.clusters[last + 1] == result.clusters[last]) {
      continue;
    }
    if (result.cluster_p_values[last] <= 0.05) {
      chart.band({edges[first], edges[last + 1]}, {low, low}, {high, high},
                 {series_colour(2), std::exchange(label, "")});
    }
    first = last + 1;
  }
}

/// A few tests are named on the axis. Of more, the subtitle names the best.
void name_tests(Chart& chart, const Scan& result, const std::vector<Index>& order) {
  if (result.test_names.empty()) return;
  if (order.size() > 6) {
    chart.subtitle += "; the best is " + short_label(result.test_names[order[0]]);
    return;
  }
  for (std::size_t at = 0; at < order.size(); ++at) {
    chart.x.named_ticks.push_back(
        {static_cast<double>(at + 1), short_label(result.test_names[order[at]])});
  }
}

void draw_level(Chart& chart, double level, Style style) {
  if (std::isfinite(level)) chart.add({Shape::horizontal_rule, {}, {level}, std::move(style)});
}

/// Tuning lifts the statistics of noise, so only permutations can tell where their chance lies.
void draw_chance(Chart& chart, const Scan& result, const std::vector<double>& places) {
  const std::vector<double>& null = result.null_quantiles;
  if (null.empty() || !result.null_levels.empty()) {
    if (null.empty() && !result.optimistic())
      draw_level(chart, chance_of(result), {"#333", "chance", 1.2, "2 3"});
    return;
  }
  const std::vector<double> edges = window_edges(places);
  chart.band({edges.front(), edges.back()}, {null[0], null[0]}, {null[2], null[2]},
             {"#888", "y permuted: 5% to 95%"});
  draw_level(chart, null[1], {"#333", "y permuted: median", 1.2, "2 3"});
}

}  // namespace

Chart scan_chart(const Scan& result) {
  const bool timed = result.kind == ScanKind::times;
  Chart chart = {timed ? "Time course" : "Scan",
                 counted_tests(result) + ", " + counted(result.completed(), "permutation"),
                 timed ? Axis("Time", Scale::linear) : Axis("Tests, from the best", Scale::counts),
                 {"Held-out " + statistic_label(result), Scale::linear}};
  std::vector<Index> order(result.scores.size());
  std::iota(order.begin(), order.end(), 0);
  std::vector<double> places = result.times;
  if (timed) {
    shade_clusters(chart, result);
  } else {
    for (const Index at : order) places.push_back(static_cast<double>(at + 1));
    order = best_tests(result);
    name_tests(chart, result, order);
  }
  const auto draw = [&](const std::vector<double>& values, Style style) {
    Mark line = {Shape::line, places, {}, std::move(style)};
    for (const Index test : order) line.y.push_back(values[test]);
    chart.add(std::move(line));
  };
  draw_chance(chart, result, places);
  draw_level(chart, critical_score(result), {series_colour(1), "corrected p = 0.05", 1.2, "6 3"});
  if (result.planned > 0 && result.nested) draw(result.statistics, {"#555", "tuned, as tested", 1});
  if (!result.null_levels.empty()) draw(result.null_levels, {"#333", "y permuted", 1.2, "2 3"});
  draw(result.scores, {series_colour(0), result.nested ? "nested" : "observed"});
  return chart;
}

Chart generalisation_chart(const Scan& result) {
  require(!result.generalisation.empty(), "this scan has no matrix; run it with generalise");
  Chart chart = {"Temporal generalisation",
                 "Each window's models, scored on the held-out rows of every window",
                 {"Test time", Scale::linear},
                 {"Training time", Scale::linear}};
  const std::vector<double> edges = window_edges(result.times);
  const auto [low, high] = range_of_scores(result.generalisation);
  HeatMap map = {edges, edges, result.generalisation, statistic_label(result), low, high};
  if (const double chance = chance_of(result); !std::isnan(chance)) {
    // R² has no floor, so its worst cells must not set the scale.
    const double below = ranking(result) == Metric::r2 ? 0 : chance - low;
    const double reach = std::max({high - chance, below, 1e-3});
    map.low = chance - reach;
    map.high = chance + reach;
    map.colours = {series_colour(0), "#ffffff", series_colour(1)};
  } else {
    if (!(high > low)) map.high = low + 1;
    if (!higher_is_better(ranking(result))) std::ranges::reverse(map.colours);
  }
  chart.add(std::move(map));
  return chart;
}

}  // namespace detail

std::string plot_svg(const Scan& result) { return svg(detail::scan_chart(result)); }

}  // namespace fastglz
