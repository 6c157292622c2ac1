#include "src/resampling/identity.hpp"

#include <algorithm>
#include <bit>
#include <cstdlib>
#include <map>

#include "kernels/device/message.hpp"
#include "src/resampling/scoring.hpp"
#include "src/schema/history.hpp"
#include "src/store/fit_folder.hpp"

namespace fastglz::detail {
namespace {

/// Adding zero turns -0 into 0.
std::uint64_t canonical_bits(double value) { return std::bit_cast<std::uint64_t>(value + 0.0); }

/// The JSON text of each setting, by name.
using Settings = std::map<std::string, std::string>;

Settings defaults_at(Index revision) {
  std::tuple<DesignOptions, Model, FitOptions, PermutationOptions, BootstrapOptions> options;
  const Fields all = std::apply([](auto&... each) { return (fields(each) + ...); }, options);
  for (const Field& field : all) {
    const Value past = past_default(field.name, revision);
    if (past != Value()) field.set(past);
  }
  Summary defaults("");
  defaults.record("settings", all);
  return defaults.entries("settings");
}

Index revision_of(const Summary& recorded) { return recorded.get<Index>("revision", 1); }

/// A setting that a run did not record had the default of its time.
Settings settings_in(const Summary& recorded) {
  Settings settings = recorded.entries("settings");
  settings.merge(recorded.entries("resampling"));
  settings.merge(defaults_at(revision_of(recorded)));
  return settings;
}

}  // namespace

void Hash::add(double value) { value_ = absorb(value_, canonical_bits(value)); }

void Hash::add(const MatrixView& matrix) {
  // A sum of one term per element can be taken in the order of the memory.
  const bool by_row = std::abs(matrix.col_stride) <= std::abs(matrix.row_stride);
  std::uint64_t sum = 0;
  for (Index outer = 0; outer < (by_row ? matrix.rows : matrix.cols); ++outer) {
    for (Index inner = 0; inner < (by_row ? matrix.cols : matrix.rows); ++inner) {
      const Index row = by_row ? outer : inner;
      const Index col = by_row ? inner : outer;
      const auto position = static_cast<std::uint64_t>(row * matrix.cols + col);
      sum += scramble(canonical_bits(matrix(row, col)) + position * golden_step);
    }
  }
  add(matrix.rows);
  add(matrix.cols);
  value_ = absorb(value_, sum);
}

void Hash::add(const Split& split) {
  add(split.train);
  add(split.test);
}

Hash hash_of(const Study& study) {
  const Model& model = study.model;
  Hash hash;
  hash.add(study.design.matrix());
  hash.add(study.y);
  for (const std::vector<double>* values :
       {&study.weights, &study.offsets, &study.fit_options.lambdas, &model.penalty_factors,
        &model.group_weights, &model.lower, &model.upper}) {
    hash.add(*values);
  }
  hash.add(model.groups);
  if (!model.strata.empty()) hash.add(model.strata);
  hash.add(study.blocks);
  if (!study.trials.empty()) hash.add(study.trials);
  if (!study.covariates.empty()) hash.add(study.covariates.view());
  hash.add(study.options.folds.labels);
  hash.add(study.options.folds.splits);
  return hash;
}

Summary settings_of(const char* command, const Study& study) {
  Summary settings(command);
  describe_settings(settings, study.design.options(), study.model, study.fit_options);
  settings.set("revision", study.revision);
  CvOptions options = study.options;
  settings.record("resampling", fields(options));
  settings.set("resampling/alphas", study.options.alphas);
  settings.set("resampling/blocks", static_cast<Index>(study.blocks.size()));
  if (!study.trials.empty()) settings.set<Index>("resampling/trials", std::ssize(study.trials));
  settings.set("resampling/offsets", study.has_offsets);
  if (!study.covariates.empty()) settings.set("resampling/covariates", study.covariates.count());
  if (study.model.loss) settings.set("resampling/custom_loss", true);
  if (study.model.penalty) settings.set("resampling/custom_penalty", true);
  return settings;
}

void describe_folds(Summary& settings, const Study& study, const FoldPlan& folds, Metric metric) {
  const Folds& asked = study.options.folds;
  const bool own = !asked.labels.empty() || !asked.splits.empty();
  const bool dealt = !own && !asked.leave_one_out;
  settings.set("resampling/fold_design", own ? "given" : dealt ? "k-fold" : "leave-one-out");
  settings.set("resampling/folds", folds.per_repeat());
  settings.set("resampling/repeats", folds.repeats());
  settings.set("resampling/stratified_folds", dealt && asked.stratify && study.has_kinds());
  settings.set("resampling/folds_of_blocks", !own && asked.whole_blocks && !study.blocks.empty());
  settings.set("resampling/metric", name_of(metric));
  if (metric == Metric::r2 && study.revision >= 2) {
    const Response response = study.response(0);
    const auto tiny = [&](const Rows& rows) {
      return !response.constant_on(rows) && !can_score(study, metric, response, rows);
    };
    if (std::ranges::any_of(folds.held_out(response), tiny)) {
      settings.set("resampling/small_folds_pooled", true);
    }
  }
  if (study.links() > 1) {
    if (metric == Metric::auc) settings.set("resampling/auc_by_class_size", true);
    const Response response = study.response(0);
    if (FoldScorer(study, response, folds).unscored_rows() > 0)
      settings.set("resampling/untrained_classes_unscored", true);
  }
  settings.set("resampling/choice", name_of(study.options.choice));
}

void begin_analysis(Analysis& analysis, const Study& study, const Summary& settings) {
  analysis.samples = study.samples();
  analysis.features = study.design.features();
  analysis.family = study.model.family;
  analysis.links = study.links();
  analysis.class_names = study.class_names;
  analysis.feature_names = study.feature_names;
  analysis.covariates = study.covariates.count();
  analysis.covariate_names = study.coding.names;
  analysis.covariate_references = study.coding.references;
  analysis.settings = settings.json();
}

Index adopt_defaults(const Resampled& saved, const std::string& name, const Fields& asked,
                     const Fields& today) {
  const Summary recorded = Summary::parse(saved.settings, name);
  const Index revision = revision_of(recorded);
  require(revision <= latest_revision, name, " was started by a later fastglz; upgrade this one");
  Settings settings = settings_in(recorded);
  Settings defaults = defaults_at(revision);
  for (const Field& field : asked) {
    const Value past = past_default(field.name, revision);
    if (past != Value() && settings[field.name] == defaults[field.name] &&
        field.get() == field_named(today, field.name).get()) {
      field.set(past);
    }
  }
  return revision;
}

void require_same_run(const Resampled& one, const std::string& one_name, const Resampled& other,
                      const std::string& other_name) {
  const Summary mine = Summary::parse(one.settings, one_name);
  const Summary theirs = Summary::parse(other.settings, other_name);
  Settings first = settings_in(mine);
  Settings second = settings_in(theirs);
  for (const Summary* run : {&mine, &theirs}) {
    for (const std::string section : {"settings", "resampling"}) {
      for (const auto& [name, text] : run->entries(section)) {
        const auto entry = [key = message('"', name, '"')](const std::string& value) {
          return value.empty() ? "no " + key : key + ": " + value;
        };
        require(first[name] == second[name], "the settings differ: ", one_name, " has ",
                entry(first[name]), " where ", other_name, " has ", entry(second[name]),
                revision_of(mine) == revision_of(theirs)
                    ? ""
                    : message(". One is from an earlier release; set revision to ",
                              std::min(revision_of(mine), revision_of(theirs)),
                              " to follow its defaults"));
      }
    }
  }
  require(one.data_hash == other.data_hash && one.features == other.features &&
              one.planned == other.planned,
          "the data differ between ", one_name, " and ", other_name,
          ": X, y, weights, offsets, covariates, blocks, trials, folds, resamples or the penalty's "
          "arrays");
}

}  // namespace fastglz::detail
