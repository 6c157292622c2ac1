#include "src/scan/scanner.hpp"

#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include "src/base/blas.hpp"
#include "src/base/message.hpp"
#include "src/base/parallel.hpp"
#include "src/base/phases.hpp"
#include "src/matrix/views.hpp"
#include "src/resampling/covariate_checks.hpp"
#include "src/resampling/grids.hpp"
#include "src/resampling/schedule.hpp"
#include "src/resampling/scoring.hpp"

namespace fastglz::detail {
namespace {

/// Enough to fill a device, and few enough to keep their responses in memory.
constexpr Index paths_per_run = 2000;
/// For the results of one SmallLaunch, which the host holds too.
constexpr std::size_t launch_room = std::size_t{256} << 20;

/// The first of the columns that vary at the finest level: what may be permuted for it may be
/// permuted for all.
Index leading_column(const Study& study) {
  std::pair<int, Index> best = {0, 0};
  for (Index column = 0; column < study.columns(); ++column) {
    const Response response = study.response(column);
    const int levels = !response.constant_on(study.rows) +
                       !constant_in_each(study.blocks, response) +
                       !constant_in_each(study.trials, response);
    if (levels > best.first) best = {levels, column};
  }
  return best.second;
}

std::vector<double> entries_at(const std::vector<double>& values,
                               const std::vector<Index>& places) {
  if (values.size() <= 1) return values;
  std::vector<double> chosen;
  for (const Index place : places) chosen.push_back(values[place]);
  return chosen;
}

/// Gives `part` the entries of the whole model's arrays that concern `features`. `labels` are those
/// of its groups, ascending.
void narrow_model(Model& part, const Model& whole, const std::vector<Index>& labels,
                  const std::vector<Index>& features) {
  part.lower = entries_at(whole.lower, features);
  part.upper = entries_at(whole.upper, features);
  std::vector<Index> units = features;
  if (!whole.groups.empty()) {
    for (const Index feature : features) part.groups.push_back(whole.groups[feature]);
    if (whole.penalty_factors.empty() && whole.group_weights.empty()) return;
    units = part.groups;
    std::ranges::sort(units);
    units.erase(std::unique(units.begin(), units.end()), units.end());
    for (Index& unit : units) unit = std::ranges::lower_bound(labels, unit) - labels.begin();
  }
  part.penalty_factors = entries_at(whole.penalty_factors, units);
  part.group_weights = entries_at(whole.group_weights, units);
}

Study leading_study(const Study& study) {
  Study lead = study;
  lead.set_y({study.y()[leading_column(study)]});
  lead.feature_names = {};
  return lead;
}

}  // namespace

Scanner::Scanner(const Study& study, const ScanTests& tests, const PermutationOptions& options,
                 Metric metric, const Execution& execution)
    : study_(study), tests_(tests), metric_(metric), lead_(leading_study(study)), folds_(lead_) {
  require(!lead_.response(0).constant_on(study.rows), "y is constant, so there is nothing to find");
  if (options.permutations > 0 || !options.orders.empty()) {
    plan_.emplace(lead_, options, execution, study.columns() > 1);
  }
  if (!study.covariates.empty()) baseline_.emplace(lead_);
  check_covariates_in_folds(lead_, folds_, lead_.response(0));
  add_warnings(study.warnings, std::exchange(lead_.warnings, {}));
  if (tests.kind == ScanKind::responses) {
    sort_columns(execution);
    return;
  }
  // Each test copies the study, and must not pay for the features of the others.
  Model& model = lead_.model;
  model.penalty_factors = model.group_weights = model.lower = model.upper = {};
  const std::set labels(model.groups.begin(), model.groups.end());
  group_labels_.assign(labels.begin(), labels.end());
  model.groups = {};
}

void Scanner::sort_columns(const Execution& execution) {
  const auto ratios =
      grid_ratios(study_, {study_.columns(), [&](Index at) { return study_.response(at); }},
                  stage_of(execution, 0, 0));
  std::map<std::vector<double>, std::vector<Index>> by_grid;
  for (Index column = 0; column < study_.columns(); ++column) {
    if (study_.response(column).constant_on(study_.rows)) continue;
    by_grid[ratios[column]].push_back(column);
    if (plan_ && !plan_->can_change(study_.response(column))) unmoved_.push_back(column);
  }
  for (auto& [grid, members] : by_grid) columns_.push_back({grid, std::move(members)});
}

Study Scanner::with_column(Index column) const {
  Study part = lead_;
  part.set_y({study_.y()[column]});
  return part;
}

std::shared_ptr<Engine> Scanner::engine_of(int worker, bool on_host) {
  const std::scoped_lock lock(mutex_);
  std::shared_ptr<Engine>& engine = engines_[{worker, on_host}];
  if (!engine) {
    engine = study_.engine->sibling(
        on_host ? "it finds the grids of small tests and tunes inside folds, for the GPU" : "");
  }
  return engine;
}

Study Scanner::with_features(Index test, std::shared_ptr<Engine> engine,
                             const Execution& execution) const {
  const TimedPhase phase("preparing X");
  const std::vector<Index>& features = tests_.sets[test];
  Study part = lead_;
  part.design = subset_of(study_.design, features);
  narrow_model(part.model, study_.model, group_labels_, features);
  engine->use(part.design);
  part.engine = std::move(engine);
  part.ratios = grid_ratios(part, {1, [&](Index at) { return part.response(at); }}, execution)[0];
  return part;
}

std::vector<Scanner::Drawn> Scanner::draw(const std::vector<Index>& columns,
                                          const std::vector<Index>& labellings,
                                          const Execution& execution) const {
  const TimedPhase phase("drawing permutations");
  std::vector<Drawn> drawn(columns.size() * labellings.size());
  Drawn* next = drawn.data();
  for (const Index column : columns) {
    std::optional<Study> own;
    std::optional<PermutationPlan> follower;
    if (study_.columns() > 1 && labellings[0] != unpermuted) {
      follower.emplace(own.emplace(with_column(column)), *plan_, execution);
    }
    const std::optional<PermutationPlan>& plan = follower ? follower : plan_;
    const auto draw_one = [&](Index at, int /*worker*/) {
      const bool observed = labellings[at] == unpermuted;
      Response response = observed ? study_.response(column) : plan->permuted(labellings[at]);
      const bool tie = !observed && plan->equivalent(response);
      response.folds = folds_.shared(response);
      next[at] = {std::move(response), tie};
    };
    parallel_for(std::ssize(labellings), thread_count(execution), draw_one);
    next += labellings.size();
  }
  if (!baseline_) return drawn;
  const std::vector<double> scores =
      baseline_->scores(metric_, {std::ssize(drawn), [&](Index at) { return drawn[at].response; }},
                        stage_of(execution, 0, 0));
  for (std::size_t at = 0; at < drawn.size(); ++at) drawn[at].baseline = scores[at];
  return drawn;
}

Responses Scanner::Labellings::responses(const SolvedAhead* ahead) const {
  const auto stored = [this](Index at) -> const Response& { return drawn[at].response; };
  return {std::ssize(drawn), stored, posed, stored, ahead};
}

GridSearch Scanner::search_of(const Study& part, bool shown) const {
  return {part, shown ? choosing_metrics(metric_) : std::vector{metric_},
          shown ? Detail::tested : Detail::scores};
}

void Scanner::search(const Study& part, const std::vector<Index>& tests,
                     const Labellings& labellings, const Execution& execution, const Visit& visit,
                     const SolvedAhead* ahead) {
  const GridSearch search = search_of(part, labellings.shown);
  const std::vector<GridScores> scores =
      test_scores(part, search, labellings.responses(ahead), execution);
  const Execution after = stage_of(execution, 1, 1);
  const std::vector<Drawn>& drawn = labellings.drawn;
  const Index each = std::ssize(drawn) / std::ssize(tests);
  for (Index at = 0; at < std::ssize(drawn); ++at) {
    visit({tests[at / each], at % each, drawn[at].tie, drawn[at].baseline, part, search,
           drawn[at].response, scores[at], after});
  }
  const std::scoped_lock lock(mutex_);
  add_warnings(study_.warnings, part.warnings);
}

std::vector<Index> Scanner::run_together(std::span<const Index> tests, const Labellings& labellings,
                                         const Needs& needs, const Execution& execution,
                                         Monitor& monitor, const Visit& visit) {
  const Index count = std::ssize(tests);
  const int threads = thread_count(execution);
  Execution own = execution;
  own.threads = 1;
  std::vector<std::optional<Study>> parts(count);
  std::vector<std::optional<SolvedAhead>> ahead(count);
  parallel_for(count, threads, monitor, [&](Index at, int worker) {
    const Study& part = parts[at].emplace(with_features(tests[at], engine_of(worker, true), own));
    ahead[at] = search_of(part, labellings.shown).prepare(labellings.responses(), own);
  });

  std::vector<Index> left;
  SmallLaunch launch{*labellings.posed, needs};
  for (Index at = 0; at < count; ++at) {
    if (!ahead[at]) {
      left.push_back(tests[at]);
      continue;
    }
    for (std::size_t alpha = 0; alpha < ahead[at]->tests.size(); ++alpha) {
      launch.entries.push_back({tests_.sets[tests[at]], ahead[at]->tests[alpha],
                                ahead[at]->scales[alpha], ahead[at]->solved[alpha]});
    }
  }
  if (!launch.entries.empty())
    add_warnings(study_.warnings, study_.engine->solve(launch, execution));

  parallel_for(count, threads, monitor, [&](Index at, int worker) {
    if (!ahead[at]) return;
    Study& part = *parts[at];
    part.engine = engine_of(worker, true);
    part.engine->use(part.design);
    search(part, {tests[at]}, labellings, own, visit, &*ahead[at]);
    monitor.advance(1);
  });
  return left;
}

void Scanner::run_sets(const std::vector<Index>& numbers, const Execution& execution,
                       const Visit& visit) {
  PosedProblems posed;
  const Labellings labellings{draw({0}, numbers, execution), numbers[0] == unpermuted, &posed};
  Monitor monitor(execution, tests_.count);
  Execution own = execution;
  own.progress = [&](const Progress& /*within*/) {
    monitor.poll();
    return true;
  };
  const bool gpu = study_.engine->backend(study_.model, execution) == Backend::cuda;
  std::vector<Index> small, left;
  for (Index test = 0; test < tests_.count; ++test)
    (gpu && std::ssize(tests_.sets[test]) <= most_small_features ? small : left).push_back(test);
  if (!small.empty()) {
    const GridSearch lead = search_of(lead_, labellings.shown);
    const Needs needs = lead.needs(labellings.responses());
    const std::size_t each = launch_bytes(needs, lead.lambda_count(), study_.samples()) *
                             numbers.size() * folds_.count() * study_.options.alphas.size();
    // Each test of a launch also has a study of its own.
    const std::size_t most =
        std::max<std::size_t>(launch_room / (each + 256 * study_.samples()), 1);
    for (std::span<const Index> rest = small; !rest.empty();) {
      const auto some = rest.first(std::min(most, rest.size()));
      std::ranges::copy(run_together(some, labellings, needs, own, monitor, visit),
                        std::back_inserter(left));
      rest = rest.subspan(some.size());
    }
  }

  // Otherwise the threads share each test. A budget is the whole run's, and decides its tiles.
  const int threads = thread_count(execution);
  const bool apart = tests_.count >= 2 * Index{threads} && execution.memory_budget == 0 && !gpu;
  if (apart) own.threads = 1;
  parallel_for(std::ssize(left), apart ? threads : 1, monitor, [&](Index at, int worker) {
    search(with_features(left[at], engine_of(worker, false), own), {left[at]}, labellings, own,
           visit);
    monitor.advance(1);
  });
  monitor.report();
}

void Scanner::run_columns(const std::vector<Index>& labellings, const Execution& execution,
                          const Visit& visit) {
  const Index responses = responses_at_once(
      study_, execution, std::max<Index>(paths_per_run / folds_.count(), 1), folds_.count());
  const Index most = std::max<Index>(responses / std::ssize(labellings), 1);
  Study part = lead_;
  Index done = 0;
  for (const auto& [ratios, members] : columns_) {
    part.ratios = ratios;
    for (auto first = members.begin(); first != members.end();) {
      const auto last = first + std::min(most, members.end() - first);
      const std::vector<Index> columns(std::exchange(first, last), last);
      const double from = share(done, tests_.count);
      done += std::ssize(columns);
      search(part, columns, {draw(columns, labellings, execution), labellings[0] == unpermuted},
             stage_of(execution, from, share(done, tests_.count)), visit);
    }
  }
}

void Scanner::run(const std::vector<Index>& labellings, const Execution& execution,
                  const Visit& visit) {
  const SerialBlas serial_blas;
  tests_.sets.empty() ? run_columns(labellings, execution, visit)
                      : run_sets(labellings, execution, visit);
}

void Scanner::run_one(Index test, const Execution& execution, const Visit& visit) {
  const bool whole = tests_.sets.empty();
  const bool on_host = !whole && std::ssize(tests_.sets[test]) <= most_small_features &&
                       study_.engine->backend(study_.model, execution) == Backend::cuda;
  Study part = whole ? with_column(test) : with_features(test, engine_of(0, on_host), execution);
  for (const auto& [ratios, members] : columns_) {
    if (std::ranges::binary_search(members, test)) part.ratios = ratios;
  }
  part.options.nested = false;
  search(part, {test}, {draw({whole ? test : 0}, {unpermuted}, execution), true}, execution, visit);
}

}  // namespace fastglz::detail
