// Cross-validating many responses at once: the one procedure behind `cv` and `permute`.
#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <vector>

#include "src/resampling/folds.hpp"
#include "src/resampling/linear_signal.hpp"
#include "src/resampling/study.hpp"

namespace fastglz::detail {

/// Problems that a function fills in.
class MadeProblems : public ProblemSource {
 public:
  MadeProblems(Index count, std::function<void(Index, ProblemData&)> make)
      : count_(count), make_(std::move(make)) {}
  [[nodiscard]] Index count() const override { return count_; }
  void fill(Index problem, ProblemData& data) const override { make_(problem, data); }

 private:
  Index count_;
  std::function<void(Index, ProblemData&)> make_;
};

/// By alpha and response: what the base grid is multiplied by.
using GridScales = std::vector<std::vector<double>>;

/// A search of few features, as a GPU solves it together with others. All three are by alpha.
struct SolvedAhead {
  GridScales scales;
  std::vector<SmallTest> tests;
  std::vector<SolvedPaths> solved;
};

/// Responses made on demand. `at` may be called from several threads.
struct Responses {
  Index count = 0;
  std::function<Response(Index)> at;
  PosedProblems* posed =
      nullptr;  ///< Where to keep their folds, if other designs will use them too.
  /// If they are stored: each without a copy.
  std::function<const Response&(Index)> stored = nullptr;
  const SolvedAhead* ahead = nullptr;  ///< If given, `score` reads its grids and fits there.

  /// That, or else one that is made in `room`.
  const Response& view(Index index, Response& room) const {
    return stored ? stored(index) : room = at(index);
  }
};

/// The cross-validation of one response.
struct GridScores {
  std::vector<double> lambdas;  ///< A x L.
  std::vector<Curve> curves;
  std::vector<double> nonzeros;  ///< A x L.
  /// By alpha: how many of its lambdas were searched before an early end, and how many have scores.
  /// Those are more if a fold's own choice lies further on, or a second dip may. The cells beyond
  /// mean nothing.
  std::vector<Index> searched, scored;
  FitCounts fits = {};
  unsigned causes = 0;  ///< Of all those fits.
  Backend backend = Backend::cpu;
  Solver solver = Solver::admm;
  /// Per fold. Like the next, it is kept only if the search shows a score, or scores are pooled.
  std::vector<Rows> held_out;
  /// Per alpha and fold, while they are needed: the linear predictors of the held-out rows,
  /// L x links x rows.
  std::vector<std::vector<double>> predictions;

  // The rest is for a search that shows a score.
  /// Per fold: the point that its training rows chose. Empty if the search is not nested.
  std::vector<GridPoint> choices;
  /// Per fold: links x rows, at its point.
  std::vector<std::vector<double>> links;
  /// If scores of classes are pooled, folds x A x L x links: the mean link of all rows.
  std::vector<double> levels;

  [[nodiscard]] bool any_pooled() const { return std::ranges::any_of(curves, &Curve::pooled); }
};

/// What a search is for.
enum class Detail {
  scores,  ///< The best score alone, as of a permutation.
  tuning,  ///< A choice of lambda and alpha, inside a fold.
  tested,  ///< A score to show, whose curves are rounded as those of its permutations.
  full,    ///< A score to show.
};

/// Whether there is more than one point to choose from.
bool is_tuned(const Study& study);

/// For progress reports: about how much of the time goes to `score` rather than to `refit`.
inline constexpr double search_share = 0.95;

class GridSearch {
 public:
  /// The first metric is the one that is optimised.
  GridSearch(const Study& study, std::vector<Metric> metrics, Detail detail);

  /// The same search of another study, which must outlive it.
  [[nodiscard]] GridSearch of(const Study& study) const { return {study, metrics_, detail_}; }
  [[nodiscard]] const FoldPlan& folds() const { return folds_; }
  [[nodiscard]] Index lambda_count() const { return lambda_count_; }
  [[nodiscard]] bool ends_early(Index alpha_index) const;

  /// Fits every fold of every response, in one batch per alpha. A search that shows a score first
  /// tunes inside each fold, unless the study's options say not to.
  [[nodiscard]] std::vector<GridScores> score(const Responses& responses,
                                              const Execution& execution) const;
  /// What a GPU needs to do most of that beforehand, for responses that are `posed`. Empty if the
  /// model does not suit.
  [[nodiscard]] std::optional<SolvedAhead> prepare(const Responses& responses,
                                                   const Execution& execution) const;
  /// What it needs of each fit.
  [[nodiscard]] Needs needs(const Responses& responses) const;
  /// As `score`, on given grids, for Detail::tuning. Problem k is fold k % folds of response
  /// k / folds. If there are `twins`, it trains as problem `twins[k]` does, and one fit serves
  /// both.
  [[nodiscard]] std::vector<GridScores> score(const Responses& responses, const GridScales& scales,
                                              const std::vector<Index>& twins,
                                              const Execution& execution) const;
  /// Ties go to the lower deviance, if that was scored; then to the earlier alpha; and then to the
  /// larger lambda.
  [[nodiscard]] GridPoint best(const GridScores& scores) const {
    return best_among(scores, scores.searched);
  }
  [[nodiscard]] GridPoint one_standard_error(const GridScores& scores) const {
    return one_standard_error_among(scores, scores.searched);
  }
  /// One of the two, as the study's options ask. It may lie in a second dip.
  [[nodiscard]] GridPoint chosen(const GridScores& scores) const;
  /// Whether the deviance is lowest beyond the early end of a test's statistic.
  [[nodiscard]] bool has_second_dip(const GridScores& scores) const;
  /// Where each fold's held-out rows are predicted: at its own choice, or else at chosen().
  [[nodiscard]] std::vector<GridPoint> fold_points(const GridScores& scores) const;

 private:
  class FoldSink;

  [[nodiscard]] bool shows() const { return detail_ == Detail::tested || detail_ == Detail::full; }
  /// Whether the folds' errors give the metric's pooled score, with no need of their predictions.
  [[nodiscard]] bool pools_errors(Metric metric) const;
  // `lengths` has each alpha's number of leading lambdas.
  [[nodiscard]] std::vector<Index> cells_among(const std::vector<Index>& lengths) const;
  [[nodiscard]] GridPoint best_among(const GridScores& scores,
                                     const std::vector<Index>& lengths) const;
  [[nodiscard]] GridPoint one_standard_error_among(const GridScores& scores,
                                                   const std::vector<Index>& lengths) const;

  [[nodiscard]] std::vector<GridScores> blank_scores(const Responses& responses) const;
  [[nodiscard]] GridScores blank_scores(const Response& response) const;
  [[nodiscard]] GridScales scales_of(const Responses& responses, const Execution& execution) const;
  /// Every fold of each in turn, with no lambda_scale.
  [[nodiscard]] MadeProblems folds_of(const Responses& responses) const;
  void fill(const Responses& responses, const GridScales& scales, const std::vector<Index>& twins,
            std::vector<GridScores>& scores, const Execution& execution) const;
  /// Gaussian ridge's way, for the columns of y, which share their weights and folds.
  void score_together(const Responses& responses, const std::vector<double>& scales,
                      const Model& model, const FitOptions& options, const Execution& execution,
                      FoldSink& sink) const;
  /// A scan's way, for tests that share their responses.
  void score_small(const Responses& responses, Index alpha_index, const std::vector<double>& scales,
                   const FitOptions& options, const Execution& execution, FoldSink& sink) const;
  [[nodiscard]] GridPoint point(const GridScores& scores, Index cell) const;

  const Study& study_;
  FoldPlan folds_;
  std::vector<Metric> metrics_;
  Detail detail_;
  Index lambda_count_;
  std::shared_ptr<const LinearSignal> signal_;  ///< Only if a search may end early.
  bool looks_past_end_ = false;  ///< Its statistic does, but its model comes from the whole grid.
};

/// For each point, the run that fitted it.
using RunOfEach = std::vector<std::shared_ptr<const RunInfo>>;

/// Fits each response to all rows at its own point, and hands `visit` each fit, one at a time.
RunOfEach refit(const Study& study, const Responses& responses,
                const std::vector<GridPoint>& points, const Execution& execution,
                const std::function<void(Index, const Fit&)>& visit);

/// The same for any problems, whose lambda_scale is set here.
RunOfEach fit_at(const Study& study, const std::function<void(Index, ProblemData&)>& pose,
                 const std::vector<GridPoint>& points, const Needs& needs,
                 const Execution& execution, const std::function<void(Index, const Fit&)>& visit);

/// All p coefficients of the study's one response at a point. The fit is counted in `fits`, and
/// `result` gets the covariates' coefficients.
std::vector<double> refit_dense(const Study& study, const GridPoint& point,
                                const Execution& execution, FitCounts& fits, Resampled& result);

}  // namespace fastglz::detail
