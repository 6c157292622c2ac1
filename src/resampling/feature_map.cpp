#include "src/resampling/feature_map.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <unordered_map>

#include "src/base/phases.hpp"
#include "src/matrix/panel.hpp"
#include "src/resampling/early_end.hpp"
#include "src/resampling/grids.hpp"

namespace fastglz::detail {
namespace {

/// The peak is broad, so a coarse path finds it.
constexpr Index most_map_steps = 16;

std::vector<double> summing_to_1(std::vector<double> weights) {
  const double total = std::reduce(weights.begin(), weights.end());
  for (double& weight : weights) weight /= total;
  return weights;
}

/// The weighted standard deviations of the panel's features.
PanelRow deviations(const FeatureMatrix& x, Panel& panel, const std::vector<double>& weights) {
  PanelRow found = panel.moments(weights).variance;
  for (Index j = 0; j < panel.width(); ++j)
    found[j] = std::sqrt(found[j]) * x.spread[panel.first() + j];
  return found;
}

/// A feature's peak is at half the lambda where it enters. So below a quarter of a permutation's
/// usual lambda_max, only features that are far weaker than the strongest noise have theirs.
/// Further permutations find that level, so it favours neither the data nor the test's own
/// permutations.
double noise_floor(const Study& study, const PermutationPlan& plan, const Execution& execution) {
  // Near ridge, the statistic grows along the whole path.
  if (!has_automatic_grid(study) || !has_even_penalty(study) || study.options.alphas[0] < 0.1 ||
      plan.is_given())
    return 0;
  constexpr Index pilots = 7;
  const PermutedFits permuted(study);
  std::vector<double> levels = grid_scales(
      study, 0, {pilots, [&](Index at) { return plan.permuted(first_pilot + at); }}, execution);
  std::ranges::sort(levels);
  return levels[pilots / 2] / 4;
}

}  // namespace

class FeatureMap::Tracer : public Sink, public Cutoffs {
 public:
  Tracer(const FeatureMap& map, const Responses& responses, std::vector<GridScores>& scores,
         const std::function<void(Index, Index, double)>& visit)
      : map_(map), responses_(responses), scores_(scores), visit_(visit) {
    for (Index at = 0; at < responses.count; ++at) lengths.push_back(map.length(scores[at]));
  }

  void watch(std::span<const double> observed) {
    if (map_.weighted_ || observed.empty()) return;
    needs_.scores_only = true;
    needs_.watched.resize(observed.size());
    std::ranges::transform(observed, needs_.watched.begin(),
                           [](double value) { return value != 0; });
    needs_.importance = map_.spreads_;
    for (std::size_t feature = 0; feature < map_.factors_.size(); ++feature) {
      const double factor = map_.factors_[feature];
      needs_.importance[feature] *= std::isinf(factor) ? 0 : factor;
    }
  }

  /// The responses that the next run's problems stand for.
  std::vector<Index> members;
  std::vector<Index> lengths;  ///< By response.

  [[nodiscard]] Index company() const override { return 1; }
  [[nodiscard]] Index wanted(Index problem) const override { return lengths[members[problem]]; }
  [[nodiscard]] Needs needs() const override { return needs_; }
  void accept(const Fit& fit) override {
    const Index response = members[fit.problem];
    if (fit.lambda_index >= lengths[response]) return;
    GridScores& own = scores_[response];
    ++own.fits[static_cast<int>(fit.status)];
    // With no penalty anywhere on the path, the statistic is the standardised coefficient.
    const bool penalised = map_.grid_[map_.steps_.front()] > 0;
    const double lambda =
        penalised ? map_.grid_[map_.steps_[fit.lambda_index]] * map_.scale(own) : 1;
    for (std::size_t at = 0; at < fit.indices.size(); ++at) {
      const Index feature = fit.indices[at] % map_.study_.design.features();
      const double factor = map_.factors_.empty() ? 1 : map_.factors_[feature];
      if (factor == 0 || std::isinf(factor)) continue;
      visit_(response, feature,
             lambda * factor * std::abs(fit.coefficients[at]) * spread(response, feature));
    }
    if (fit.lambda_index + 1 == lengths[response]) open_.erase(response);
  }

 private:
  /// What is kept of a weighted problem until its path ends.
  struct OpenPath {
    std::vector<double> weights;
    std::unordered_map<Index, double> spreads;
  };

  double spread(Index problem, Index feature) {
    if (!map_.weighted_) return map_.spreads_[feature];
    const Study& study = map_.study_;
    OpenPath& path = open_[problem];
    if (path.weights.empty()) {
      path.weights = summing_to_1(study.weights_of(responses_.at(problem), rows_in_use(study)));
    }
    const auto [entry, added] = path.spreads.try_emplace(feature);
    if (!added) return entry->second;
    panel_.select(feature, 1);
    return entry->second = deviations(study.design.data(), panel_, path.weights)[0];
  }

  const FeatureMap& map_;
  const Responses& responses_;
  Needs needs_;
  Panel panel_{map_.study_.design.data()};
  std::unordered_map<Index, OpenPath> open_;
  std::vector<GridScores>& scores_;
  const std::function<void(Index, Index, double)>& visit_;
};

FeatureMap::FeatureMap(const Study& study, const PermutationPlan& plan, const Execution& execution)
    : study_(study), grid_(base_grid(study)), floor_(noise_floor(study, plan, execution)) {
  const auto differs = [&](Index row) {
    return study.weights[row] != study.weights[study.rows[0]];
  };
  weighted_ = study.options.balance_classes || std::ranges::any_of(study.rows, differs);
  factors_ = study.feature_factors();
  const auto plain = [](double factor) { return factor == 1 || std::isinf(factor); };
  if (std::ranges::all_of(factors_, plain)) factors_.clear();
  const FeatureMatrix& x = study.design.data();
  if (!weighted_) spreads_ = x.deviation;
  if (!weighted_ && std::ssize(study.rows) < x.samples) {
    for_each_panel(x, 1, [&, equal = summing_to_1(rows_in_use(study))](Panel& panel) {
      std::copy_n(deviations(x, panel, equal).begin(), panel.width(), &spreads_[panel.first()]);
    });
  }
  std::vector<Index> descending(grid_.size());
  std::iota(descending.begin(), descending.end(), 0);
  std::stable_sort(descending.begin(), descending.end(),
                   [&](Index a, Index b) { return grid_[a] > grid_[b]; });
  const Index last = std::ssize(grid_) - 1;
  const Index intervals = std::min(last, most_map_steps - 1);
  for (Index step = 0; step <= intervals; ++step) {
    steps_.push_back(descending[step * last / std::max<Index>(intervals, 1)]);
  }
}

Index FeatureMap::length(const GridScores& scores) const {
  // Features that help only together enter late, and the folds then do best at a low lambda.
  double floor = floor_;
  const auto deviance = std::ranges::find(scores.curves, Metric::deviance, &Curve::metric);
  if (deviance != scores.curves.end()) {
    const auto searched = std::span(deviance->mean).first(scores.searched[0]);
    floor = std::min(floor, scores.lambdas[std::ranges::min_element(searched) - searched.begin()]);
  }
  const Index above = std::ranges::count_if(
      steps_, [&](Index step) { return grid_[step] * scale(scores) >= floor; });
  return std::min(std::max<Index>(above + 1, 3), std::ssize(steps_));
}

void FeatureMap::trace(const Responses& responses, std::vector<GridScores>& scores,
                       const Execution& execution,
                       const std::function<void(Index, Index, double)>& visit,
                       std::span<const double> observed) const {
  const TimedPhase phase("the feature map");
  Tracer tracer(*this, responses, scores, visit);
  // A GPU is filled only by all paths at once, and ends each at its own length.
  const bool together = study_.engine->backend(study_.model, execution) == Backend::cuda;
  const Index longest =
      std::reduce(tracer.lengths.begin(), tracer.lengths.end(), Index{0}, std::ranges::max);
  std::map<Index, std::vector<Index>> by_length;
  for (Index at = 0; at < responses.count; ++at)
    by_length[together ? longest : tracer.lengths[at]].push_back(at);
  tracer.watch(observed);
  FitOptions options = study_.fit_options;
  const std::vector<double> every_row(study_.samples(), 1);
  Index done = 0;
  for (const auto& [steps, members] : by_length) {
    tracer.members = members;
    options.lambdas.clear();
    for (const Index step : std::span(steps_).first(steps)) options.lambdas.push_back(grid_[step]);
    const MadeProblems problems(std::ssize(members), [&](Index problem, ProblemData& data) {
      study_.pose(responses.at(tracer.members[problem]), every_row, data);
      data.lambda_scale = scale(scores[tracer.members[problem]]);
    });
    const double from = share(done, responses.count);
    done += problems.count();
    study_.fit(problems, study_.model_at(0), options,
               stage_of(execution, from, share(done, responses.count)), tracer,
               together ? &tracer : nullptr);
  }
}

}  // namespace fastglz::detail
