#include "src/resampling/baseline.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <memory>

#include "kernels/family/metrics.hpp"
#include "src/base/parallel.hpp"

namespace fastglz::detail {
namespace {

class LinkSink : public Sink {
 public:
  explicit LinkSink(std::vector<Baseline::Fitted>& fitted) : fitted_(fitted) {}
  [[nodiscard]] Needs needs() const override {
    return {.coefficients = false, .predictions = true, .concurrent = true};
  }
  void accept(const Fit& fit) override {
    fitted_[fit.problem] = {{fit.predictions.begin(), fit.predictions.end()}, fit.status};
  }

 private:
  std::vector<Baseline::Fitted>& fitted_;
};

/// These fits are not of the user's model, and its `routes` leave them out.
Execution unexplained(Execution execution) {
  execution.explain = nullptr;
  return execution;
}

}  // namespace

Metric test_metric(const Study& study) {
  return study.options.metric.value_or(
      study.covariates.empty() ? traits_of(study.model.family).test_metric : Metric::deviance);
}

Baseline::Baseline(const Study& study)
    : study_(study), adjusts_(!study.covariates.empty() || study.has_offsets) {
  const bool intercept = study.design.options().intercept;
  const std::vector<double> nothing(study.samples());
  study_.design =
      Design(study.covariates.empty() ? column(nothing) : study.covariates.view(),
             {intercept ? Standardize::global : Standardize::none, intercept}, {.threads = 1});
  study_.covariates = {};
  study_.engine = std::make_shared<Engine>(study_.design);
  Model& model = study_.model;
  model.penalty_factors.assign(study_.design.features(), 0);
  model.groups = {};
  model.group_weights = model.lower = model.upper = {};
  model.l1_share = 0;
  model.penalty = nullptr;
  model.group_classes = false;
  study_.options.alphas = {model.alpha = 1};
  study_.fit_options = {.lambdas = {1}, .tol = study.fit_options.tol, .solver = Solver::cd};
}

std::vector<double> Baseline::scores(Metric metric, const Responses& responses,
                                     const Execution& execution) const {
  std::vector<double> found;
  for (const GridScores& one :
       GridSearch(study_, {metric}, Detail::scores).score(responses, unexplained(execution))) {
    found.push_back(one.curves[0].mean[0]);
  }
  return found;
}

std::vector<Baseline::Fitted> Baseline::fit(const Responses& responses,
                                            const Execution& execution) const {
  const MadeProblems problems(responses.count, [&](Index at, ProblemData& data) {
    const Response response = responses.at(at);
    std::ranges::copy(response.y, data.y.begin());
    std::ranges::copy(response.weights, data.weights.begin());
    std::ranges::copy(response.offsets, data.offsets.begin());
  });
  std::vector<Fitted> fitted(responses.count);
  LinkSink sink(fitted);
  study_.fit(problems, study_.model, study_.fit_options, unexplained(execution), sink);
  return fitted;
}

std::vector<std::vector<double>> Baseline::residuals(const Responses& responses,
                                                     const Execution& execution) const {
  const Family family = study_.model.family;
  const FamilyTraits traits = traits_of(family);
  const Index samples = study_.samples();
  const std::vector<Fitted> fitted = adjusts_ ? fit(responses, execution) : std::vector<Fitted>();
  std::vector<std::vector<double>> all(responses.count * study_.links());
  parallel_for(responses.count, thread_count(execution), [&](Index at, int /*worker*/) {
    const Response response = responses.at(at);
    const std::vector<double>& links = fitted.empty() ? response.offsets : fitted[at].links;
    const std::vector<double> hazards = traits.censored
                                            ? cumulative_hazards(study_, response, links)
                                            : std::vector<double>(samples, 1);
    for (Index link = 0; link * samples < std::ssize(links); ++link) {
      std::vector<double>& own = all[at * study_.links() + link];
      own.resize(samples);
      for (const Index row : study_.rows) {
        const double y = response.y[row];
        const double seen = traits.linked     ? (y == static_cast<double>(link) ? 1 : 0)
                            : traits.censored ? (std::signbit(y) ? 0 : 1)
                                              : y;
        own[row] = seen - hazards[row] * mean_response(family, links[link * samples + row]);
      }
    }
  });
  return all;
}

std::vector<double> cumulative_hazards(const Study& study, const Response& response,
                                       const std::vector<double>& links) {
  struct Moment {
    double events = 0;
    double leaving = 0;  ///< The risk of the rows that end here.
    double hazard = 0;
  };
  const std::vector<Index>& strata = study.model.strata;
  std::vector<double> hazards(study.samples());
  for (const Rows& rows :
       strata.empty() ? std::vector<Rows>{study.rows} : group_rows(study.rows, strata)) {
    std::map<double, Moment> times;
    for (const Index row : rows) {
      Moment& moment = times[std::abs(response.y[row])];
      moment.events += std::signbit(response.y[row]) ? 0 : response.weights[row];
      moment.leaving += response.weights[row] * std::exp(links[row]);
    }
    double at_risk = 0;
    for (auto later = times.rbegin(); later != times.rend(); ++later) {
      at_risk += later->second.leaving;
      later->second.hazard = later->second.events / at_risk;
    }
    double so_far = 0;
    for (auto& [time, moment] : times) moment.hazard = so_far += moment.hazard;
    for (const Index row : rows) hazards[row] = times[std::abs(response.y[row])].hazard;
  }
  return hazards;
}

}  // namespace fastglz::detail
