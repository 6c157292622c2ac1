#include "src/resampling/fold_sink.hpp"

#include <algorithm>

#include "src/deliver/fit_writer.hpp"

namespace fastglz::detail {
namespace {

/// Those of one fold at one lambda, with their offsets.
struct HeldOutLinks {
  const FoldFits& fits;
  const GridScores& scores;
  std::vector<double> offsets;
  std::vector<double> links = offsets;

  std::vector<double> operator()(Index fold, Index lambda) {
    fits.predict(fold, lambda, links);
    std::vector<double> held_out;
    held_out.reserve(scores.held_out[fold].size());
    for (const Index row : scores.held_out[fold]) held_out.push_back(links[row] + offsets[row]);
    return held_out;
  }
};

}  // namespace

GridSearch::FoldSink::FoldSink(const GridSearch& search, const Responses& responses,
                               Index alpha_index, std::vector<GridScores>& scores)
    : search_(search),
      responses_(responses),
      alpha_index_(alpha_index),
      scores_(scores),
      folds_(search.folds_.count()),
      lambdas_(search.lambda_count()),
      cells_(lambdas_ * std::ssize(search.study_.options.alphas)),
      progress_(scores.size()) {
  for (Arrivals& progress : progress_) progress.wanted = lambdas_;
}

Needs GridSearch::FoldSink::needs() const {
  const auto has_rows = [](const GridScores& scores) { return !scores.held_out.empty(); };
  const auto has_levels = [](const GridScores& scores) { return !scores.levels.empty(); };
  return {.coefficients = false,
          .predictions = std::ranges::any_of(scores_, has_rows),
          .metrics = search_.metrics_,
          .concurrent = true,
          .held_out_only = std::ranges::none_of(scores_, has_levels),
          .scores_only = true};
}

void GridSearch::FoldSink::note(const RunInfo& info) {
  for (GridScores& scores : scores_) {
    scores.backend = info.backend;
    scores.solver = info.solver;
  }
}

const std::vector<Index>& GridSearch::FoldSink::waiting() {
  waiting_.clear();
  for (Index index = 0; index < std::ssize(progress_); ++index) {
    if (progress_[index].reduced == 0) waiting_.push_back(index);
  }
  return waiting_;
}

void GridSearch::FoldSink::open(Index index) {
  auto open = std::make_unique<Open>(search_, responses_, index);
  open->arrived.resize(lambdas_);
  if (search_.ends_early(alpha_index_)) {
    open->rule.emplace(search_.study_, open->response, *search_.signal_, scores_[index].lambdas,
                       scores_[index].curves, alpha_index_ * lambdas_);
  }
  progress_[index].open = std::move(open);
}

void GridSearch::FoldSink::accept(const Fit& fit) {
  const Index index = waiting_[fit.problem / folds_];
  const Index fold = fit.problem % folds_;
  const Index cell = alpha_index_ * lambdas_ + fit.lambda_index;
  GridScores& scores = scores_[index];
  Arrivals& progress = progress_[index];
  const std::lock_guard lock(progress.mutex);
  if (fit.lambda_index >= progress.wanted) return;
  if (!progress.open) open(index);
  for (Curve& curve : scores.curves) {
    curve.fold_scores[fold * cells_ + cell] = fit.scores[static_cast<int>(curve.metric)];
  }
  if (!scores.held_out.empty()) keep(fit.predictions, fold, fit.lambda_index, scores);
  scores.nonzeros[cell] += fit.nonzeros;
  if (fit.status != Status::converged || fit.causes != 0) progress.unusual.push_back(fit);

  std::vector<Index>& arrived = progress.open->arrived;
  ++arrived[fit.lambda_index];
  while (progress.reduced < progress.wanted && arrived[progress.reduced] == folds_) {
    reduce(progress.open->scorer, progress.reduced++, scores);
    judge(progress, scores);
  }
  if (progress.reduced < progress.wanted) return;
  progress.open.reset();
  drop_unneeded(scores);
}

void GridSearch::FoldSink::judge(Arrivals& progress, GridScores& scores) const {
  std::optional<EarlyEnd>& rule = progress.open->rule;
  if (!rule) return;
  if (!rule->ends_at_next(scores.nonzeros[alpha_index_ * lambdas_ + progress.reduced - 1])) return;
  rule.reset();
  scores.searched[alpha_index_] = progress.reduced;
  if (search_.looks_past_end_) return;
  Index& scored = scores.scored[alpha_index_] = progress.reduced;
  for (const GridPoint& choice : scores.choices) {
    if (choice.alpha_index == alpha_index_) scored = std::max(scored, choice.lambda_index + 1);
  }
  progress.wanted = scored;
  // The best point of `cv` is the best that it shows. A test's must not depend on the nesting.
  if (search_.detail_ == Detail::full) scores.searched[alpha_index_] = scored;
}

void GridSearch::FoldSink::forget(Index index) {
  Arrivals& progress = progress_[index];
  GridScores& scores = scores_[index];
  progress.wanted = scores.searched[alpha_index_] = scores.scored[alpha_index_] = lambdas_;
  progress.reduced = 0;
  progress.open.reset();
  progress.unusual.clear();
  std::fill_n(&scores.nonzeros[alpha_index_ * lambdas_], lambdas_, 0);
}

void GridSearch::FoldSink::count_fits(const std::vector<Index>& twins) {
  const auto first_counted = [&](Index problem) {
    return !twins.empty() && twins[problem] < problem ? wanted(twins[problem]) : 0;
  };
  for (Index at = 0; at < std::ssize(waiting_); ++at) {
    GridScores& scores = scores_[waiting_[at]];
    const Arrivals& progress = progress_[waiting_[at]];
    if (progress.reduced == 0) continue;
    Index& converged = scores.fits[static_cast<int>(Status::converged)];
    for (Index problem = at * folds_; problem < (at + 1) * folds_; ++problem)
      converged += std::max<Index>(progress.wanted - first_counted(problem), 0);
    for (const FitSummary& fit : progress.unusual) {
      if (fit.lambda_index >= progress.wanted) continue;
      scores.causes |= fit.causes;
      if (fit.lambda_index < first_counted(fit.problem)) continue;
      --converged;
      ++scores.fits[static_cast<int>(fit.status)];
    }
  }
}

bool GridSearch::FoldSink::keeps_all_links(const GridScores& scores) const {
  const auto needs_links = [&](const Curve& curve) {
    return curve.pooled && !search_.pools_errors(curve.metric);
  };
  return std::ranges::any_of(scores.curves, needs_links) ||
         (search_.shows() && scores.choices.empty() && cells_ > lambdas_);
}

bool GridSearch::FoldSink::reads_all_links() const {
  return std::ranges::any_of(scores_, [&](const GridScores& one) { return keeps_all_links(one); });
}

std::vector<Index> GridSearch::FoldSink::take(Index index, const FoldFits& fits) {
  GridScores& scores = scores_[index];
  const Response response = responses_.at(index);
  const FoldScorer scorer(search_.study_, response, search_.folds_);
  const bool keeps_all = keeps_all_links(scores);
  HeldOutLinks predict{fits, scores, keeps_all ? response.offsets : std::vector<double>()};
  for (Index fold = 0; fold < folds_; ++fold) {
    const Index nonzeros = fits.nonzeros(fold, search_.study_.design.features());
    const double variance = scorer.variance(fold);
    for (Index lambda = 0; lambda < lambdas_; ++lambda) {
      const Index cell = alpha_index_ * lambdas_ + lambda;
      const double error = fits.error(fold, lambda);
      for (Curve& curve : scores.curves)
        curve.fold_scores[fold * cells_ + cell] = gaussian_score(curve.metric, error, variance);
      scores.nonzeros[cell] += static_cast<double>(nonzeros);
      if (!keeps_all) continue;
      std::ranges::copy(predict(fold, lambda),
                        std::back_inserter(scores.predictions[alpha_index_ * folds_ + fold]));
    }
  }
  scores.fits[static_cast<int>(Status::converged)] += folds_ * lambdas_;
  for (Index& lambda = progress_[index].reduced; lambda < lambdas_; ++lambda)
    reduce(scorer, lambda, scores);
  if (keeps_all) drop_unneeded(scores);
  if (keeps_all || !search_.shows()) return {};
  std::vector<Index> wanted;
  for (const GridPoint& point : search_.fold_points(scores))
    wanted.push_back(point.alpha_index == alpha_index_ ? point.lambda_index : -1);
  return wanted;
}

void GridSearch::FoldSink::take_links(Index index, const FoldFits& fits) {
  GridScores& scores = scores_[index];
  HeldOutLinks predict{fits, scores, responses_.at(index).offsets};
  for (Index fold = 0; const GridPoint& point : search_.fold_points(scores)) {
    if (point.alpha_index == alpha_index_) scores.links[fold] = predict(fold, point.lambda_index);
    ++fold;
  }
}

void GridSearch::FoldSink::keep(std::span<const double> predictions, Index fold, Index lambda,
                                GridScores& scores) const {
  const Rows& rows = scores.held_out[fold];
  std::vector<double>& kept = scores.predictions[alpha_index_ * folds_ + fold];
  const Index links = search_.study_.links();
  kept.resize(lambdas_ * links * rows.size());
  double* to = kept.data() + lambda * links * rows.size();
  for (Index c = 0; c < links; ++c) {
    const double* of_class = &predictions[c * search_.study_.samples()];
    for (const Index row : rows) *to++ = of_class[row];
    if (scores.levels.empty()) continue;
    scores.levels[(fold * cells_ + alpha_index_ * lambdas_ + lambda) * links + c] =
        mean_link(search_.study_.rows, [&](Index row) { return of_class[row]; });
  }
}

void GridSearch::FoldSink::reduce(const FoldScorer& scorer, Index lambda,
                                  GridScores& scores) const {
  const std::span predictions =
      std::span(scores.predictions).subspan(alpha_index_ * folds_, folds_);
  const bool with_error = search_.shows() || (search_.detail_ == Detail::tuning &&
                                              search_.study_.options.choice != Choice::best);
  const Index cell = alpha_index_ * lambdas_ + lambda;
  scores.nonzeros[cell] /= static_cast<double>(folds_);
  const auto estimate_of = [&](const Curve& curve) {
    if (!curve.pooled) return scorer.average(curve.metric, &curve.fold_scores[cell], cells_);
    if (!search_.pools_errors(curve.metric))
      return scorer.pool(curve.metric, predictions, lambda, with_error);
    const Curve& errors = *std::ranges::find(scores.curves, Metric::deviance, &Curve::metric);
    return scorer.pool_r2(&errors.fold_scores[cell], cells_, with_error);
  };
  for (Curve& curve : scores.curves) {
    const Estimate estimate = estimate_of(curve);
    curve.mean[cell] = estimate.value;
    curve.standard_error[cell] = estimate.standard_error;
  }
}

void GridSearch::FoldSink::drop_unneeded(GridScores& scores) const {
  std::vector<std::vector<double>>& predictions = scores.predictions;
  // A search that is not nested knows its point only after the last alpha.
  const bool undecided = search_.shows() && scores.choices.empty();
  if (undecided && (alpha_index_ + 1) * lambdas_ < cells_) return;
  if (search_.shows()) {
    for (Index fold = 0; const GridPoint& point : search_.fold_points(scores)) {
      const std::vector<double>& all = predictions[point.alpha_index * folds_ + fold];
      const Index size = std::ssize(all) / lambdas_;
      const auto first = all.begin() + point.lambda_index * size;
      if (size > 0) scores.links[fold].assign(first, first + size);
      ++fold;
    }
  }
  for (std::vector<double>& kept : predictions) kept = std::vector<double>();
}

}  // namespace fastglz::detail
