#include "tests/sweep/inputs.hpp"

#include <set>

#include "src/schema/names.hpp"

namespace fastglz::sweep {
namespace {

template <class Enum>
Enum named(const Case& options, std::string_view option) {
  return detail::parse_name<Enum>(option, options[option]);
}

/// The size of a typical coefficient or lambda, which follow the units of a Gaussian y.
double unit_of(const Case& options) {
  if (!options.is("family", "gaussian") || options.is("response", "plain")) return 1;
  return options.is("response", "lopsided") ? 1e-3 : 100;
}

/// Labels are neither adjacent nor in order. Of several groups or features, one may be unpenalised
/// and one excluded; the first stays small, so that wide data are seldom fitted exactly.
void set_penalty(Inputs& in) {
  const Case& options = in.options;
  Model& model = in.model;
  model.alpha = options.is("alpha", "lasso") ? 1 : options.is("alpha", "ridge") ? 0 : 0.6;
  if (options.is("alpha", "several")) in.cv.alphas = {1, 0.3};
  if (options.is("alpha", "several") && in.random.below(2) == 0) in.cv.alphas = {0.5, 0};
  const bool large = options.is("groups", "large");
  for (const Index place : in.random.order(options.is("groups", "none") ? 0 : in.p())) {
    const Index group = place < 1 + in.p() / 5 % 2 ? 0
                        : large                    ? std::min<Index>(place, 3)
                                                   : 1 + place / 3;
    model.groups.push_back(3 + 2 * group);
  }
  const Index units = model.groups.empty()
                          ? in.p()
                          : std::ssize(std::set(model.groups.begin(), model.groups.end()));
  for (Index g = 0; g < units; ++g) {
    if (options.is("groups", "weighted"))
      model.group_weights.push_back(0.5 + 2 * in.random.uniform());
    if (!options.is("factors", "none"))
      model.penalty_factors.push_back(0.4 + 2 * in.random.uniform());
  }
  if (options.is("groups", "sparse") || (large && in.random.below(2) == 0)) model.l1_share = 0.4;
  if (options.is("factors", "zero zero-and-infinite") && units > 1) model.penalty_factors[0] = 0;
  if (options.is("factors", "infinite zero-and-infinite") && units > 1)
    model.penalty_factors[std::min<Index>(units - 1, 1 + in.random.below(2))] = infinity;
}

void set_bounds(Inputs& in) {
  const double unit = unit_of(in.options);
  Model& model = in.model;
  if (in.options.is("bounds", "nonnegative")) model.lower = {0};
  if (in.options.is("bounds", "box")) {
    model.lower = {-0.15 * unit};
    model.upper = {0.25 * unit};
  }
  const Index kinds = in.options.is("bounds", "signs") ? 2 : 3;
  for (Index j = 0; j < in.p() && in.options.is("bounds", "signs per-feature"); ++j) {
    const double ends[] = {infinity, 0, 0.2 * unit};
    model.lower.push_back(-ends[in.random.below(kinds)]);
    model.upper.push_back(j == 0 ? infinity : ends[in.random.below(kinds)]);
  }
}

/// A test takes unpenalised columns as covariates, and refuses bounds on those.
void lift_bounds_of_unpenalised(Inputs& in) {
  for (const auto& [bounds, none] :
       {std::pair{&in.model.lower, -infinity}, {&in.model.upper, infinity}}) {
    if (bounds->empty()) continue;
    for (const Index j : in.unpenalised_features()) {
      bounds->resize(in.p(), double{bounds->front()});
      (*bounds)[j] = none;
    }
  }
}

void set_path(Inputs& in) {
  const Case& options = in.options;
  const double unit = unit_of(options) * (0.7 + 0.6 * in.random.uniform());
  FitOptions& fit = in.fit;
  fit.n_lambdas = options.is("lambdas", "fine") ? 20 : 3;
  if (options.is("lambdas", "ratio")) fit.lambda_min_ratio = 0.1;
  if (options.is("lambdas", "given")) fit.lambdas = {0.4 * unit, 0.1 * unit, 0.02 * unit};
  if (options.is("lambdas", "unsorted")) fit.lambdas = {0.05 * unit, 3 * unit, 0.15 * unit};
  if (options.is("lambdas", "one")) fit.lambdas = {0.06 * unit};
  if (options.is("lambdas", "zero")) fit.lambdas = {0.1 * unit, 0};
  const double total = sum_of(in.samples[0].weights);
  for (const double lambda : {0.3, 0.03}) {
    if (!options.is("lambdas", "raw")) break;
    fit.raw_penalties.push_back(
        {in.model.alpha * lambda * unit * total, (1 - in.model.alpha) * lambda * total});
  }
  fit.tol = std::stod(std::string(options["tol"]));
  fit.max_features = options.is("max_features", "capped") ? 4 : 0;
  fit.solver = named<Solver>(options, "solver");
  fit.correction = named<Correction>(options, "correction");
}

void set_execution(Inputs& in) {
  Execution& execution = in.execution;
  execution.backend = named<Backend>(in.options, "backend");
  // Without a GPU, `auto` stands in, so that a case is otherwise the same on every machine.
  static const bool no_gpu = !cuda_unavailable_reason().empty();
  if (execution.backend == Backend::cuda && no_gpu) execution.backend = Backend::automatic;
  execution.precision = named<Precision>(in.options, "precision");
  execution.tile_size = in.options.is("tile", "1") ? 1 : in.options.is("tile", "3") ? 3 : 0;
  execution.memory_budget = in.options.is("tile", "budget") ? 16U << 20U : 0;
}

void set_folds(Inputs& in) {
  const Case& options = in.options;
  const Index n = in.n();
  std::vector<Index> unit(n);
  const std::vector<Index> order = in.random.order(n);
  for (Index i = 0; i < n; ++i) {
    unit[i] = options.is("units", "blocks")   ? i * 4 / n
              : options.is("units", "trials") ? i / 2
                                              : order[i];
  }
  if (options.is("units", "blocks")) in.blocks = unit;
  if (options.is("units", "independent trials")) in.trials = unit;
  Folds& folds = in.cv.folds;
  if (options.is("folds", "three repeated") || options.is("analysis", "bootstrap")) folds.count = 3;
  if (options.is("folds", "repeated")) folds.repeats = 2;
  folds.stratify = !options.is("folds", "unstratified");
  if (options.is("folds", "leave-one-out")) {
    folds.leave_one_out = true;
    folds.stratify = in.random.below(2) == 0;
  }
  for (Index i = 0; i < n && options.is("folds", "labels"); ++i)
    folds.labels.push_back(7 - unit[i] % 3);
  // The splits leave some rows out, and one training row counts twice.
  for (Index fold = 0; fold < 2 && options.is("folds", "splits"); ++fold) {
    Split& split = folds.splits.emplace_back();
    for (Index i = 0; i < n; ++i) {
      if (unit[i] % 3 == fold) split.test.push_back(i);
      if (unit[i] % 3 != fold && unit[i] != 5) split.train.push_back(i);
    }
    split.train.push_back(split.train[0]);
  }
  if (!options["metric"].empty() && !options.is("metric", "default"))
    in.cv.metric = named<Metric>(options, "metric");
  if (options.is("choice", "1se")) in.cv.choice = Choice::one_standard_error;
  in.cv.nested = !options.is("nested", "no");
  in.cv.balance_classes = options.is("balance_classes", "yes");
  in.cv.seed = options.number;
}

/// Rows of weight 0 stay in place. Only a Gaussian y may have its own orders beside covariates.
void set_permutations(Inputs& in) {
  in.permutation = {.permutations = 3, .feature_map = in.options.is("feature_map", "yes")};
  const bool adjusted = !in.options.is("covariates", "none") || !in.unpenalised_features().empty();
  if (!in.options.is("permutations", "given") || (adjusted && in.model.family != Family::gaussian))
    return;
  std::vector<Index> rows;
  for (Index i = 0; i < in.n(); ++i) {
    if (in.samples[0].weights[i] > 0) rows.push_back(i);
  }
  for (int m = 0; m < 2; ++m) {
    std::vector<Index>& order = in.permutation.orders.emplace_back(in.n());
    std::iota(order.begin(), order.end(), 0);
    const std::vector<Index> shuffled = in.random.order(std::ssize(rows));
    for (std::size_t k = 0; k < rows.size(); ++k) order[rows[k]] = rows[shuffled[k]];
  }
}

/// There are at most three tests.
void set_tests(Inputs& in) {
  const Index p = in.p();
  const Index count =
      in.options.is("tests", "times") && p % 3 != 0 ? (p % 2 == 0 ? 2 : 1) : std::min<Index>(p, 3);
  if (!in.options.is("tests", "sets times searchlights")) return;
  in.scan.sets.resize(count);
  for (Index j = 0; j < p; ++j) {
    for (Index t = 0; t < count; ++t) {
      if (j % count == t || (in.options.is("tests", "sets") && in.random.below(3) == 0))
        in.scan.sets[t].push_back(j);
    }
  }
}

void set_draws(Inputs& in) {
  in.bootstrap.resamples = 4;
  if (in.options.is("draws", "half")) in.bootstrap.sampling = Sampling::half;
  if (in.options.is("at_lambda", "given")) {
    in.bootstrap.lambda =
        in.fit.lambdas.empty() ? 0.08 * unit_of(in.options) : in.fit.lambdas.back();
  }
  if (!in.options.is("draws", "given")) return;
  in.draws = Dense(in.n(), 3);
  for (Index k = 0; k < 3 * in.n(); ++k) ++in.draws(in.random.below(in.n()), k % 3);
}

}  // namespace

Inputs::Inputs(const Case& drawn) : options(drawn), random(~drawn.number) {
  samples = make_samples(options, random);
  model.family = named<Family>(options, "family");
  design = {named<Standardize>(options, "standardize"), options.is("intercept", "yes")};
  if (options.is("scale_y", "no yes")) model.scale_y = options.is("scale_y", "yes");
  model.group_classes = options.is("group_classes", "yes");
  if (model.family == Family::multinomial) model.classes = samples[0].offsets.cols;
  if (options.is("ties", "efron")) model.ties = Ties::efron;
  for (Index i = 0; i < n() && options.is("strata", "yes"); ++i)
    model.strata.push_back(4 + 5 * random.below(2));
  set_penalty(*this);
  set_bounds(*this);
  if (options.is("analysis", "permute scan")) lift_bounds_of_unpenalised(*this);
  set_path(*this);
  set_execution(*this);
  set_folds(*this);
  set_permutations(*this);
  set_tests(*this);
  set_draws(*this);
}

std::vector<Index> Inputs::units_of_features() const {
  const std::vector<Index>& groups = model.groups;
  const std::set labels(groups.begin(), groups.end());
  std::vector<Index> units;
  for (Index j = 0; j < p(); ++j)
    units.push_back(groups.empty() ? j : std::distance(labels.begin(), labels.find(groups[j])));
  return units;
}

std::vector<Index> Inputs::unpenalised_features() const {
  std::vector<Index> features;
  const std::vector<Index> units = units_of_features();
  for (Index j = 0; j < p() && !model.penalty_factors.empty(); ++j) {
    if (model.penalty_factors[units[j]] == 0) features.push_back(j);
  }
  return features;
}

}  // namespace fastglz::sweep
