#include "src/resampling/exchange_plan.hpp"

#include <algorithm>
#include <map>
#include <numeric>
#include <set>
#include <unordered_map>

#include "src/base/message.hpp"
#include "src/base/phases.hpp"
#include "src/labels/names.hpp"
#include "src/report/wording.hpp"
#include "src/resampling/covariate_terms.hpp"
#include "src/resampling/folds.hpp"
#include "src/resampling/likeness.hpp"
#include "src/resampling/serial_dependence.hpp"
#include "src/resampling/spread_strata.hpp"
#include "src/resampling/unit_sizes.hpp"
#include "src/schema/names.hpp"

namespace fastglz::detail {
namespace {

/// Rows of one name are a block. Inside the caller's blocks they are a trial, if they share y.
void group_by_name(Study& study, const std::vector<std::string>& names) {
  if (names.empty()) return;
  std::vector<Index> labels(study.samples());
  std::unordered_map<std::string_view, Index> first_row;
  for (const Index row : study.rows) {
    labels[row] = names[row].empty() ? row : first_row.try_emplace(names[row], row).first->second;
  }
  const std::vector<Rows> named = group_rows(study.rows, labels);
  // Names that only spell out the classes say nothing of who a sample is.
  if (named.size() == study.rows.size() || named.size() == 1 ||
      (study.classes() && std::ssize(named) <= study.kinds() && study.labelled_by(named))) {
    return;
  }
  // Nor do names that only happen to repeat, as when two numbered tables are joined.
  if (!study.labelled_by(named) && !(likeness_within(study, named) > 2)) return;
  const auto of_one_name = [&](const Rows& rows) {
    return std::ranges::all_of(rows, [&](Index row) { return labels[row] == labels[rows[0]]; });
  };
  if (study.blocks.empty() && std::ranges::all_of(study.trials, of_one_name)) {
    study.blocks = named;
    study.block_labels = labels;
    study.block_names = names;
    study.plan.named_blocks = true;
    study.set_trials(std::move(study.trials));
  } else if (!study.blocks.empty() && study.trials.empty()) {
    std::vector<Rows> trials = study.within_blocks(labels);
    if (trials.size() == study.rows.size() || !study.labelled_by(trials)) return;
    study.set_trials(std::move(trials));
    study.plan.named_trials = true;
  } else {
    return;
  }
  study.plan.reasons.push_back(
      message("Rows that share a name are one ", study.plan.named_blocks ? "block." : "trial."));
}

/// Gives each unpenalised column's place in the model to a covariate of the same values, unless no
/// penalised column would be left.
void promote_unpenalised(Study& study) {
  if (std::ranges::count(study.model.penalty_factors, 0.0) == 0) return;
  const std::vector<double> factors = study.feature_factors();
  const auto tested = [](double factor) { return factor > 0 && std::isfinite(factor); };
  if (std::ranges::count(factors, 0.0) == 0 || std::ranges::none_of(factors, tested)) return;
  Residualiser known(study);
  bool has_constant = false;
  for (Index feature = 0; feature < std::ssize(factors); ++feature) {
    if (factors[feature] != 0) continue;
    const Column values = study.design.data().column(feature);
    // A constant that may have a coefficient stands for the intercept.
    const bool constant = Response{values, {}, {}}.constant_on(study.rows);
    if (constant ? std::exchange(has_constant, true) : !known.add(values)) continue;
    study.covariates.append(values, study.feature_names.empty() ? message("column ", feature)
                                                                : study.feature_names[feature]);
    study.plan.unpenalised.push_back(feature);
  }
  study.coding.names = study.covariates.names();
  std::ranges::replace(study.model.penalty_factors, 0.0, HUGE_VAL);
  study.plan.reasons.push_back(
      message("X has ", counted(std::ranges::count(factors, 0.0), "unpenalised column"),
              ", which the other columns are tested against, as they are against covariates."));
}

/// A covariate has no bounds, so a test cannot stand one in for a column that has.
void refuse_bounded_covariates(const Study& study) {
  for (const Index feature : study.plan.unpenalised) {
    for (const std::vector<double>* bounds : {&study.model.lower, &study.model.upper}) {
      require(bounds->empty() || std::isinf((*bounds)[bounds->size() > 1 ? feature : 0]), "column ",
              feature,
              " of X (counting from 0) is unpenalised, so a test takes it as a covariate, ",
              "and covariates have no bounds. Lift its bounds, or pass it in --covariates "
              "(covariates) instead");
    }
  }
}

/// Whether the caller's folds put some unit on both sides.
bool own_folds_split(const Study& study, const std::vector<Rows>& units) {
  return study.has_own_folds() && FoldPlan(study).first_split(units).has_value();
}

void follow_serial_dependence(Study& study, const Intent& intent, const Execution& execution) {
  const bool shifts = intent.exchange == Exchange::shifts;
  const bool shuffles = intent.exchange && intent.exchange != Exchange::automatic && !shifts;
  if (intent.exchange == Exchange::free) return;
  std::optional<Dependence> found = serial_dependence(study, shifts, execution);
  require(found || !shifts,
          "shifts move rows, or trials of several rows and one class; leave out the trials");
  if (!found) return;
  // The caller's folds say that the rows are independent, which it takes firm evidence to deny.
  if (!found->certain && !shifts && own_folds_split(study, found->pieces)) return;
  // Where the caller has ruled shifts out, the pieces of a series trade places.
  if (shuffles) found->plan.rings.clear();
  static_cast<SerialPlan&>(study.plan) = std::move(found->plan);
  if (study.has_own_folds() || !study.contiguous_folds()) study.plan.gap = 0;
  study.plan.reasons.push_back(found->reason);
  study.set_trials(std::move(found->pieces));
}

std::string block_label(const Study& study, const Rows& block) {
  const Index label = study.block_labels[block[0]];
  const bool named = label >= 0 && label < std::ssize(study.block_names);
  return message("block ", named ? excerpt(study.block_names[label]) : message(label),
                 " (from row ", block[0], ", counting from 0)");
}

/// If y belongs to whole blocks but for a few, permuting within those few would test nothing.
void refuse_odd_blocks(const Study& study) {
  constexpr Index most_named = 3;
  Index odd = 0;
  double plain = 0;
  std::set<double> labels;
  std::string names;
  for (const Rows& block : study.blocks) {
    if (!study.labelled_by({block})) {
      if (++odd <= most_named) names += (odd > 1 ? ", " : "") + block_label(study, block);
    } else if (block.size() > 1) {
      plain += block.size() > 2 ? 1 : 0.4;  // A pair often agrees by chance.
      labels.insert(study.y()[0][block[0]]);
    }
  }
  require(labels.size() < 2 || 3 * static_cast<double>(odd) > plain,
          "y is constant within every block but ", names,
          odd > most_named ? message(" and ", odd - most_named, " more") : "",
          ". If labels belong to whole blocks, correct the odd ones. If they are right, say what ",
          "to permute, with --exchange whole-blocks or --exchange within-blocks "
          "(exchange=\"whole-blocks\" or \"within-blocks\")");
}

Exchange choose_exchange(Study& study) {
  ExchangePlan& plan = study.plan;
  require(!plan.wanders || plan.flips,
          "y and X both drift along the rows, so slowly that the series holds too few ",
          "independent stretches to test: unrelated series of this kind look related. ",
          traits_of(study.model.family).quadratic
              ? "Both have long tails too. Take their logarithms, or difference them"
              : "Detrend or difference X first",
          ". If you accept p-values that may be too small, give --exchange shifts "
          "(exchange=\"shifts\")");
  if (plan.series()) return Exchange::shifts;
  if (study.blocks.empty()) return Exchange::free;
  if (study.labelled_by(study.blocks)) {
    plan.reasons.emplace_back("y is constant within every block.");
    return Exchange::whole_blocks;
  }
  const Index single = std::ranges::count(study.blocks, 1U, &Rows::size);
  if (2 * single > std::ssize(study.blocks) && 5 * single >= std::ssize(study.rows)) {
    plan.reasons.emplace_back(
        "Most blocks are a single row, so blocks of one size trade places; where a size is rare, "
        "rows move inside the block instead.");
    return Exchange::whole_blocks;
  }
  refuse_odd_blocks(study);
  plan.reasons.emplace_back("y varies within blocks, which may differ in both X and y.");
  return Exchange::within_blocks;
}

std::vector<std::vector<Rows>> groups_that_trade(const Study& study, bool stated) {
  constexpr Index common = 5;
  const Exchange exchange = study.plan.exchange;
  std::vector<std::vector<Rows>> groups;
  if (exchange == Exchange::free) return {study.units(false)};
  if (exchange == Exchange::shifts) return study.plan.rings;
  require(!study.blocks.empty(), "permuting ", name_of(exchange), " needs blocks");
  const bool whole = exchange == Exchange::whole_blocks;
  if (whole && (stated || study.labelled_by(study.blocks))) return {study.blocks};
  std::map<std::size_t, Index> of_size;
  for (const Rows& block : study.blocks) ++of_size[block.size()];
  std::vector<Rows> moving;
  for (const Rows& block : study.blocks) {
    if (whole && of_size[block.size()] >= common) {
      moving.push_back(block);
    } else {
      groups.push_back(units_in(study, block));
    }
  }
  if (!moving.empty()) groups.push_back(std::move(moving));
  return groups;
}

/// The independent observations: the units that move if each has one y, and otherwise the rows.
Residualiser observations_of(const Study& study) {
  const ExchangePlan& plan = study.plan;
  std::vector<Rows> units;
  std::vector<Index> group_of(study.samples());
  for (Index group = 0; group < std::ssize(plan.groups); ++group) {
    for (const Rows& unit : plan.groups[group]) {
      units.push_back(unit);
      for (const Index row : unit) group_of[row] = group;
    }
  }
  if (units.empty()) units = study.units(study.labelled_by(study.blocks));
  return {study, study.labelled_by(units) ? units : single_rows(study.rows), group_of};
}

}  // namespace

void complete_covariates(Study& study, const Execution& execution) {
  promote_unpenalised(study);
  if (!study.covariates.empty()) add_curve_terms(study, observations_of(study), false, execution);
}

void adopt_plan(Study& study, const std::vector<std::string>& sample_names, const Intent& intent,
                const Execution& execution) {
  const TimedPhase phase("planning what moves");
  ExchangePlan& plan = study.plan;
  const Index given = study.covariates.count();
  group_by_name(study, sample_names);
  if (intent.tests) promote_unpenalised(study);
  refuse_bounded_covariates(study);
  follow_serial_dependence(study, intent, execution);
  refuse_leaking_folds(study);
  if (!intent.tests) return;

  const bool stated = intent.exchange && intent.exchange != Exchange::automatic;
  if (intent.exchange) {
    plan.exchange = stated ? *intent.exchange : choose_exchange(study);
    if (stated) plan.reasons.emplace_back("The exchange was stated by the user.");
    plan.groups = groups_that_trade(study, stated);
  }
  if (!study.covariates.empty()) add_curve_terms(study, observations_of(study), true, execution);
  if (study.covariates.count() > given)
    study.engine = std::make_shared<Engine>(study.design, study.covariates);
  if (!stated && plan.exchange == Exchange::shifts)
    refuse_shared_bursts(study, observations_of(study), execution);
  if (!intent.exchange || plan.exchange == Exchange::shifts) return;

  offset_unit_sizes(study, observations_of(study));
  if (intent.exchange != Exchange::free && !plan.series())
    add_spread_strata(study, observations_of(study), execution);
}

}  // namespace fastglz::detail
