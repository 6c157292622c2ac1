// The arguments of a resampling analysis, checked and copied to the host.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <string>
#include <vector>

#include "kernels/family/family.hpp"
#include "src/engine/engine.hpp"
#include "src/inference/statistics.hpp"
#include "src/labels/covariates.hpp"
#include "src/matrix/feature_matrix.hpp"
#include "src/resampling/exchange_plan.hpp"
#include "src/schema/field.hpp"

namespace fastglz::detail {

/// One labelling of the samples: a column of y as given, or a permutation of it.
struct Response {
  std::vector<double> y;  ///< As in ProblemData, like the offsets.
  std::vector<double> weights;
  std::vector<double> offsets;
  /// Empty, unless the caller's folds move with y: row i then has the folds of `sources[i]`.
  Rows sources = {};
  /// Its folds' held-out rows, if they were drawn ahead.
  std::shared_ptr<const std::vector<Rows>> folds = nullptr;

  bool operator==(const Response&) const = default;
  [[nodiscard]] bool constant_on(const Rows& rows) const;
  /// Values of y this close are the same to a fit in single precision.
  [[nodiscard]] double rounding() const;
};

struct Study {
  /// Throws InputError unless the data, the model and the options suit each other.
  Study(const Design& design, const Observations& data, const Model& model,
        const CvOptions& options, const FitOptions& fit_options, const Execution& execution,
        const Intent& intent = {});

  [[nodiscard]] Index samples() const { return design.data().samples; }
  [[nodiscard]] Index columns() const { return std::ssize(y()); }
  [[nodiscard]] const std::vector<std::vector<double>>& y() const { return *shared_y; }
  void set_y(std::vector<std::vector<double>> columns) {
    shared_y = std::make_shared<const std::vector<std::vector<double>>>(std::move(columns));
  }
  [[nodiscard]] bool classes() const { return traits_of(model.family).classes; }
  [[nodiscard]] Index links() const { return std::max<Index>(model.classes, 1); }
  /// What folds and draws can be stratified by: the classes, or censored times and events.
  [[nodiscard]] bool has_kinds() const { return classes() || traits_of(model.family).censored; }
  [[nodiscard]] Index kinds() const { return std::max<Index>(model.classes, 2); }
  [[nodiscard]] Index kind_of(const Response& response, Index row) const {
    const double value = response.y[row];
    if (model.classes > 0) return static_cast<Index>(value);
    return (traits_of(model.family).censored ? !std::signbit(value) : value > 0.5) ? 1 : 0;
  }
  [[nodiscard]] Response response(Index column) const { return {y()[column], weights, offsets}; }
  void require_one_column(const char* caller) const;
  [[nodiscard]] Model model_at(Index alpha_index) const;
  /// What is held out or drawn as one: the blocks if wanted, or else trials, or else rows.
  [[nodiscard]] std::vector<Rows> units(bool whole_blocks) const;
  /// The blocks, or else all the rows as one.
  [[nodiscard]] std::vector<Rows> runs() const {
    return blocks.empty() ? std::vector<Rows>{rows} : blocks;
  }
  /// The rows of each run that share a label.
  [[nodiscard]] std::vector<Rows> within_blocks(const std::vector<Index>& labels) const;
  /// Sets `trials`, which may be none, and `unit_of`.
  void set_trials(std::vector<Rows> found);
  /// Multiplies the weights. Rows that get 0 leave their blocks and trials, and the plan.
  void reweigh(const std::vector<double>& factors);
  /// Whether there are such units, and every column of y is constant in each.
  [[nodiscard]] bool labelled_by(const std::vector<Rows>& units) const;
  [[nodiscard]] bool has_own_folds() const {
    return !options.folds.labels.empty() || !options.folds.splits.empty();
  }
  /// Whether folds are cut from neighbouring rows, rather than dealt.
  [[nodiscard]] bool contiguous_folds() const {
    return plan.memory > 0 && !options.folds.leave_one_out &&
           (blocks.empty() || !options.folds.whole_blocks);
  }
  /// The covariates that a result reports: all but the plan's curve terms.
  [[nodiscard]] Index stated_covariates() const { return covariates.count() - plan.curve_terms; }
  /// Each feature's penalty factor: 0 if it is unpenalised, and infinite if it can have no
  /// coefficient, being excluded, bounded to 0 or constant.
  [[nodiscard]] std::vector<double> feature_factors() const;
  /// The weights of a problem that uses each row `uses[row]` times.
  [[nodiscard]] std::vector<double> weights_of(const Response& response,
                                               std::vector<double> uses) const;
  /// Fills in that problem.
  void pose(const Response& response, const std::vector<double>& uses, ProblemData& problem) const;
  /// Tells the engine what the whole analysis asks, for each alpha and column of y.
  void expect(Demand each, const Execution& execution) const;
  /// Every fit of an analysis goes through here, so that its warnings are kept.
  RunInfo fit(const ProblemSource& problems, const Model& fitted, const FitOptions& path,
              const Execution& execution, Sink& sink, Cutoffs* cutoffs = nullptr) const;
  /// Adds a warning to every result of the study. Only the calling thread may.
  void warn(const std::string& text) const;

  Design design;
  Covariates covariates;
  std::shared_ptr<Engine> engine;  ///< Runs every fit on those two, one run at a time.
  Model model;
  CvOptions options;  ///< With at least one alpha.
  FitOptions fit_options;
  std::vector<double> ratios;  ///< Of each alpha's automatic grid; at first, those of column 0.
  bool whole_grids = false;    ///< No search may end early.
  std::shared_ptr<const std::vector<std::vector<double>>>
      shared_y;  ///< Copies of a study share it.
  std::vector<double> weights;
  /// Optional, by row: factors of the weights in fits, and not in scores. They are never permuted.
  std::vector<double> fit_factors;
  std::vector<double> offsets;
  bool has_offsets = false;
  Rows rows;                        ///< Those of positive weight.
  std::vector<Rows> blocks;         ///< Of `rows`, in order of first appearance.
  std::vector<Rows> trials;         ///< Likewise, but block by block. None crosses blocks.
  std::vector<Index> block_labels;  ///< One per sample, as given.
  std::vector<Index> unit_of;       ///< A row's trial, or else its block, or else the row itself.
  std::vector<std::string> block_names;
  std::vector<std::string> feature_names;
  std::vector<std::string> class_names;
  CovariateCoding coding;
  ExchangePlan plan;
  mutable std::vector<std::string> warnings;
};

/// Lives while permutations are fitted, and then takes back a new warning of separation. One of
/// them is bound to leave a level with one class, which says nothing about the data.
class PermutedFits {
 public:
  explicit PermutedFits(const Study& study);
  ~PermutedFits();
  PermutedFits(const PermutedFits&) = delete;
  PermutedFits& operator=(const PermutedFits&) = delete;

 private:
  std::vector<std::string>& warnings_;
  bool separated_;
};

/// 1 for each row of positive weight, and 0 for the others.
std::vector<double> rows_in_use(const Study& study);

/// The listed rows, grouped by label in order of first appearance.
std::vector<Rows> group_rows(const Rows& rows, const std::vector<Index>& labels);

/// Takes their mean from the values of these rows. A constant leaves exactly 0.
void centre_on(const Rows& rows, std::vector<double>& values);

std::vector<Rows> single_rows(const Rows& rows);
bool of_one_size(const std::vector<Rows>& units);
/// The rows of these units, one unit after another.
Rows rows_of(const std::vector<Rows>& units);

/// A trial of the study, or else a row, for each one that `rows` holds.
std::vector<Rows> units_in(const Study& study, const Rows& rows);

/// `execution`, with its progress reported as the share `from` to `to` of a longer job.
Execution stage_of(const Execution& execution, double from, double to);

void add_counts(FitCounts& total, const FitCounts& more, Index times = 1);
/// Keeps `all` sorted and free of repeats, so that the order of arrival does not matter.
void add_warnings(std::vector<std::string>& all, const std::vector<std::string>& more);

}  // namespace fastglz::detail
