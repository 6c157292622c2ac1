#include "src/resampling/twin_fits.hpp"

#include <algorithm>
#include <utility>

#include "kernels/coupled/scores.hpp"
#include "src/model/survival.hpp"
#include "src/resampling/scoring.hpp"

namespace fastglz::detail {
namespace {

/// A problem in arrays of its own.
struct PosedProblem {
  PosedProblem(const Study& study, const ProblemSource& problems, Index problem)
      : y(study.samples()), weights(y.size(), 1), test_weights(y.size()) {
    std::vector<double> offsets(study.offsets.size());
    ProblemData data{y, weights, offsets, test_weights};
    problems.fill(problem, data);
  }

  std::vector<double> y;
  std::vector<double> weights;
  std::vector<double> test_weights;
};

}  // namespace

/// Scores one problem's fits.
class TwinFits::Served {
 public:
  Served(const Study& study, const ProblemSource& problems, Index problem)
      : study_(study), problem_(problem) {
    PosedProblem posed(study, problems, problem);
    const Response tested = {posed.y, posed.test_weights, {}};
    for (const Index row : study.rows) {
      if (tested.weights[row] > 0) rows_.add(study.model, tested, row);
    }
    if (!traits_of(study.model.family).censored) return;
    order_.resize(study.samples());
    order_.resize(sort_risk_sets(posed.y, posed.weights, posed.test_weights, study.model.strata,
                                 order_.data()));
    all_ = fitted_ = std::move(posed.weights);
    for (const Index row : rows_.rows) all_[row] += tested.weights[row];
  }

  Fit scored(Fit fit, const std::vector<Metric>& metrics) {
    rows_.links.clear();
    for (Index c = 0; c < study_.links(); ++c) {
      for (const Index row : rows_.rows)
        rows_.links.push_back(fit.predictions[c * study_.samples() + row]);
    }
    const auto link = [&](int /*c*/, int row) { return fit.predictions[row]; };
    for (const Metric metric : metrics) {
      fit.scores[static_cast<int>(metric)] =
          metric == Metric::deviance && !order_.empty()
              ? cox_deviance(order_.data(), static_cast<int>(order_.size()), study_.model.ties,
                             fitted_.data(), all_.data(), link)
              : rows_.score(study_.model, metric);
    }
    fit.problem = problem_;
    return fit;
  }

 private:
  const Study& study_;
  Index problem_;
  ScoredRows rows_;
  // For Cox's deviance.
  std::vector<RiskRow> order_;
  std::vector<double> fitted_;
  std::vector<double> all_;
};

TwinFits::TwinFits(const Study& study, const ProblemSource& problems,
                   const std::vector<Index>& twins, Sink& sink, const Cutoffs& cutoffs)
    : study_(study), problems_(problems), twins_(twins), sink_(sink), cutoffs_(cutoffs) {
  for (Index problem = 0; problem < std::ssize(twins); ++problem) {
    if (twins[problem] >= problem) leaders_.push_back(problem);
  }
  open_.resize(leaders_.size());
  received_.resize(leaders_.size());
}

TwinFits::~TwinFits() = default;

void TwinFits::fill(Index problem, ProblemData& data) const {
  const Index leader = leaders_[problem];
  problems_.fill(leader, data);
  if (twins_[leader] == leader) return;
  const PosedProblem twin(study_, problems_, twins_[leader]);
  for (const Index row : study_.rows) data.test_weights[row] += twin.test_weights[row];
}

Needs TwinFits::needs() const {
  return {.coefficients = false,
          .predictions = true,
          .concurrent = true,
          .held_out_only = !traits_of(study_.model.family).censored};
}

void TwinFits::accept(const Fit& fit) {
  std::vector<std::unique_ptr<Served>>& served = open_[fit.problem];
  if (served.empty()) {
    const Index leader = leaders_[fit.problem];
    served.push_back(std::make_unique<Served>(study_, problems_, leader));
    if (twins_[leader] != leader)
      served.push_back(std::make_unique<Served>(study_, problems_, twins_[leader]));
  }
  for (const std::unique_ptr<Served>& one : served) sink_.accept(one->scored(fit, metrics_));
  if (++received_[fit.problem] == lambdas_) close(fit.problem);
}

// The first companies that have all their twins among them.
Index TwinFits::company() const {
  Index end = 1;
  for (Index problem = 0; problem < end; ++problem)
    end = round_up(std::max(end, twins_[problem] + 1), cutoffs_.company());
  return std::ranges::lower_bound(leaders_, end) - leaders_.begin();
}

Index TwinFits::wanted(Index problem) const {
  const Index leader = leaders_[problem];
  return std::max(cutoffs_.wanted(leader), cutoffs_.wanted(twins_[leader]));
}

void TwinFits::close(Index problem) { open_[problem].clear(); }

}  // namespace fastglz::detail
