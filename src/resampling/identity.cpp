#include "src/resampling/identity.hpp"

#include <algorithm>
#include <atomic>
#include <bit>
#include <cstdlib>
#include <map>

#include "src/base/message.hpp"
#include "src/base/parallel.hpp"
#include "src/matrix/panel.hpp"
#include "src/resampling/plan_text.hpp"
#include "src/resampling/scoring.hpp"
#include "src/store/earlier_releases.hpp"
#include "src/store/fit_folder.hpp"

namespace fastglz::detail {
namespace {

/// Adding zero turns -0 into 0.
std::uint64_t canonical_bits(double value) { return std::bit_cast<std::uint64_t>(value + 0.0); }

/// A matrix is hashed as a sum of these, which can be taken in any order.
std::uint64_t term_of(double value, Index position) {
  return scramble(canonical_bits(value) + static_cast<std::uint64_t>(position) * golden_step);
}

/// The JSON text of each setting, by name.
using Settings = std::map<std::string, std::string>;

Settings default_settings() {
  std::tuple<DesignOptions, Model, FitOptions, PermutationOptions, BootstrapOptions> options;
  std::get<Model>(options).scale_y = false;  // Runs record what they made of its default.
  Summary defaults("");
  defaults.record("settings",
                  std::apply([](auto&... each) { return (fields(each) + ...); }, options));
  return defaults.entries("settings");
}

/// An option that a run did not record did not exist yet, and so counts as its default.
Settings settings_in(const Summary& recorded) {
  Settings settings = recorded.entries("settings");
  settings.merge(recorded.entries("resampling"));
  settings.merge(default_settings());
  return settings;
}

std::string release_of(const Summary& recorded) {
  return "fastglz " + recorded.get<std::string>("fastglz_version", "of an unknown version");
}

}  // namespace

void Hash::add(double value) { value_ = absorb(value_, canonical_bits(value)); }

void Hash::add(const FeatureMatrix& matrix, int threads) {
  std::atomic<std::uint64_t> total = 0;
  for_each_panel(matrix, threads, [&](Panel& panel) {
    std::uint64_t sum = 0;
    panel.for_each_band([&](Interval rows, const double* values) {
      for (Index row = rows.first; row < rows.first + rows.count; ++row) {
        for (Index j = 0; j < panel.width(); ++j)
          sum += term_of(*values++, row * matrix.features + panel.first() + j);
      }
    });
    total += sum;
  });
  add_matrix(matrix.samples, matrix.features, total);
}

void Hash::add(const MatrixView& matrix) {
  std::uint64_t sum = 0;
  for (Index col = 0; col < matrix.cols; ++col) {
    for (Index row = 0; row < matrix.rows; ++row)
      sum += term_of(matrix(row, col), row * matrix.cols + col);
  }
  add_matrix(matrix.rows, matrix.cols, sum);
}

void Hash::add_matrix(Index rows, Index columns, std::uint64_t sum) {
  add(rows);
  add(columns);
  value_ = absorb(value_, sum);
}

void Hash::add(const Split& split) {
  add(split.train);
  add(split.test);
}

Hash hash_of(const Study& study, const Execution& execution) {
  const Model& model = study.model;
  Hash hash;
  hash.add(study.design.data(), thread_count(execution));
  hash.add(study.y());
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
  settings.set("procedure", todays_procedure);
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
  if (metric == Metric::r2) {
    const Response response = study.response(0);
    const auto tiny = [&](const Rows& rows) {
      return !response.constant_on(rows) && !can_score(study, metric, response, rows);
    };
    if (std::ranges::any_of(folds.held_out(response), tiny)) {
      settings.set("resampling/small_folds_pooled", true);
    }
  }
  settings.set("resampling/choice", name_of(study.options.choice));
}

void begin_analysis(Analysis& analysis, const Study& study, const Summary& settings) {
  analysis.samples = study.samples();
  analysis.features = study.design.features();
  analysis.family = study.model.family;
  analysis.links = study.links();
  analysis.scale_y = study.model.scale_y.value_or(false);
  analysis.class_names = study.class_names;
  analysis.feature_names = study.feature_names;
  analysis.covariates = study.stated_covariates();
  analysis.covariate_names = study.coding.names;
  analysis.covariate_references = study.coding.references;
  analysis.settings = settings.json();
  state_plan(analysis, study, settings);
}

void require_resumable(const Resampled& saved, const std::string& name) {
  const Summary recorded = Summary::parse(saved.settings, name);
  require(procedure_of(recorded) <= todays_procedure, name, " was started by ",
          release_of(recorded), ", whose procedure is later than this one's; upgrade fastglz");
  require(procedure_of(recorded) == todays_procedure, name, " was started by ",
          release_of(recorded),
          ", whose procedure has since changed, so it cannot be resumed and was left as it is. "
          "To turn its ",
          saved.completed(), " of ", saved.planned,
          " resamples into a result, give that file to `fastglz merge`, or to Python's "
          "fastglz.load. For the whole run, start again in another place");
}

void require_same_run(const Resampled& one, const std::string& one_name, const Resampled& other,
                      const std::string& other_name) {
  const Summary mine = Summary::parse(one.settings, one_name);
  const Summary theirs = Summary::parse(other.settings, other_name);
  require(procedure_of(mine) == procedure_of(theirs), "the procedures differ: ", one_name,
          " is from ", release_of(mine), " and ", other_name, " from ", release_of(theirs),
          ". Merge the parts of each apart, or run the earlier ones again");
  Settings first = settings_in(mine);
  Settings second = settings_in(theirs);
  for (const Summary* run : {&mine, &theirs}) {
    for (const std::string section : {"settings", "resampling"}) {
      for (const auto& [name, text] : run->entries(section)) {
        const auto entry = [key = message('"', name, '"')](const std::string& value) {
          return value.empty() ? "no " + key : key + ": " + value;
        };
        require(first[name] == second[name], "the settings differ: ", one_name, " has ",
                entry(first[name]), " where ", other_name, " has ", entry(second[name]));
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
