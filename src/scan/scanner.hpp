// Cross-validating every test of a scan on the same labellings.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <vector>

#include "src/resampling/baseline.hpp"
#include "src/resampling/permutations.hpp"
#include "src/scan/tests.hpp"

namespace fastglz::detail {

/// Stands for the data as given, in a list of permutations.
inline constexpr Index unpermuted = -1;

/// One test's search on one labelling.
struct Finding {
  Index test = 0;
  Index labelling = 0;  ///< Its place in the list.
  bool tie = false;     ///< The labelling is as good as the observed one, by symmetry.
  double baseline = 0;  ///< The score of the covariates alone, or NaN.
  const Study& study;   ///< With the test's features alone.
  const GridSearch& search;
  const Response& response;
  const GridScores& scores;
  const Execution& execution;  ///< For further fits on that study.

  /// What the test compares: a score, or with covariates its gain.
  [[nodiscard]] double statistic(double score) const {
    return study.covariates.empty() ? score : gain(scores.curves[0].metric, score, baseline);
  }
};

/// Labellings and their folds are drawn once for all sets of features. Each worker then takes whole
/// tests, on an engine that it keeps; a GPU solves many small ones at once. Columns of y share
/// their design, and are fitted in batches.
class Scanner {
 public:
  /// Visits run on several threads at once, but each test's on one.
  using Visit = std::function<void(const Finding&)>;

  Scanner(const Study& study, const ScanTests& tests, const PermutationOptions& options,
          Metric metric, const Execution& execution);

  [[nodiscard]] const FoldPlan& folds() const { return folds_; }
  /// Empty without permutations.
  [[nodiscard]] const std::optional<PermutationPlan>& plan() const { return plan_; }
  /// The columns of y that vary, yet that no permutation changes; ascending.
  [[nodiscard]] const std::vector<Index>& unmoved() const { return unmoved_; }

  /// Visits each test on each labelling, but for constant columns of y.
  void run(const std::vector<Index>& labellings, const Execution& execution, const Visit& visit);
  /// Visits one test on the data as given, with nothing nested.
  void run_one(Index test, const Execution& execution, const Visit& visit);

 private:
  struct Drawn {
    Response response;
    bool tie = false;
    double baseline = undefined;
  };
  struct Labellings {
    std::vector<Drawn> drawn;
    bool shown = false;  ///< They are the data as given.
    PosedProblems* posed = nullptr;

    [[nodiscard]] Responses responses(const SolvedAhead* ahead = nullptr) const;
  };
  /// Columns of y whose grids have the same ratios.
  struct Columns {
    std::vector<double> ratios;
    std::vector<Index> members;
  };

  void sort_columns(const Execution& execution);
  [[nodiscard]] Study with_column(Index column) const;
  /// The engine of a worker, which on a GPU may be one that stays `on_host`.
  [[nodiscard]] std::shared_ptr<Engine> engine_of(int worker, bool on_host);
  [[nodiscard]] Study with_features(Index test, std::shared_ptr<Engine> engine,
                                    const Execution& execution) const;
  [[nodiscard]] std::vector<Drawn> draw(const std::vector<Index>& columns,
                                        const std::vector<Index>& labellings,
                                        const Execution& execution) const;
  void run_sets(const std::vector<Index>& numbers, const Execution& execution, const Visit& visit);
  void run_columns(const std::vector<Index>& labellings, const Execution& execution,
                   const Visit& visit);
  /// Takes those of the `tests` that suit a SmallLaunch, and returns the others.
  std::vector<Index> run_together(std::span<const Index> tests, const Labellings& labellings,
                                  const Needs& needs, const Execution& execution, Monitor& monitor,
                                  const Visit& visit);
  [[nodiscard]] GridSearch search_of(const Study& part, bool shown) const;
  /// `labellings` are those of one test after another.
  void search(const Study& part, const std::vector<Index>& tests, const Labellings& labellings,
              const Execution& execution, const Visit& visit, const SolvedAhead* ahead = nullptr);

  const Study& study_;
  const ScanTests& tests_;
  Metric metric_;
  Study lead_;  ///< With the one column of y that decides how all are permuted.
  FoldPlan folds_;
  std::optional<PermutationPlan> plan_;
  std::optional<Baseline> baseline_;
  std::vector<Columns> columns_;
  std::vector<Index> unmoved_;
  std::vector<Index> group_labels_;  ///< Ascending.
  std::map<std::pair<int, bool>, std::shared_ptr<Engine>> engines_;
  std::mutex mutex_;  ///< For those, and the warnings.
};

}  // namespace fastglz::detail
