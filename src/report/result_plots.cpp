#include "src/report/result_plots.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <span>

#include "src/report/wording.hpp"

namespace fastglz {
namespace detail {
namespace {

constexpr Index features_named = 8;
constexpr Index features_drawn = 200;

Axis lambda_axis() { return {"λ (weaker penalty to the right)", Scale::falling_log}; }

Style guide(std::string label, std::string dashes) {
  return {"#333", std::move(label), 1.2, std::move(dashes)};
}

/// The places of `lambdas`, from the largest down.
std::vector<Index> falling(std::span<const double> lambdas) {
  std::vector<Index> order(lambdas.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](Index a, Index b) { return lambdas[a] > lambdas[b]; });
  return order;
}

void draw_alpha(Chart& chart, const CrossValidation& result, const Curve& curve, Index alpha) {
  const Index lambdas = std::ssize(result.lambdas) / std::ssize(result.alphas);
  std::vector<double> x, mean, low, high;
  for (const Index at : falling(std::span(result.lambdas).subspan(alpha * lambdas, lambdas))) {
    const Index cell = alpha * lambdas + at;
    x.push_back(result.lambdas[cell]);
    mean.push_back(curve.mean[cell]);
    low.push_back(curve.mean[cell] - curve.standard_error[cell]);
    high.push_back(curve.mean[cell] + curve.standard_error[cell]);
  }
  const std::string colour = series_colour(alpha);
  chart.add({Shape::line, x, mean, {colour, "α = " + rounded(result.alphas[alpha])}});
  if (alpha == result.best.alpha_index) chart.band(x, low, high, {colour, "± 1 standard error"});
}

/// Draws `value(feature, l)` against lambda: the `leaders` by name, over the others in grey.
void draw_features(Chart& chart, const Analysis& data, const std::vector<double>& lambdas,
                   const std::vector<Index>& leaders, std::vector<double> peaks, auto value) {
  const auto draw = [&](Index feature, Style style) {
    Mark line = {Shape::line, {}, {}, std::move(style)};
    for (const Index at : falling(lambdas)) {
      line.x.push_back(lambdas[at]);
      line.y.push_back(value(feature, at));
    }
    chart.add(std::move(line));
  };
  for (const Index feature : leaders) peaks[feature] = 0;
  const auto others =
      leading_features(data, features_drawn, [&](Index at) { return std::pair(peaks[at], 0); });
  for (const Index feature : others) {
    draw(feature, {"#c4c4c4",
                   feature == others[0] ? counted(std::ssize(others), "other feature") : "", 0.7});
  }
  const std::string prefix = data.feature_names.empty() ? "feature " : "";
  for (std::size_t at = 0; at < leaders.size(); ++at) {
    draw(leaders[at], {series_colour(at), prefix + feature_label(data, leaders[at])});
  }
}

/// Each feature's largest absolute `value(feature, l)`.
std::vector<double> peaks_of(Index features, Index lambdas, auto value) {
  std::vector<double> peaks(features);
  for (Index cell = 0; cell < features * lambdas; ++cell) {
    double& peak = peaks[cell / lambdas];
    peak = std::max(peak, std::abs(value(cell / lambdas, cell % lambdas)));
  }
  return peaks;
}

/// Leaves room for `observed`. Returns the bars' area.
double draw_histogram(Chart& chart, std::vector<double> scores, double observed,
                      std::string label) {
  std::erase_if(scores, [](double score) { return !(std::abs(score) < 1e300); });
  if (scores.empty()) return 0;
  std::sort(scores.begin(), scores.end());
  const double least = scores.front();
  const double spread = scores.back() - least;
  double range = std::max(scores.back(), observed) - std::min(least, observed);
  if (!(range > 0 && std::isfinite(range))) range = std::max(std::abs(least), 1e-3);
  const double wanted = std::clamp(std::sqrt(static_cast<double>(scores.size())), 5.0, 40.0);
  double width = std::max(spread / wanted, range / 120);

  // Scores such as accuracy lie on a lattice, which bars of another width would show as a comb.
  double gap = range;
  for (std::size_t at = 1; at < scores.size(); ++at) {
    const double step = scores[at] - scores[at - 1];
    if (step > 1e-9 * range) gap = std::min(gap, step);
  }
  if (gap < range) width = std::ceil(width / gap) * gap;
  const double start = least - std::min(gap, width) / 2;

  const auto bin_of = [&](double score) { return static_cast<Index>((score - start) / width); };
  std::vector<double> heights(bin_of(scores.back()) + 1);
  for (const double score : scores) ++heights[bin_of(score)];
  std::vector<double> edges;
  for (std::size_t at = 0; at <= heights.size(); ++at) {
    edges.push_back(start + static_cast<double>(at) * width);
  }
  chart.y.include(0);
  chart.add({Shape::bars, edges, heights, {"#7fa8c9", std::move(label)}});
  return width * static_cast<double>(scores.size());
}

void draw_lambda(Chart& chart, const std::string& label, double lambda, std::string dashes) {
  chart.add(
      {Shape::vertical_rule, {lambda}, {}, guide(label + rounded(lambda), std::move(dashes))});
}

}  // namespace

Chart validation_chart(const CrossValidation& result, const Curve& curve) {
  const std::string best = metric_label(result.curves.at(0).metric) + " " +
                           rounded(result.best.score, 4) + " over " + counted(result.folds, "fold");
  const std::string nested = rounded(result.nested_score, 4);
  Chart chart = {"Validation curve",
                 result.lambdas.size() == 1 ? "Held-out " + best
                 : result.optimistic()      ? "Best " + best + "; being tuned, it is optimistic"
                                            : "Best " + best + "; the nested score is " + nested,
                 lambda_axis(),
                 {"Held-out " + metric_label(curve.metric), Scale::linear}};
  for (Index at = 0; at < std::ssize(result.alphas); ++at) draw_alpha(chart, result, curve, at);
  draw_lambda(chart, "best: λ = ", result.best.lambda, "6 3");
  draw_lambda(chart, "one SE: λ = ", result.one_standard_error.lambda, "2 3");
  return chart;
}

Chart confusion_chart(const CrossValidation& result) {
  constexpr Index most_named = 20;
  const Index classes = result.links;
  require(classes > 1, "a confusion matrix needs the multinomial family");
  Chart chart = {"Confusion matrix",
                 is_nested(result) ? "Held-out samples, at the λ that each fold chose without them"
                                   : "Held-out samples, at λ = " + rounded(result.chosen().lambda),
                 {"Predicted class", Scale::linear},
                 {"True class", Scale::linear}};
  HeatMap map = {.label = "Share of the true class"};
  for (Index c = 0; c <= classes; ++c) map.x.push_back(static_cast<double>(c) - 0.5);
  map.y = map.x;
  for (Index c = 0; c < classes; ++c) {
    // The first class is at the top, unless the axis shows numbers.
    const Index own = classes <= most_named ? classes - 1 - c : c;
    const std::span counts = std::span(result.confusion).subspan(own * classes, classes);
    const double total = std::accumulate(counts.begin(), counts.end(), 0.0);
    for (const double count : counts) map.values.push_back(count / total);
    if (classes > most_named) continue;
    for (const double count : counts) map.texts.push_back(rounded(count, 4));
    chart.x.named_ticks.push_back({static_cast<double>(c), short_label(class_name(result, c))});
    chart.y.named_ticks.push_back({static_cast<double>(c), short_label(class_name(result, own))});
  }
  chart.add(std::move(map));
  return chart;
}

Chart null_chart(const PermutationTest& result) {
  const std::string better =
      result.covariates > 0 || higher_is_better(result.metric) ? "higher" : "lower";
  Chart chart = {
      "Permutation test: p = " + rounded(result.p_value),
      counted(result.completed(), "permutation") +
          ", each cross-validated and tuned like the data" +
          (at_floor(result) ? "; none did as well, so p is at its floor" : ""),
      {"Best held-out " + statistic_label(result) + " (" + better + " is better)", Scale::linear},
      {"Permutations", Scale::counts}};
  const double score = result.observed.score;
  draw_histogram(chart, result.null, score, "y permuted");
  chart.add({Shape::vertical_rule,
             {score},
             {},
             {series_colour(1), "observed: " + rounded(score, 4), 2.5}});
  return chart;
}

Chart stability_chart(const Bootstrap& result) {
  Chart chart = {"Stability paths",
                 message(counted(std::ssize(result.stable_features), "stable feature"), " of ",
                         result.features, ", over ", counted(result.completed(), "resample")),
                 lambda_axis(),
                 {"Share of resamples that select the feature", Scale::linear}};
  chart.y.include(0);
  chart.y.include(1);
  if (result.stability_lambdas > 1) {
    chart.band({result.lambdas[0], result.lambdas[result.stability_lambdas - 1]}, {0, 0}, {1, 1},
               {"#c9a227", "λ used for stability"});
  }
  const Index lambdas = std::ssize(result.lambdas);
  const auto frequency = [&, all = static_cast<double>(result.completed())](Index feature,
                                                                            Index at) {
    return result.selection_counts[feature * lambdas + at] / all;
  };
  draw_features(chart, result, result.lambdas, most_stable_features(result, features_named),
                peaks_of(result.features, lambdas, frequency), frequency);
  const double threshold = result.stability_threshold;
  chart.add(
      {Shape::horizontal_rule, {}, {threshold}, guide("threshold " + rounded(threshold), "6 3")});
  draw_lambda(chart, "summarised at λ = ", result.lambdas.at(result.lambda_index), "2 3");
  return chart;
}

Chart path_chart(const std::vector<double>& lambdas, const MatrixView& coefficients,
                 const std::vector<std::string>& names) {
  Analysis data;
  data.features = coefficients.rows;
  data.feature_names = names;
  const std::vector<double> peaks = peaks_of(data.features, coefficients.cols, coefficients);
  const Index used = data.features - std::count(peaks.begin(), peaks.end(), 0.0);
  Chart chart = {"Coefficient paths",
                 message(counted(used, "feature"), " of ", data.features, " selected"),
                 lambda_axis(),
                 {"Coefficient", Scale::linear}};
  const auto rank = [&](Index feature) { return std::pair(peaks[feature], 0); };
  draw_features(chart, data, lambdas, leading_features(data, features_named, rank), peaks,
                coefficients);
  return chart;
}

Chart t_chart(const std::vector<double>& t, Index degrees_of_freedom, const std::string& subject) {
  Chart chart = {"t statistics",
                 message(t.size(), " series, with ", degrees_of_freedom, " degrees of freedom"),
                 {"t of " + subject, Scale::linear},
                 {"Series", Scale::counts}};
  const double area = draw_histogram(chart, t, 0, "series");
  const auto nu = static_cast<double>(degrees_of_freedom);
  const double peak =
      std::exp(std::lgamma((nu + 1) / 2) - std::lgamma(nu / 2)) / std::sqrt(nu * std::numbers::pi);
  Mark student = {Shape::line, {}, {}, {series_colour(1), "no effect"}};
  for (int step = -100; step <= 100; ++step) {
    const double at = student.x.emplace_back(step / 25.0);
    student.y.push_back(area * peak * std::pow(1 + at * at / nu, -(nu + 1) / 2));
  }
  chart.add(std::move(student));
  return chart;
}

}  // namespace detail

std::string plot_svg(const CrossValidation& result) {
  return svg(detail::validation_chart(result, result.curves.at(0)));
}
std::string plot_svg(const PermutationTest& result) { return svg(detail::null_chart(result)); }
std::string plot_svg(const Bootstrap& result) { return svg(detail::stability_chart(result)); }

}  // namespace fastglz
