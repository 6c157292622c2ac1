#include "src/resampling/grids.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "src/base/message.hpp"
#include "src/base/phases.hpp"
#include "src/model/grid.hpp"
#include "src/schema/names.hpp"

namespace fastglz::detail {
namespace {

/// Each response on all of its rows.
auto whole_problems(const Study& study, const Responses& responses) {
  return MadeProblems(responses.count, [&study, &responses](Index index, ProblemData& data) {
    study.pose(responses.at(index), std::vector<double>(study.samples(), 1), data);
  });
}

std::vector<GridShape> shapes_at(const Study& study, Index alpha_index, const Responses& responses,
                                 const Execution& execution) {
  const Model model = study.model_at(alpha_index);
  return grid_shapes(Job(study.design, model, study.fit_options, execution),
                     whole_problems(study, responses));
}

/// One alpha's scores, from the largest lambda to the least.
class ScoreProfile {
 public:
  ScoreProfile(const Study& study, const GridScores& scores, Index alpha_index)
      : scores_(scores), cells_(scores.lambdas.size() / study.options.alphas.size()) {
    std::iota(cells_.begin(), cells_.end(), alpha_index * std::ssize(cells_));
    std::ranges::stable_sort(cells_, std::greater(), [&](Index at) { return scores.lambdas[at]; });
    const Curve& curve = scores.curves[0];
    const double null_loss = std::abs(curve.mean[cells_.front()]);
    const bool is_loss = merit(curve.metric, 1) < 0;
    const bool in_units = traits_of(study.model.family).quadratic || curve.metric == Metric::mse;
    unit_ = !is_loss ? 1 : in_units ? null_loss : std::min(null_loss, 1.0);
    separated_ = study.classes() && is_loss && curve.mean[cells_.back()] < null_loss / 20;
  }

  /// What counts as a whole score: 1, or a loss in y's units at the strongest penalty.
  [[nodiscard]] double unit() const { return unit_; }
  [[nodiscard]] double ratio() const {
    return scores_.lambdas[cells_.back()] / scores_.lambdas[cells_.front()];
  }
  [[nodiscard]] bool improves_downwards() const {
    return !separated_ && scores_.lambdas[cells_.back()] > 0 &&
           improves_towards({cells_.rbegin(), cells_.rend()});
  }
  /// Whether the deviance falls towards that end too. AUC, accuracy and R2 often peak there by
  /// luck.
  [[nodiscard]] bool deviance_agrees(bool downwards) const {
    const auto found = std::ranges::find(scores_.curves, Metric::deviance, &Curve::metric);
    const auto by_deviance = [&](Index cell) { return found->mean[cell]; };
    return found == scores_.curves.end() || std::ranges::min(cells_, {}, by_deviance) ==
                                                (downwards ? cells_.back() : cells_.front());
  }
  /// A model with no features has nothing to gain from a stronger penalty.
  [[nodiscard]] bool improves_upwards() const {
    return scores_.nonzeros[cells_.front()] > 0 && improves_towards(cells_);
  }

 private:
  [[nodiscard]] double merit_at(Index cell) const {
    return merit(scores_.curves[0].metric, scores_.curves[0].mean[cell]);
  }

  /// Whether the first cell is the best, and clearly better than a threefold step inwards.
  [[nodiscard]] bool improves_towards(const std::vector<Index>& inwards) const {
    constexpr double clear_gain = 0.005;
    const Index edge = inwards.front();
    const auto beats_edge = [&](Index cell) { return merit_at(cell) > merit_at(edge); };
    if (inwards.size() < 3 || std::ranges::any_of(inwards, beats_edge)) return false;
    const auto inner = std::find_if(inwards.begin(), inwards.end() - 1, [&](Index cell) {
      return std::abs(std::log(scores_.lambdas[cell] / scores_.lambdas[edge])) >= std::log(3.0);
    });
    return merit_at(edge) - merit_at(*inner) > clear_gain * unit_;
  }

  const GridScores& scores_;
  std::vector<Index> cells_;
  double unit_ = 1;
  /// The held-out classes are all but certain. A weaker penalty would only make them more so.
  bool separated_ = false;
};

}  // namespace

bool has_automatic_grid(const Study& study) {
  const FitOptions& options = study.fit_options;
  return options.lambdas.empty() && options.lambda_min_ratio == 0;
}

std::vector<std::vector<double>> grid_ratios(const Study& study, const Responses& responses,
                                             const Execution& execution) {
  const TimedPhase phase("finding the grids");
  std::vector<std::vector<double>> ratios(responses.count);
  if (!has_automatic_grid(study)) return ratios;
  for (Index alpha = 0; alpha < std::ssize(study.options.alphas); ++alpha) {
    const std::vector<GridShape> shapes = shapes_at(study, alpha, responses, execution);
    for (Index at = 0; at < responses.count; ++at) ratios[at].push_back(shapes[at].ratio);
  }
  return ratios;
}

std::vector<double> base_grid(const Study& study, Index alpha_index) {
  FitOptions options = study.fit_options;
  if (!options.lambdas.empty()) return options.lambdas;
  if (has_automatic_grid(study)) options.lambda_min_ratio = study.ratios[alpha_index];
  check_limits(options);
  return lambda_grid(1, options.n_lambdas, options.lambda_min_ratio);
}

std::vector<double> grid_scales(const Study& study, Index alpha_index, const Responses& responses,
                                const Execution& execution) {
  const TimedPhase phase("finding the grids");
  if (!study.fit_options.lambdas.empty()) return std::vector<double>(responses.count, 1);
  std::vector<double> scales = study.engine->lambda_max(whole_problems(study, responses),
                                                        study.model_at(alpha_index), execution);
  if (has_automatic_grid(study) && study.options.alphas[alpha_index] < least_alpha) {
    const std::vector<GridShape> shapes = shapes_at(study, alpha_index, responses, execution);
    for (Index at = 0; at < responses.count; ++at) scales[at] *= shapes[at].lift;
  }
  // A degenerate response has the same fit at every lambda.
  std::replace(scales.begin(), scales.end(), 0.0, 1.0);
  return scales;
}

void extend_grids(const Study& study, const GridSearch& search, const Responses& responses,
                  std::vector<GridScores>& scores, const Execution& execution) {
  // A grid of a few values would lose more in fineness than it gained in reach.
  if (!has_automatic_grid(study) || study.fit_options.n_lambdas < 20) return;
  constexpr int rounds = 2;
  std::vector<std::vector<double>> ratios(responses.count, study.ratios);
  for (int round = 0; round < rounds; ++round) {
    std::map<std::vector<double>, std::vector<Index>> batches;
    for (Index at = 0; at < responses.count; ++at) {
      const std::vector<double> before = ratios[at];
      for (Index alpha = 0; alpha < std::ssize(before); ++alpha) {
        // What was scored past an early end must not reach a test's statistic.
        if (scores[at].searched[alpha] == search.lambda_count() &&
            ScoreProfile(study, scores[at], alpha).improves_downwards())
          ratios[at][alpha] /= 100;
      }
      if (ratios[at] != before) batches[ratios[at]].push_back(at);
    }
    for (const auto& batch : batches) {
      const std::vector<Index>& members = batch.second;
      Study longer = study;
      longer.ratios = batch.first;
      std::vector<GridScores> again = search.of(longer).score(
          {std::ssize(members), [&](Index at) { return responses.at(members[at]); }}, execution);
      for (std::size_t at = 0; at < members.size(); ++at)
        scores[members[at]] = std::move(again[at]);
      add_warnings(study.warnings, longer.warnings);
    }
  }
}

std::vector<GridScores> test_scores(const Study& study, const GridSearch& search,
                                    const Responses& responses, const Execution& execution) {
  std::vector<GridScores> scores = search.score(responses, execution);
  const Metric metric = scores.front().curves[0].metric;
  if (metric == Metric::r2 || !higher_is_better(metric)) {
    extend_grids(study, search, responses, scores, stage_of(execution, 1, 1));
  }
  return scores;
}

std::vector<std::vector<std::string>> grid_warnings(const Study& study, const GridSearch& search,
                                                    const std::vector<GridScores>& scores) {
  const Metric metric = scores.front().curves[0].metric;
  const bool given = !study.fit_options.lambdas.empty();
  const auto profile_of = [&](Index at) {
    return ScoreProfile(study, scores[at], search.best(scores[at]).alpha_index);
  };
  std::vector<std::vector<std::string>> warnings(scores.size());
  for (Index at = 0; at < std::ssize(scores); ++at) {
    const ScoreProfile profile = profile_of(at);
    const bool low = profile.improves_downwards();
    if (!(low || (given && profile.improves_upwards())) || !profile.deviance_agrees(low)) continue;
    warnings[at].push_back(message(
        "the best lambda is the ", low ? "smallest" : "largest", " of the grid, and the ",
        name_of(metric), " is still improving there; ",
        given ? message("add ", low ? "smaller" : "larger", " lambdas, or give none")
              : message("set lambda_min_ratio (--lambda-min-ratio) below ", profile.ratio())));
  }
  return warnings;
}

}  // namespace fastglz::detail
