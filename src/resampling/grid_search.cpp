#include "src/resampling/grid_search.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "src/base/limits.hpp"
#include "src/base/message.hpp"
#include "src/base/phases.hpp"
#include "src/resampling/fold_sink.hpp"
#include "src/resampling/grids.hpp"
#include "src/resampling/nested.hpp"
#include "src/resampling/scoring.hpp"
#include "src/resampling/twin_fits.hpp"

namespace fastglz::detail {
namespace {

/// Passes on the last fit of each path.
class PathEnds : public Sink {
 public:
  PathEnds(Index last, Needs needs, std::function<void(const Fit&)> visit)
      : last_(last), needs_(std::move(needs)), visit_(std::move(visit)) {}
  [[nodiscard]] Needs needs() const override { return needs_; }
  void accept(const Fit& fit) override {
    if (fit.lambda_index == last_) visit_(fit);
  }

 private:
  Index last_;
  Needs needs_;
  std::function<void(const Fit&)> visit_;
};

/// Multiples of a target lambda that end in 1: warm starts over the span of `grid`.
std::vector<double> approach_path(const std::vector<double>& grid) {
  constexpr Index most_steps = 16;
  const auto [least, most] = std::minmax_element(grid.begin(), grid.end());
  const double span = *least > 0 ? std::min(*most / *least, 1e4) : 1e4;
  const Index steps = span > 1 ? std::min(most_steps, std::ssize(grid) - 1) : 0;
  std::vector<double> path;
  for (Index left = steps; left > 0; --left) {
    path.push_back(std::pow(span, static_cast<double>(left) / static_cast<double>(steps)));
  }
  path.push_back(1);
  return path;
}

}  // namespace

bool is_tuned(const Study& study) {
  return study.options.alphas.size() > 1 || base_grid(study).size() > 1;
}

GridSearch::GridSearch(const Study& study, std::vector<Metric> metrics, Detail detail)
    : study_(study),
      folds_(study),
      metrics_(std::move(metrics)),
      detail_(detail),
      lambda_count_(std::ssize(base_grid(study))) {
  // A test is exact wherever its searches end. A search that chooses a model must not miss a second
  // dip, and only least squares can rule one out.
  const bool chooses = detail == Detail::full || detail == Detail::tuning;
  const auto is_wide = [&] { return 2 * study.design.features() > std::ssize(study.units(false)); };
  if (has_automatic_grid(study) && !study.whole_grids && has_even_penalty(study) &&
      !(chooses && is_wide())) {
    looks_past_end_ = detail == Detail::tested && is_wide();
    signal_ = std::make_shared<const LinearSignal>(study);
    if (std::ranges::count(metrics_, Metric::deviance) == 0) metrics_.push_back(Metric::deviance);
  }
  if (study.links() == 1 || !shows()) return;
  const Response response = study.response(0);
  require(FoldScorer(study, response, folds_).scores_any(),
          "no fold trains on a class that it holds out, so nothing can be scored; each class "
          "needs samples in at least two blocks or folds");
}

// Gaussian ridge gets all its lambdas at once, and the curves that `cv` shows for several alphas
// must be of one length.
bool GridSearch::ends_early(Index alpha_index) const {
  const std::vector<double>& alphas = study_.options.alphas;
  return signal_ && (detail_ != Detail::full || alphas.size() == 1) &&
         (alphas[alpha_index] > 0 || !traits_of(study_.model.family).quadratic);
}

bool GridSearch::pools_errors(Metric metric) const {
  return metric == Metric::r2 && study_.model.family == Family::gaussian &&
         std::ranges::count(metrics_, Metric::deviance) > 0;
}

std::vector<Index> GridSearch::cells_among(const std::vector<Index>& lengths) const {
  std::vector<Index> cells;
  for (Index alpha = 0; alpha < std::ssize(lengths); ++alpha) {
    for (Index at = 0; at < lengths[alpha]; ++at) cells.push_back(alpha * lambda_count_ + at);
  }
  return cells;
}

std::vector<GridScores> GridSearch::blank_scores(const Responses& responses) const {
  std::vector<GridScores> scores;
  scores.reserve(responses.count);
  for (Index index = 0; index < responses.count; ++index) {
    Response room;
    scores.push_back(blank_scores(responses.view(index, room)));
  }
  return scores;
}

GridScores GridSearch::blank_scores(const Response& response) const {
  const std::size_t alphas = study_.options.alphas.size();
  const std::vector<double> cells(alphas * lambda_count_, undefined);
  GridScores scores;
  scores.nonzeros.resize(cells.size());
  scores.searched = scores.scored = std::vector(alphas, lambda_count_);
  scores.predictions.resize(alphas * folds_.count());
  const auto held_out = folds_.shared(response);
  for (const Metric metric : metrics_) {
    const auto unscorable = [&](const Rows& rows) {
      return !rows.empty() && !can_score(study_, metric, response, rows);
    };
    const bool pooled = std::ranges::any_of(*held_out, unscorable);
    scores.curves.push_back(
        {metric, pooled, cells, cells, std::vector<double>(cells.size() * folds_.count())});
  }
  if (shows() || scores.any_pooled()) scores.held_out = *held_out;
  if (!shows()) return scores;
  scores.links.resize(folds_.count());
  // With covariates a gain is shown, and both its scores are pooled alike.
  if (study_.classes() && scores.any_pooled() && study_.covariates.empty())
    scores.levels.resize(folds_.count() * cells.size() * study_.links());
  return scores;
}

GridScales GridSearch::scales_of(const Responses& responses, const Execution& execution) const {
  GridScales scales;
  for (Index alpha = 0; alpha < std::ssize(study_.options.alphas); ++alpha) {
    scales.push_back(grid_scales(study_, alpha, responses, stage_of(execution, 0, 0)));
  }
  return scales;
}

MadeProblems GridSearch::folds_of(const Responses& responses) const {
  return {responses.count * folds_.count(), [this, &responses](Index problem, ProblemData& data) {
            pose_fold(study_, folds_, responses.at(problem / folds_.count()),
                      problem % folds_.count(), data);
          }};
}

Needs GridSearch::needs(const Responses& responses) const {
  std::vector<GridScores> scores = blank_scores(responses);
  return FoldSink(*this, responses, 0, scores).needs();
}

std::optional<SolvedAhead> GridSearch::prepare(const Responses& responses,
                                               const Execution& execution) const {
  if (study_.has_offsets) return {};
  SolvedAhead ahead;
  FitOptions options = study_.fit_options;
  for (Index alpha = 0; alpha < std::ssize(study_.options.alphas); ++alpha) {
    options.lambdas = base_grid(study_, alpha);
    std::optional<SmallTest> test = study_.engine->small_test(
        folds_of(responses), *responses.posed, study_.model_at(alpha), options, execution);
    if (!test) return {};
    ahead.tests.push_back(std::move(*test));
  }
  ahead.scales = scales_of(responses, execution);
  ahead.solved.resize(ahead.tests.size());
  return ahead;
}

std::vector<GridScores> GridSearch::score(const Responses& responses,
                                          const Execution& execution) const {
  const TimedPhase phase("fitting and scoring the folds");
  std::vector<GridScores> scores = blank_scores(responses);
  const GridScales scales =
      responses.ahead != nullptr ? responses.ahead->scales : scales_of(responses, execution);
  const bool nested = shows() && study_.options.nested && is_tuned(study_);
  const double inner = nested ? 2.0 / 3 : 0;
  if (nested) {
    tune_inside_folds(study_, folds_, metrics_[0], responses, scales, scores,
                      stage_of(execution, 0, inner));
  }
  fill(responses, scales, {}, scores, stage_of(execution, inner, 1));
  return scores;
}

std::vector<GridScores> GridSearch::score(const Responses& responses, const GridScales& scales,
                                          const std::vector<Index>& twins,
                                          const Execution& execution) const {
  std::vector<GridScores> scores = blank_scores(responses);
  fill(responses, scales, twins, scores, execution);
  return scores;
}

void GridSearch::fill(const Responses& responses, const GridScales& all_scales,
                      const std::vector<Index>& twins, std::vector<GridScores>& scores,
                      const Execution& execution) const {
  FitOptions options = study_.fit_options;
  const Index alphas = std::ssize(study_.options.alphas);
  for (Index alpha = 0; alpha < alphas; ++alpha) {
    const Execution stage = stage_of(execution, share(alpha, alphas), share(alpha + 1, alphas));
    options.lambdas = base_grid(study_, alpha);
    const std::vector<double>& scales = all_scales[alpha];
    for (Index index = 0; index < responses.count; ++index) {
      for (const double lambda : options.lambdas) {
        scores[index].lambdas.push_back(lambda * scales[index]);
      }
    }
    FoldSink sink(*this, responses, alpha, scores);
    const Model model = study_.model_at(alpha);
    // A test's ties would break unevenly if its permutations were rounded unlike its observed y.
    if (twins.empty() && (detail_ == Detail::full || detail_ == Detail::tuning))
      score_together(responses, scales, model, options, stage, sink);
    if (responses.posed != nullptr && !study_.has_offsets)
      score_small(responses, alpha, scales, options, stage, sink);
    const std::vector<Index>& left = sink.waiting();
    if (left.empty()) continue;
    const auto make_fold = [&](Index problem, ProblemData& data) {
      const Index index = left[problem / folds_.count()];
      pose_fold(study_, folds_, responses.at(index), problem % folds_.count(), data);
      data.lambda_scale = scales[index];
    };
    const MadeProblems problems(std::ssize(left) * folds_.count(), make_fold);
    const Execution rest = stage_of(stage, 1 - share(std::ssize(left), responses.count), 1);
    const bool cut = ends_early(alpha);
    if (twins.empty()) {
      sink.note(study_.fit(problems, model, options, rest, sink, cut ? &sink : nullptr));
    } else {
      TwinFits shared(study_, problems, twins, sink, sink);
      sink.note(study_.fit(shared, model, options, rest, shared, cut ? &shared : nullptr));
    }
    sink.count_fits(twins);
  }
}

void GridSearch::score_together(const Responses& responses, const std::vector<double>& scales,
                                const Model& model, const FitOptions& options,
                                const Execution& execution, FoldSink& sink) const {
  const Response first = responses.at(0);
  const MadeProblems folds(folds_.count(),
                           [&](Index fold, ProblemData& data) { folds_.pose(first, fold, data); });
  const auto less_offsets = [&](Index index) {
    Response response = responses.at(index);
    for (std::size_t i = 0; study_.has_offsets && i < response.y.size(); ++i)
      response.y[i] -= response.offsets[i];
    return std::move(response.y);
  };
  const auto take = std::bind_front(&FoldSink::take, &sink);
  const auto take_links = std::bind_front(&FoldSink::take_links, &sink);
  const std::size_t room =
      execution.memory_budget > 0 ? execution.memory_budget : available_host_bytes() / 4;
  if (const auto info =
          study_.engine->score(RidgeBatch{folds, scales, less_offsets, take, take_links,
                                          sink.reads_all_links(), room, folds_.single_rows(first)},
                               model, options, execution)) {
    sink.note(*info);
    add_warnings(study_.warnings, info->warnings);
  }
}

void GridSearch::score_small(const Responses& responses, Index alpha_index,
                             const std::vector<double>& scales, const FitOptions& options,
                             const Execution& execution, FoldSink& sink) const {
  sink.waiting();
  const MadeProblems problems = folds_of(responses);
  const auto give_up = [&](Index index) { sink.forget(index); };
  SmallBatch batch{problems, *responses.posed, scales, sink, sink, give_up};
  if (responses.ahead != nullptr && responses.ahead->solved[alpha_index].all)
    batch.solved = &responses.ahead->solved[alpha_index];
  if (const auto info =
          study_.engine->score(batch, study_.model_at(alpha_index), options, execution)) {
    sink.note(*info);
    sink.count_fits({});
    add_warnings(study_.warnings, info->warnings);
  }
}

std::vector<GridPoint> GridSearch::fold_points(const GridScores& scores) const {
  return scores.choices.empty() ? std::vector(folds_.count(), chosen(scores)) : scores.choices;
}

GridPoint GridSearch::point(const GridScores& scores, Index cell) const {
  const Index alpha = cell / lambda_count();
  return {alpha, cell % lambda_count(), study_.options.alphas[alpha], scores.lambdas[cell],
          scores.curves[0].mean[cell]};
}

bool GridSearch::has_second_dip(const GridScores& scores) const {
  if (!looks_past_end_) return false;
  const Curve& deviance = *std::ranges::find(scores.curves, Metric::deviance, &Curve::metric);
  const auto lowest = [&](const std::vector<Index>& lengths) {
    double found = HUGE_VAL;
    for (const Index cell : cells_among(lengths)) found = std::min(found, deviance.mean[cell]);
    return found;
  };
  return lowest(scores.scored) < lowest(scores.searched);
}

GridPoint GridSearch::chosen(const GridScores& scores) const {
  const std::vector<Index>& lengths = has_second_dip(scores) ? scores.scored : scores.searched;
  return study_.options.choice == Choice::best ? best_among(scores, lengths)
                                               : one_standard_error_among(scores, lengths);
}

GridPoint GridSearch::best_among(const GridScores& scores,
                                 const std::vector<Index>& lengths) const {
  GridPoint best = point(scores, 0);
  const std::vector<Index> cells = cells_among(lengths);
  for (const Index cell : cells) {
    const GridPoint next = point(scores, cell);
    const double gain = merit(metrics_[0], next.score);
    const double held = merit(metrics_[0], best.score);
    const bool simpler = next.alpha_index == best.alpha_index && next.lambda > best.lambda;
    if (gain > held || (gain == held && simpler)) best = next;
  }
  const auto deviance = std::ranges::find(scores.curves, Metric::deviance, &Curve::metric);
  if (deviance == scores.curves.end()) return best;
  // AUC and accuracy reach their best long before the model does.
  const double top = tie_floor(merit(metrics_[0], best.score));
  Index chosen = best.alpha_index * lambda_count() + best.lambda_index;
  for (const Index cell : cells) {
    if (merit(metrics_[0], scores.curves[0].mean[cell]) >= top &&
        deviance->mean[cell] < tie_floor(deviance->mean[chosen])) {
      chosen = cell;
    }
  }
  best = point(scores, chosen);
  return best;
}

GridPoint GridSearch::one_standard_error_among(const GridScores& scores,
                                               const std::vector<Index>& lengths) const {
  GridPoint chosen = best_among(scores, lengths);
  const Index first = chosen.alpha_index * lambda_count();
  const double enough = merit(metrics_[0], chosen.score) -
                        scores.curves[0].standard_error[first + chosen.lambda_index];
  for (Index cell = first; cell < first + lengths[chosen.alpha_index]; ++cell) {
    const GridPoint next = point(scores, cell);
    if (next.lambda > chosen.lambda && merit(metrics_[0], next.score) >= enough) chosen = next;
  }
  return chosen;
}

RunOfEach refit(const Study& study, const Responses& responses,
                const std::vector<GridPoint>& points, const Execution& execution,
                const std::function<void(Index, const Fit&)>& visit) {
  const std::vector<double> every_row(study.samples(), 1);
  const auto pose = [&](Index at, ProblemData& data) {
    study.pose(responses.at(at), every_row, data);
  };
  return fit_at(study, pose, points, {.baseline = true}, execution, visit);
}

RunOfEach fit_at(const Study& study, const std::function<void(Index, ProblemData&)>& pose,
                 const std::vector<GridPoint>& points, const Needs& needs,
                 const Execution& execution, const std::function<void(Index, const Fit&)>& visit) {
  const TimedPhase phase("refitting");
  FitOptions options = study.fit_options;
  const Index count = std::ssize(points);
  RunOfEach runs(count);
  Index done = 0;
  std::map<std::pair<Index, bool>, std::vector<Index>> batches;
  for (Index index = 0; index < count; ++index) {
    batches[{points[index].alpha_index, points[index].lambda > 0}].push_back(index);
  }
  for (const auto& batch : batches) {
    const Index alpha = batch.first.first;
    const bool penalised = batch.first.second;
    const std::vector<Index>& members = batch.second;
    options.lambdas = {penalised ? 1.0 : 0.0};
    if (penalised && !study.engine->preview(study.model_at(alpha), options, execution).linear)
      options.lambdas = approach_path(base_grid(study, alpha));
    const MadeProblems problems(std::ssize(members), [&](Index problem, ProblemData& data) {
      pose(members[problem], data);
      if (penalised) data.lambda_scale = points[members[problem]].lambda;
    });
    PathEnds sink(std::ssize(options.lambdas) - 1, needs,
                  [&](const Fit& last) { visit(members[last.problem], last); });
    const double from = share(done, count);
    done += problems.count();
    const auto info = std::make_shared<const RunInfo>(
        study.fit(problems, study.model_at(alpha), options,
                  stage_of(execution, from, share(done, count)), sink));
    for (const Index member : members) runs[member] = info;
  }
  return runs;
}

std::vector<double> refit_dense(const Study& study, const GridPoint& point,
                                const Execution& execution, FitCounts& fits, Resampled& result) {
  std::vector<double> coefficients(study.links() * study.design.features());
  refit(study, {1, [&](Index /*at*/) { return study.response(0); }}, {point}, execution,
        [&](Index /*response*/, const Fit& fit) {
          ++fits[static_cast<int>(fit.status)];
          result.covariate_coefficients.assign(fit.covariate_coefficients.begin(),
                                               fit.covariate_coefficients.end());
          for (std::size_t at = 0; at < fit.indices.size(); ++at) {
            coefficients[fit.indices[at]] = fit.coefficients[at];
          }
        });
  return coefficients;
}

}  // namespace fastglz::detail
