// The combinations that the documents say are refused.
#include "tests/sweep/checks.hpp"

namespace fastglz::sweep {
namespace {

struct Refusal {
  std::string_view word;  ///< The message has it.
  /// Returns false if the case cannot be spoiled in this way.
  bool (*spoil)(Inputs&);
};

constexpr Refusal refusals[] = {
    {"bounds",
     [](Inputs& in) {
       in.model.lower = {0};
       return in.model.family == Family::multinomial;
     }},
    {"bounds must allow",
     [](Inputs& in) {
       in.model.lower = {0.5};
       in.model.upper = {};
       return in.model.family != Family::multinomial && in.model.groups.empty();
     }},
    {"in a group",
     [](Inputs& in) {
       in.model.upper = {1};
       return in.model.family != Family::multinomial && !in.model.groups.empty() && in.p() > 6;
     }},
    {"scale_y",
     [](Inputs& in) {
       in.model.scale_y = true;
       return in.model.family != Family::gaussian || !in.fit.raw_penalties.empty();
     }},
    {"group_classes",
     [](Inputs& in) {
       in.model.group_classes = true;
       return in.model.family != Family::multinomial;
     }},
    {"ties",
     [](Inputs& in) {
       in.model.ties = Ties::efron;
       return in.model.family != Family::cox;
     }},
    {"strata",
     [](Inputs& in) {
       in.model.strata.assign(in.n(), 1);
       return in.model.family != Family::cox;
     }},
    {"raw",
     [](Inputs& in) {
       in.fit.raw_penalties = {{1, 1}};
       in.model.scale_y = {};
       return !in.options.is("analysis", "fit fit-many") || !in.fit.lambdas.empty();
     }},
    {"a lambda of 0",
     [](Inputs& in) {
       in.fit.lambdas = {0};
       in.fit.raw_penalties = {};
       in.bootstrap.lambda = {};
       return in.options.is("shape", "very-wide") && !in.options.is("analysis", "scan") &&
              !in.options.is("factors", "infinite zero-and-infinite") &&
              !in.options.is("bounds", "signs per-feature");
     }},
    {"metric",
     [](Inputs& in) {
       in.cv.metric = in.model.family == Family::cox ? Metric::auc : Metric::concordance;
       return !in.options["metric"].empty();
     }},
    {"balancing classes",
     [](Inputs& in) {
       in.cv.balance_classes = true;
       return !in.options["units"].empty() && in.options["balance_classes"].empty();
     }},
    {"is constant",
     [](Inputs& in) {
       for (Index i = 0; i < in.n(); ++i) in.samples[0].x(i, 0) = 1;
       return !in.design.intercept && in.design.standardize != Standardize::none &&
              in.model.family != Family::cox && in.options.is("bounds", "none") &&
              in.model.penalty_factors.empty() && !in.options.is("analysis", "scan");
     }},
    {"covariates have no bounds",
     [](Inputs& in) {
       in.model.lower = {0};
       return in.options.is("analysis", "permute scan") && in.options.is("factors", "zero") &&
              in.options.is("groups", "none") && in.model.family != Family::multinomial &&
              in.p() > 4;
     }},
    {"your own permutations",
     [](Inputs& in) {
       std::vector<Index> order(in.n());
       std::iota(order.rbegin(), order.rend(), 0);
       in.permutation.orders = {order};
       return in.options.is("analysis", "permute") && !in.options.is("covariates", "none") &&
              in.model.family != Family::gaussian && in.options.is("weights", "none unequal");
     }},
};

void run_analysis(const Inputs& in) {
  const Arguments arguments(in, 1);
  if (in.options.is("analysis", "fit fit-many")) (void)arguments.fit();
  if (in.options.is("analysis", "cv cv-each")) (void)arguments.cross_validate();
  if (in.options.is("analysis", "permute")) (void)arguments.permutation_test();
  if (in.options.is("analysis", "scan")) (void)arguments.scan();
  if (in.options.is("analysis", "bootstrap")) (void)arguments.bootstrap();
}

}  // namespace

void check_refusal(Inputs inputs, Report& report) {
  for (const Index at : inputs.random.order(std::ssize(refusals))) {
    Inputs spoiled = inputs;
    if (!refusals[at].spoil(spoiled)) continue;
    std::string message = "nothing";
    try {
      run_analysis(spoiled);
    } catch (const InputError& error) {
      message = error.what();
    }
    report.expect(message.find(refusals[at].word) != std::string::npos, "the refusal of '",
                  refusals[at].word, "' says ", message);
    return;
  }
}

}  // namespace fastglz::sweep
