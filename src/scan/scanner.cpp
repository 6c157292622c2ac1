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

Study Scanner::with_features(Index test, int worker, const Execution& execution) {
  const TimedPhase phase("preparing X");
  const std::vector<Index>& features = tests_.sets[test];
  Study part = lead_;
  part.design = subset_of(study_.design, features);
  narrow_model(part.model, study_.model, group_labels_, features);
  std::shared_ptr<Engine>& engine = engines_[worker];
  if (!engine) engine = study_.engine->sibling();
  engine->use(part.design);
  part.engine = engine;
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

void Scanner::search(const Study& part, const std::vector<Index>& tests,
                     const std::vector<Drawn>& drawn, bool shown, PosedProblems* posed,
                     const Execution& execution, const Visit& visit) {
  const GridSearch search(part, shown ? choosing_metrics(metric_) : std::vector{metric_},
                          shown ? Detail::tested : Detail::scores);
  const auto stored = [&](Index at) -> const Response& { return drawn[at].response; };
  const std::vector<GridScores> scores =
      test_scores(part, search, {std::ssize(drawn), stored, posed, stored}, execution);
  const Execution after = stage_of(execution, 1, 1);
  const Index each = std::ssize(drawn) / std::ssize(tests);
  for (Index at = 0; at < std::ssize(drawn); ++at) {
    visit({tests[at / each], at % each, drawn[at].tie, drawn[at].baseline, part, search,
           drawn[at].response, scores[at], after});
  }
  const std::scoped_lock lock(warnings_mutex_);
  add_warnings(study_.warnings, part.warnings);
}

void Scanner::run_sets(const std::vector<Index>& labellings, const Execution& execution,
                       const Visit& visit) {
  const std::vector<Drawn> drawn = draw({0}, labellings, execution);
  const int threads = thread_count(execution);
  // Otherwise the threads share each test. A budget is the whole run's, and decides its tiles.
  const bool apart = tests_.count >= 2 * Index{threads} && execution.memory_budget == 0 &&
                     study_.engine->backend(study_.model, execution) != Backend::cuda;
  const int workers = apart ? threads : 1;
  engines_.resize(std::max<std::size_t>(engines_.size(), workers));
  Monitor monitor(execution, tests_.count);
  PosedProblems posed;
  Execution own = execution;
  if (apart) own.threads = 1;
  own.progress = [&](const Progress& /*within*/) {
    monitor.poll();
    return true;
  };
  parallel_for(tests_.count, workers, monitor, [&](Index test, int worker) {
    search(with_features(test, worker, own), {test}, drawn, labellings[0] == unpermuted, &posed,
           own, visit);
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
      search(part, columns, draw(columns, labellings, execution), labellings[0] == unpermuted,
             nullptr, stage_of(execution, from, share(done, tests_.count)), visit);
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
  Study part = whole ? with_column(test) : with_features(test, 0, execution);
  for (const auto& [ratios, members] : columns_) {
    if (std::ranges::binary_search(members, test)) part.ratios = ratios;
  }
  part.options.nested = false;
  search(part, {test}, draw({whole ? test : 0}, {unpermuted}, execution), true, nullptr, execution,
         visit);
}

}  // namespace fastglz::detail
