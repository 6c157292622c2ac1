#include "src/resampling/feature_map.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <unordered_map>

#include "src/base/phases.hpp"
#include "src/matrix/panel.hpp"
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

}  // namespace

class FeatureMap::Tracer : public Sink {
 public:
  Tracer(const FeatureMap& map, const Responses& responses, std::vector<GridScores>& scores,
         const std::function<void(Index, Index, double)>& visit)
      : map_(map), responses_(responses), scores_(scores), visit_(visit) {}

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

  [[nodiscard]] Needs needs() const override { return needs_; }
  void accept(const Fit& fit) override {
    GridScores& own = scores_[fit.problem];
    ++own.fits[static_cast<int>(fit.status)];
    // With no penalty anywhere on the path, the statistic is the standardised coefficient.
    const bool penalised = map_.grid_[map_.steps_.front()] > 0;
    const double lambda =
        penalised ? map_.grid_[map_.steps_[fit.lambda_index]] * map_.scale(own) : 1;
    for (std::size_t at = 0; at < fit.indices.size(); ++at) {
      const Index feature = fit.indices[at] % map_.study_.design.features();
      const double factor = map_.factors_.empty() ? 1 : map_.factors_[feature];
      if (factor == 0 || std::isinf(factor)) continue;
      visit_(fit.problem, feature,
             lambda * factor * std::abs(fit.coefficients[at]) * spread(fit.problem, feature));
    }
    if (fit.lambda_index + 1 == std::ssize(map_.steps_)) open_.erase(fit.problem);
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

FeatureMap::FeatureMap(const Study& study) : study_(study), grid_(base_grid(study)) {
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

void FeatureMap::trace(const Responses& responses, std::vector<GridScores>& scores,
                       const Execution& execution,
                       const std::function<void(Index, Index, double)>& visit,
                       std::span<const double> observed) const {
  const TimedPhase phase("the feature map");
  FitOptions options = study_.fit_options;
  options.lambdas.clear();
  for (const Index step : steps_) options.lambdas.push_back(grid_[step]);
  const std::vector<double> every_row(study_.samples(), 1);
  const MadeProblems problems(responses.count, [&](Index index, ProblemData& data) {
    study_.pose(responses.at(index), every_row, data);
    data.lambda_scale = scale(scores[index]);
  });
  Tracer tracer(*this, responses, scores, visit);
  tracer.watch(observed);
  study_.fit(problems, study_.model_at(0), options, execution, tracer);
}

}  // namespace fastglz::detail
