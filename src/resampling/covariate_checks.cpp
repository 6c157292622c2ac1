#include "src/resampling/covariate_checks.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "src/base/message.hpp"
#include "src/model/leaks.hpp"
#include "src/resampling/baseline.hpp"

namespace fastglz::detail {

void refuse_exact_covariates(const Study& study, const Execution& execution) {
  if (study.covariates.empty() || study.columns() != 1) return;
  const Response response = study.response(0);
  if (response.constant_on(study.rows)) return;
  const FamilyTraits traits = traits_of(study.model.family);
  std::vector<double> y = response.y;
  for (Index row = 0; traits.censored && row < study.samples(); ++row) {
    y.push_back(std::signbit(y[row]) ? 0 : 1);
    y[row] = std::abs(y[row]);
  }
  std::vector<Index> all(study.covariates.count());
  std::iota(all.begin(), all.end(), 0);
  if (const auto leak = find_leak(Design::borrow(study.covariates.view()).data(), all,
                                  column_major(y.data(), study.samples(), traits.censored ? 2 : 1),
                                  study.rows, traits.linked)) {
    throw InputError(message(study.covariates.label(leak->column), " equals ",
                             leak->response == 0 ? "y" : "the events",
                             ", which leaves nothing for X to explain; leave it out"));
  }
  const auto fitted = Baseline(study).fit({1, [&](Index /*at*/) { return response; }}, execution);
  require(fitted[0].status != Status::constant_response,
          "the covariates fit y exactly, or separate its classes completely, which leaves nothing "
          "for X to explain; leave out the one that gives y away");
}

void check_covariates_in_folds(const Study& study, const FoldPlan& folds,
                               const Response& response) {
  if (study.covariates.empty()) return;
  const bool intercept = study.design.options().intercept;
  const std::vector<Rows> held_out = folds.held_out(response);
  for (Index fold = 0; fold < folds.count(); ++fold) {
    const std::vector<double> uses = folds.uses(response, held_out[fold], fold);
    std::vector<double> trained(study.samples());
    for (const Index row : study.rows) trained[row] = uses[row] > 0 ? 1 : 0;
    const Index first = std::ranges::max_element(trained) - trained.begin();
    std::vector<double> used = trained;
    for (const Index row : held_out[fold]) used[row] = 1;
    Span training(trained);
    Span whole(used);
    for (Span* span : {&training, &whole}) {
      if (intercept) span->add(std::vector<double>(study.samples(), 1));
    }
    for (Index covariate = 0; covariate < study.stated_covariates(); ++covariate) {
      std::vector<double> values = study.covariates.column(covariate);
      const double origin = intercept ? values[first] : 0;
      for (double& value : values) value -= origin;
      const bool estimable = training.add(values);
      if (!whole.add(values) || estimable) continue;
      require(training.dot(values, values) == 0, study.covariates.label(covariate),
              " is collinear with the others in the training rows of fold ", fold,
              ", so its held-out rows cannot be predicted, as when a whole site is held out. ",
              "Use folds that train on every level, or leave out the covariate that they follow");
      study.warn(message(study.covariates.label(covariate), " is constant in the training rows of ",
                         "a fold, so it has no effect on that fold's predictions: a level that is ",
                         "missing there counts as the reference level. Merge rare levels"));
    }
  }
}

}  // namespace fastglz::detail
