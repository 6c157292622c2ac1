#include "src/resampling/feature_map.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <unordered_map>

#include "src/base/phases.hpp"
#include "src/deliver/terse_sink.hpp"
#include "src/resampling/grids.hpp"

namespace fastglz::detail {
namespace {

/// The peak is broad, so a coarse path finds it.
constexpr Index most_map_steps = 16;

double weighted_deviation(const Study& study, Index feature, const std::vector<double>& weights) {
  const MatrixView x = study.design.matrix();
  double total = 0;
  double sum = 0;
  for (const Index row : study.rows) {
    total += weights[row];
    sum += weights[row] * x(row, feature);
  }
  double squares = 0;
  for (const Index row : study.rows)
    squares += weights[row] * squared(x(row, feature) - sum / total);
  return std::sqrt(squares / total);
}

}  // namespace

class FeatureMap::Tracer : public TerseSink {
 public:
  Tracer(const FeatureMap& map, const Responses& responses, std::vector<GridScores>& scores,
         const std::function<void(Index, Index, double)>& visit)
      : map_(map), responses_(responses), scores_(scores), visit_(visit) {}

  void watch(std::span<const double> observed) {
    if (map_.weighted_ || observed.empty()) return;
    watched.resize(observed.size());
    std::ranges::transform(observed, watched.begin(), [](double value) { return value != 0; });
    importance = map_.spreads_;
    for (std::size_t feature = 0; feature < map_.factors_.size(); ++feature) {
      const double factor = map_.factors_[feature];
      importance[feature] *= std::isinf(factor) ? 0 : factor;
    }
  }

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
      path.weights = study.weights_of(responses_.at(problem), std::vector(study.samples(), 1.0));
    }
    const auto [entry, added] = path.spreads.try_emplace(feature);
    if (added) entry->second = weighted_deviation(study, feature, path.weights);
    return entry->second;
  }

  const FeatureMap& map_;
  const Responses& responses_;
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
  const std::vector<double> equal(study.samples(), 1);
  for (Index feature = 0; !weighted_ && feature < study.design.features(); ++feature) {
    spreads_.push_back(weighted_deviation(study, feature, equal));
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
