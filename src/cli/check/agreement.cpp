// Every method and family against the reference backend.
#include <algorithm>
#include <cmath>

#include "fastglz/gls.hpp"
#include "fastglz/resampling.hpp"
#include "src/cli/check/answer.hpp"
#include "src/cli/check/checks.hpp"
#include "src/cli/check/workloads.hpp"
#include "src/schema/names.hpp"

namespace fastglz::cli {
namespace {

using Compute = std::function<Answer(const Execution&)>;

/// A workload with its design, which keeps its factorisations from one check to the next.
struct Prepared {
  Workload data;
  Design design{data.x()};
};
using Source = std::function<const Prepared&()>;

/// Responses of a family. All but the first have weights of their own.
struct FamilyProblems {
  FamilyProblems(const Workload& data, Family family, Index count)
      : samples(data.samples), y(noisy_links(data, count)) {
    for (Index at = 0; at < count * samples; ++at) {
      const double link = y[at];
      y[at] = family == Family::gaussian      ? link
              : family == Family::binomial    ? static_cast<double>(link > 0)
              : family == Family::multinomial ? std::clamp(std::round(link), -1.0, 1.0) + 1
                                              : std::round(std::exp(link / 2));
      weights.push_back(at < samples ? 1 : static_cast<double>((at + at / samples) % 3));
      if (family == Family::cox) events.push_back(at % 4 == 0 ? 0 : 1);
    }
  }

  [[nodiscard]] Problems first(Index count) const {
    const auto view = [&](const std::vector<double>& values) {
      return values.empty() ? MatrixView() : column_major(values.data(), samples, count);
    };
    return {view(y), view(weights), {}, view(events)};
  }

  Index samples;
  std::vector<double> y, weights, events;
};

/// A model, and the ways of solving it.
struct ModelCase {
  struct Way {
    const char* name;
    FitOptions options = {};
    Precision precision = Precision::automatic;
  };

  std::string name;
  Model model;
  std::vector<Way> ways;
  bool tall = false;
  /// Fills in what depends on the number of features.
  void (*complete)(Model&, Index features) = [](Model& /*model*/, Index /*features*/) {};
};

std::vector<ModelCase> model_cases() {
  const ModelCase::Way descent{"descent", {.solver = Solver::cd}};
  const ModelCase::Way admm{"admm", {.solver = Solver::admm}};
  std::vector<ModelCase> cases;
  for (const Family family : {Family::gaussian, Family::binomial, Family::poisson}) {
    const std::string name = detail::name_of(family);
    ModelCase wide{name, {family, 0.7}, {descent, admm}};
    const ModelCase tall{
        name + "-tall", {family, 1}, {descent, {"gram", {.solver = Solver::gram}}}, true};
    ModelCase ridge{name + "-ridge", {family, 0}, {{"auto"}}};
    if (family == Family::binomial) {
      wide.ways.push_back({"double", descent.options, Precision::float64});
      ridge.ways.push_back({"newton", {.correction = Correction::stationary}});
    }
    cases.insert(cases.end(), {wide, tall, ridge});
  }
  cases.push_back(
      {"groups", {Family::binomial, 0.7}, {descent, admm}, false, [](Model& model, Index features) {
         for (Index j = 0; j < features; ++j) model.groups.push_back(j / 4);
       }});
  cases.push_back({"bounds-and-factors",
                   {.family = Family::binomial, .alpha = 0.7, .lower = {0}},
                   {descent, admm},
                   false,
                   [](Model& model, Index features) {
                     model.penalty_factors.assign(features, 1);
                     model.penalty_factors[3] = 0;
                   }});
  cases.push_back({"multinomial", {Family::multinomial, 0.7}, {descent}});
  cases.push_back({"cox", {.family = Family::cox, .alpha = 0.7, .ties = Ties::efron}, {descent}});
  return cases;
}

/// The problems that the reference backend solves. The cpu backend judges any others.
constexpr Index judged_problems = 2;

struct PathShape {
  Index problems = judged_problems;
  Index lambdas = 0;
  double ratio = 0.2;
};

/// Both backends certify their objectives, so those must agree within the two gaps.
Answer objectives_of(const ModelCase& one, const ModelCase::Way& way, const Prepared& prepared,
                     PathShape shape, Execution where) {
  Model model = one.model;
  one.complete(model, prepared.data.features);
  const Index count = where.backend == Backend::reference ? judged_problems : shape.problems;
  const FamilyProblems made(prepared.data, model.family, count);
  FitOptions options = way.options;
  const double top = lambda_max(prepared.design, made.first(1), model, {Backend::reference})[0];
  options.lambdas = lambda_grid(top, shape.lambdas, model.alpha == 0 ? 1e-3 : shape.ratio);
  where.precision = way.precision;
  const Paths paths = fit(prepared.design, made.first(count), model, options, where);
  require_certified(detail::status_counts(paths.status), where.backend);
  return {{"objectives", paths.objectives, 2 * options.tol}};
}

class AgreementList {
 public:
  explicit AgreementList(CheckSettings settings) : settings_(std::move(settings)) {}

  void add(const std::string& name, const Compute& compute, bool slow) {
    add(name, compute, reference(compute), slow);
  }

  /// The reference backend solves the model once, by its first way.
  void add(const ModelCase& one, const std::string& suffix, const Source& source, PathShape shape,
           bool slow) {
    const auto by = [&](const ModelCase::Way& way) {
      return
          [=](const Execution& where) { return objectives_of(one, way, source(), shape, where); };
    };
    const auto expected = reference(by(one.ways.front()));
    for (const ModelCase::Way& way : one.ways) {
      add(suffix.empty() ? one.name : one.name + "-" + way.name + suffix, by(way), expected, slow);
    }
  }

  Checks checks;

 private:
  static std::function<const Answer&()> reference(const Compute& compute) {
    return lazily([=] { return compute({Backend::reference}); });
  }

  void add(const std::string& name, const Compute& compute,
           const std::function<const Answer&()>& expected, bool slow) {
    const auto cpu = lazily([=] { return compute({Backend::cpu}); });
    const auto check_cpu = [=] {
      return Outcome{Verdict::passed, require_agreement(cpu(), expected(), Backend::reference)};
    };
    const auto check_cuda = [=, where = settings_.on(Backend::cuda)] {
      const Answer found = compute(where);
      std::string note = require_agreement(found, expected(), Backend::reference);
      if (found[0].values.size() > expected()[0].values.size())
        note += "; " + require_agreement(found, cpu(), Backend::cpu);
      return Outcome{Verdict::passed, note};
    };
    checks.push_back({name + "/cpu", check_cpu, slow});
    checks.push_back({name + "/cuda", check_cuda, slow});
  }

  CheckSettings settings_;
};

/// The analyses and solvers that have kernels of their own.
void add_other_solvers(AgreementList& list, const std::string& suffix, const Source& tall,
                       bool slow) {
  const auto add = [&](const char* name, const auto& solve) {
    const auto compute = [=](const Execution& where) {
      const FamilyProblems made(tall().data, Family::gaussian, judged_problems);
      return Answer{solve(tall(), made, where)};
    };
    list.add(name + suffix, compute, slow);
  };
  add("cv", [](const Prepared& given, const FamilyProblems& made, const Execution& where) {
    const CrossValidation result = cross_validate(given.design, {made.first(1).y}, {.alpha = 0.7},
                                                  {}, {.lambdas = {0.4, 0.1}}, where);
    return Quantity{"scores", result.curves[0].fold_scores, 1e-2};
  });
  add("bootstrap", [](const Prepared& given, const FamilyProblems& made, const Execution& where) {
    const Bootstrap result = bootstrap(given.design, {made.first(1).y}, {}, {.resamples = 4},
                                       {.lambdas = {0.2}, .tol = 1e-12}, where);
    return Quantity{"means", result.mean, 1e-4};
  });
  add("gls", [](const Prepared& given, const FamilyProblems& made, const Execution& where) {
    MatrixView x = given.data.x();
    x.cols = std::min(x.cols, x.rows / 8);  // Leaves enough residuals to estimate the noise.
    const GlsResult result = gls(x, made.first(judged_problems).y, {.add_constant = true}, where);
    return Quantity{"t-values", result.coefficients.t, 1e-6};
  });
  add("least-squares",
      [](const Prepared& given, const FamilyProblems& made, const Execution& where) {
        const Problems problems = made.first(judged_problems);
        const LeastSquaresResult result =
            solve_least_squares(given.data.x(), problems.y, problems.weights, {{0.5}}, where);
        return Quantity{"coefficients", result.coefficients, 1e-6};
      });
}

}  // namespace

Checks agreement_checks(const CheckSettings& settings) {
  const auto noise = [](Index samples, Index features) {
    return lazily([=] { return Prepared{noise_workload(samples, features)}; });
  };
  const bool small = settings.small;
  const Source fmri = lazily([=] { return Prepared{fmri_workload(small)}; });
  AgreementList list(settings);
  const auto add_all = [&](const char* suffix, const Source& wide, const Source& tall,
                           Index lambdas, bool slow) {
    for (const ModelCase& one : model_cases())
      list.add(one, suffix, one.tall ? tall : wide, {.lambdas = lambdas}, slow);
    add_other_solvers(list, suffix, tall, slow);
  };
  add_all("/toy", small ? noise(24, 80) : noise(100, 1000), noise(small ? 24 : 100, 12),
          small ? 3 : 20, false);
  list.add({full_tile_check, {Family::binomial, 0.7}, {{"descent", {.solver = Solver::cd}}}}, "",
           fmri, small ? PathShape{4, 3} : PathShape{1000, 100, 0.01}, false);
  if (!small) add_all("/real", fmri, noise(5000, 100), 8, true);
  return list.checks;
}

}  // namespace fastglz::cli
