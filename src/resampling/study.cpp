#include "src/resampling/study.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <unordered_map>

#include "src/base/loops.hpp"
#include "src/base/message.hpp"
#include "src/matrix/host_matrix.hpp"
#include "src/model/diagnosis.hpp"
#include "src/model/penalty.hpp"
#include "src/model/problem.hpp"
#include "src/model/survival.hpp"
#include "src/resampling/covariate_checks.hpp"
#include "src/resampling/grids.hpp"

namespace fastglz::detail {
namespace {

std::vector<std::vector<double>> columns_of(const char* name, const MatrixView& given,
                                            const Execution& execution) {
  const HostMatrix host(name, given, execution);
  const MatrixView& matrix = host.view();
  std::vector<std::vector<double>> columns(matrix.cols, std::vector<double>(matrix.rows));
  constexpr Index band = 16;
  for (Index first = 0; first < matrix.cols; first += band) {
    for (Index row = 0; row < matrix.rows; ++row) {
      for (Index col = first; col < std::min(first + band, matrix.cols); ++col)
        columns[col][row] = matrix(row, col);
    }
  }
  return columns;
}

void check_search(const Study& study) {
  const FitOptions& fit = study.fit_options;
  require(fit.raw_penalties.empty(), "resampling takes lambdas and alphas, not raw penalties");
  require(!fit.lambdas.empty() || fit.n_lambdas >= 1, "n_lambdas is ", fit.n_lambdas,
          "; it must be at least 1");
  check_limits(fit);
  require(std::ssize(fit.lambdas) <= most_lambdas, "there are ", fit.lambdas.size(),
          " lambdas; the limit is ", most_lambdas);
  constexpr std::size_t most_alphas = 1000;
  require(study.options.alphas.size() <= most_alphas, "there are ", study.options.alphas.size(),
          " alphas; the limit is ", most_alphas, ", and a few are usually enough");
  for (const double lambda : fit.lambdas) {
    require(lambda >= 0 && std::isfinite(lambda), "lambdas holds ", lambda,
            "; each must be finite and not negative");
  }
  for (const double alpha : study.options.alphas) {
    require(alpha >= 0 && alpha <= 1, "alpha is ", alpha, "; it must be from 0 to 1");
  }
  require(!study.options.balance_classes || study.classes(),
          "balancing classes needs the binomial or multinomial family");
}

void warn_of_lone_classes(const Study& study) {
  std::vector<Index> sizes(study.links());
  for (const Index row : study.rows) ++sizes[static_cast<std::size_t>(study.y()[0][row])];
  for (Index c = 0; c < study.links(); ++c) {
    if (sizes[c] != 1) continue;
    study.warn(message("class ",
                       study.class_names.empty() ? message(c) : excerpt(study.class_names[c]),
                       " has one sample, which no fit without it can predict. Leave the class out, "
                       "or merge it with another"));
  }
}

}  // namespace

bool Response::constant_on(const Rows& rows) const {
  return std::all_of(rows.begin(), rows.end(), [&](Index row) { return y[row] == y[rows[0]]; });
}

double Response::rounding() const {
  const auto [least, most] = std::ranges::minmax(y);
  return 1e-7 * (most - least);
}

Study::Study(const Design& design_in, const Observations& data, const Model& model_in,
             const CvOptions& options_in, const FitOptions& fit_options_in,
             const Execution& execution, const Intent& intent)
    : design(design_for(model_in, design_in, execution)),
      covariates(data.covariates, data.covariate_names, design, model_in, execution),
      engine(std::make_shared<Engine>(design, covariates)),
      model(model_in),
      options(options_in),
      fit_options(fit_options_in),
      has_offsets(!data.offsets.absent()),
      block_labels(data.blocks),
      block_names(data.block_names),
      feature_names(data.feature_names),
      class_names(data.class_names),
      coding{data.covariate_names, data.covariate_references} {
  const bool multinomial = traits_of(model.family).linked;
  if (multinomial && model.classes == 0) model.classes = std::ssize(class_names);
  model = with_classes(model, data.y, execution);
  require(class_names.empty() || std::ssize(class_names) == model.classes, "there are ",
          class_names.size(), " class names, but ", model.classes, " multinomial classes");
  if (options.alphas.empty()) options.alphas = {model.alpha};
  model.alpha = options.alphas.front();
  model.scale_y = scales_y(model, fit_options, options.alphas);
  check_search(*this);
  require(data.trials.empty() || std::ssize(data.trials) == samples(), "trials has ",
          data.trials.size(), " labels, but X has ", samples(), " rows");
  require(data.blocks.empty() || std::ssize(data.blocks) == samples(), "blocks has ",
          data.blocks.size(), " labels, but X has ", samples(), " rows");
  require(data.sample_names.empty() || std::ssize(data.sample_names) == samples(), "there are ",
          data.sample_names.size(), " sample names, but X has ", samples(), " rows");
  // The solver's own checks, on the data as given, so that errors name the caller's rows.
  engine->check({data.y, data.weights, data.offsets, data.events, {}, {}, feature_names}, model,
                execution);

  const auto column_or = [&](const char* name, const MatrixView& given, double fallback) {
    if (given.absent()) return std::vector<double>(samples(), fallback);
    require(given.cols == 1, name, " has ", given.cols, " columns; resampling takes one");
    return columns_of(name, given, execution).front();
  };
  auto given = columns_of("y", data.y, execution);
  weights = column_or("weights", data.weights, 1);
  offsets.resize(has_offsets ? 0 : links() * samples());
  require(!has_offsets || data.offsets.cols == links(), "offsets has ", data.offsets.cols,
          " columns; resampling takes one", multinomial ? " for each class" : "");
  for (const std::vector<double>& column : columns_of("offsets", data.offsets, execution)) {
    offsets.insert(offsets.end(), column.begin(), column.end());
  }
  const auto events = columns_of("events", data.events, execution);
  if (!events.empty() && given.size() == 1) given.resize(events.size(), std::vector(given[0]));
  for (Index col = 0; col < std::ssize(given) && !events.empty(); ++col) {
    for (Index row = 0; row < samples(); ++row) {
      given[col][row] = signed_time(given[col][row], events[col % events.size()][row], row, col);
    }
    restore_ties(given[col]);
  }
  set_y(std::move(given));
  for (Index row = 0; row < samples(); ++row) {
    if (weights[row] > 0) rows.push_back(row);
  }
  require(rows.size() >= 2, "resampling needs at least two rows of positive weight");
  if (multinomial && columns() == 1) warn_of_lone_classes(*this);
  if (!data.blocks.empty()) blocks = group_rows(rows, data.blocks);
  set_trials(data.trials.empty() ? std::vector<Rows>() : within_blocks(data.trials));
  require(trials.size() != 1, "the trial labels are all the same; there must be at least two");
  refuse_exact_covariates(*this, stage_of(execution, 0, 0));
  adopt_plan(*this, data.sample_names, intent, execution);
  ratios = grid_ratios(*this, {1, [&](Index at) { return response(at); }}, execution).front();
}

void Study::require_one_column(const char* caller) const {
  require(columns() == 1, "y has ", columns(), " columns; ", caller, " takes one");
}

Model Study::model_at(Index alpha_index) const {
  Model result = model;
  result.alpha = options.alphas[alpha_index];
  return result;
}

std::vector<Rows> Study::units(bool whole_blocks) const {
  if (whole_blocks && !blocks.empty()) return blocks;
  return units_in(*this, rows);
}

std::vector<Rows> Study::within_blocks(const std::vector<Index>& labels) const {
  std::vector<Rows> found;
  for (const Rows& run : runs()) {
    for (Rows& group : group_rows(run, labels)) found.push_back(std::move(group));
  }
  return found;
}

void Study::set_trials(std::vector<Rows> found) {
  trials = std::move(found);
  unit_of.resize(samples());
  std::iota(unit_of.begin(), unit_of.end(), 0);
  for (const Rows& unit : trials.empty() ? blocks : trials) {
    for (const Index row : unit) unit_of[row] = unit[0];
  }
}

void Study::reweigh(const std::vector<double>& factors) {
  for (const Index row : rows) weights[row] *= factors[row];
  const auto left_out = [&](Index row) { return weights[row] == 0; };
  const auto thin = [&](std::vector<Rows>& units) {
    for (Rows& unit : units) std::erase_if(unit, left_out);
    std::erase(units, Rows());
  };
  std::erase_if(rows, left_out);
  thin(blocks);
  thin(trials);
  thin(plan.sequence);
  std::ranges::for_each(plan.groups, thin);
  std::ranges::for_each(plan.rings, thin);
}

bool Study::labelled_by(const std::vector<Rows>& units) const {
  return !units.empty() && std::ranges::all_of(y(), [&](const std::vector<double>& column) {
    return std::ranges::all_of(units, [&](const Rows& unit) {
      return std::ranges::all_of(unit, [&](Index row) { return column[row] == column[unit[0]]; });
    });
  });
}

std::vector<double> Study::feature_factors() const {
  const FeatureMatrix& data = design.data();
  const Penalty penalty(model, data);
  // The design knows only of columns that are constant over all rows.
  const auto flat = [&](Index feature) {
    const auto same = [&](Index row) { return data(row, feature) == data(rows[0], feature); };
    return data.deviation[feature] == 0 ||
           (std::ssize(rows) < samples() && std::all_of(rows.begin(), rows.end(), same));
  };
  std::vector<double> factors(data.features);
  for (Index unit = 0; unit < penalty.units; ++unit) {
    for (int member = 0; member < penalty.size(unit); ++member) {
      const Index feature = penalty.member(unit, member);
      const bool pinned =
          !penalty.lower.empty() && penalty.lower[feature] == penalty.upper[feature];
      const bool is_intercept = penalty.factor[unit] == 0 && !data.options.intercept &&
                                data.options.standardize == Standardize::none &&
                                data(rows[0], feature) != 0;
      factors[feature] =
          pinned || (flat(feature) && !is_intercept) ? HUGE_VAL : penalty.factor[unit];
    }
  }
  return factors;
}

std::vector<double> Study::weights_of(const Response& response, std::vector<double> uses) const {
  for_each_index(samples(), [to = uses.data(), weights = response.weights.data()](Index row) {
    to[row] *= weights[row];
  });
  for (std::size_t row = 0; row < fit_factors.size(); ++row) uses[row] *= fit_factors[row];
  if (!options.balance_classes) return uses;
  std::vector<double> class_weight(kinds());
  for (Index row = 0; row < samples(); ++row) class_weight[kind_of(response, row)] += uses[row];
  for (Index row = 0; row < samples(); ++row) {
    if (uses[row] > 0) uses[row] /= class_weight[kind_of(response, row)];
  }
  return uses;
}

void Study::pose(const Response& response, const std::vector<double>& uses,
                 ProblemData& problem) const {
  std::ranges::copy(response.y, problem.y.begin());
  std::ranges::copy(response.offsets, problem.offsets.begin());
  std::ranges::copy(weights_of(response, uses), problem.weights.begin());
}

void Study::expect(Demand each, const Execution& execution) const {
  each.paths *= static_cast<double>(columns() * std::ssize(options.alphas));
  if (each.features == 0) each.features = design.features();
  const auto sparsest = std::ranges::max_element(options.alphas) - options.alphas.begin();
  engine->expect(each, model_at(sparsest), fit_options, execution);
}

RunInfo Study::fit(const ProblemSource& problems, const Model& fitted, const FitOptions& path,
                   const Execution& execution, Sink& sink, Cutoffs* cutoffs) const {
  RunInfo info = engine->fit(problems, fitted, path, execution, sink, cutoffs);
  add_warnings(warnings, info.warnings);
  return info;
}

void Study::warn(const std::string& text) const { add_warnings(warnings, {text}); }

PermutedFits::PermutedFits(const Study& study)
    : warnings_(study.warnings), separated_(std::ranges::any_of(warnings_, warns_of_separation)) {}

PermutedFits::~PermutedFits() {
  if (!separated_) std::erase_if(warnings_, warns_of_separation);
}

std::vector<double> rows_in_use(const Study& study) {
  std::vector<double> used(study.samples());
  for (const Index row : study.rows) used[row] = 1;
  return used;
}

std::vector<Rows> group_rows(const Rows& rows, const std::vector<Index>& labels) {
  std::vector<Rows> groups;
  std::unordered_map<Index, std::size_t> position;
  for (const Index row : rows) {
    const auto [entry, added] = position.try_emplace(labels[row], groups.size());
    if (added) groups.emplace_back();
    groups[entry->second].push_back(row);
  }
  return groups;
}

void centre_on(const Rows& rows, std::vector<double>& values) {
  const double origin = values[rows[0]];
  double total = 0;
  for (const Index row : rows) total += values[row] -= origin;
  const double mean = total / static_cast<double>(rows.size());
  for (const Index row : rows) values[row] -= mean;
}

bool of_one_size(const std::vector<Rows>& units) {
  return std::ranges::count(units, units[0].size(), &Rows::size) == std::ssize(units);
}

Rows rows_of(const std::vector<Rows>& units) {
  Rows rows;
  for (const Rows& unit : units) rows.insert(rows.end(), unit.begin(), unit.end());
  return rows;
}

std::vector<Rows> single_rows(const Rows& rows) {
  std::vector<Rows> singles;
  singles.reserve(rows.size());
  for (const Index row : rows) singles.push_back({row});
  return singles;
}

std::vector<Rows> units_in(const Study& study, const Rows& rows) {
  return study.trials.empty() ? single_rows(rows) : group_rows(rows, study.unit_of);
}

Execution stage_of(const Execution& execution, double from, double to) {
  Execution stage = execution;
  if (!execution.progress) return stage;
  stage.progress = [report = execution.progress, from, to](const Progress& inner) {
    constexpr Index steps = 1'000'000;
    const double done = share(inner.done, std::max<Index>(inner.total, 1));
    return report({std::llround((from + done * (to - from)) * steps), steps});
  };
  return stage;
}

void add_counts(FitCounts& total, const FitCounts& more, Index times) {
  for (int status = 0; status < status_count; ++status) total[status] += times * more[status];
}

void add_warnings(std::vector<std::string>& all, const std::vector<std::string>& more) {
  all.insert(all.end(), more.begin(), more.end());
  std::sort(all.begin(), all.end());
  all.erase(std::unique(all.begin(), all.end()), all.end());
}

}  // namespace fastglz::detail
