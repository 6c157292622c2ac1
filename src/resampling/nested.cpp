#include "src/resampling/nested.hpp"

#include <algorithm>
#include <map>
#include <memory>
#include <utility>

#include "src/resampling/scoring.hpp"

namespace fastglz::detail {
namespace {

/// One cross-validation inside the training rows of some outer folds.
struct Tuning {
  std::vector<Index> outer_folds;
  std::vector<double> uses;
  std::shared_ptr<const std::vector<Rows>> folds;
};

/// All those of one response.
using Nest = std::vector<Tuning>;

/// One tuning of one response.
struct TuningJob {
  Index response = 0;
  const Tuning* tuning = nullptr;
};

/// Whether each of a repeat's folds trains on just the rows that the others hold out.
bool is_partition(const FoldPlan& folds, const Study& study, const Response& response,
                  const std::vector<Rows>& held_out, Index first) {
  std::vector<Index> fold_of(study.samples(), -1);
  for (Index fold = first; fold < first + folds.per_repeat(); ++fold) {
    for (const Index row : held_out[fold]) {
      if (std::exchange(fold_of[row], fold) >= 0) return false;
    }
  }
  for (Index fold = first; fold < first + folds.per_repeat(); ++fold) {
    const std::vector<double> uses = folds.uses(response, held_out[fold], fold);
    const auto as_expected = [&](Index row) {
      return uses[row] == (fold_of[row] >= 0 && fold_of[row] != fold ? 1 : 0);
    };
    if (held_out[fold].empty() || !std::ranges::all_of(study.rows, as_expected)) return false;
  }
  return true;
}

/// The inner folds are the other outer ones, so that two tunings share each training set. Many
/// folds are merged into a few groups, each tuned on the others, or leave-one-out would take n^2
/// fits.
void add_by_other_folds(Nest& nest, const Study& study, const std::vector<Rows>& held_out,
                        Index first, Index count) {
  constexpr Index merged = 10;
  const Index groups = count > most_tunings ? merged : count;
  for (Index own = 0; own < groups; ++own) {
    Tuning tuning = {{}, std::vector<double>(study.samples()), nullptr};
    std::vector<Rows> inner(groups);
    for (Index fold = 0; fold < count; ++fold) {
      if (fold % groups == own) {
        tuning.outer_folds.push_back(first + fold);
        continue;
      }
      for (const Index row : held_out[first + fold]) {
        inner[fold % groups].push_back(row);
        tuning.uses[row] = 1;
      }
    }
    inner.erase(inner.begin() + own);
    tuning.folds = std::make_shared<const std::vector<Rows>>(std::move(inner));
    nest.push_back(std::move(tuning));
  }
}

/// The default folds of the rows in use, or none if they are too few. A single block is split.
std::vector<Rows> drawn_folds(Study part, const Response& response,
                              const std::vector<double>& uses) {
  part.reweigh(uses);
  Folds& folds = part.options.folds;
  folds = {.stratify = folds.stratify,
           .whole_blocks = folds.whole_blocks && part.blocks.size() >= 2};
  if (part.units(folds.whole_blocks).size() < 2) return {};
  return FoldPlan(part).held_out({response.y, response.weights, response.offsets});
}

/// Empty if some fold cannot be tuned.
Nest nest_of(const Study& study, const FoldPlan& folds, const Response& response,
             const std::vector<Rows>& held_out) {
  Nest nest;
  const Index count = folds.per_repeat();
  for (Index first = 0; first < folds.count(); first += count) {
    if (count >= 3 && is_partition(folds, study, response, held_out, first)) {
      add_by_other_folds(nest, study, held_out, first, count);
      continue;
    }
    for (Index fold = first; fold < first + count; ++fold) {
      std::vector<double> uses = folds.uses(response, held_out[fold], fold);
      std::vector<Rows> inner = drawn_folds(study, response, uses);
      if (inner.empty()) return {};
      nest.push_back(
          {{fold}, std::move(uses), std::make_shared<const std::vector<Rows>>(std::move(inner))});
    }
  }
  return nest;
}

/// Pairs off the inner folds of each response that train on the same rows.
std::vector<Index> twins_among(const Study& study, const std::vector<TuningJob>& jobs) {
  std::vector<Index> twins;
  std::map<std::vector<double>, Index> single;
  for (std::size_t at = 0; at < jobs.size(); ++at) {
    if (at > 0 && jobs[at].response != jobs[at - 1].response) single.clear();
    for (const Rows& rows : *jobs[at].tuning->folds) {
      std::vector<double> trained(study.samples());
      for (const Index row : study.rows) trained[row] = jobs[at].tuning->uses[row];
      for (const Index row : rows) trained[row] = 0;
      const Index problem = std::ssize(twins);
      const auto [earlier, added] = single.try_emplace(std::move(trained), problem);
      twins.push_back(earlier->second);
      if (added) continue;
      twins[earlier->second] = problem;
      single.erase(earlier);
    }
  }
  return twins;
}

/// The jobs have one number of folds. Those that are `alike` have the same rows and folds.
void run_tunings(Study inner, Metric metric, const Responses& responses, const GridScales& scales,
                 const std::vector<TuningJob>& jobs, bool alike, std::vector<GridScores>& scores,
                 std::vector<std::string>& warnings, const Execution& execution) {
  inner.blocks = inner.trials = {};
  inner.options.folds = {.count = std::ssize(*jobs[0].tuning->folds)};
  const auto response_of = [&](Index at) {
    Response response = responses.at(jobs[at].response);
    for (const Index row : inner.rows) response.weights[row] *= jobs[at].tuning->uses[row];
    response.sources = {};
    response.folds = jobs[at].tuning->folds;
    return response;
  };
  GridScales own(scales.size());
  for (std::size_t alpha = 0; alpha < scales.size(); ++alpha) {
    for (const TuningJob& job : jobs) own[alpha].push_back(scales[alpha][job.response]);
  }
  const GridSearch search(inner, choosing_metrics(metric), Detail::tuning);
  std::vector<GridScores> found =
      search.score({std::ssize(jobs), response_of}, own,
                   alike ? std::vector<Index>() : twins_among(inner, jobs), execution);
  for (std::size_t at = 0; at < jobs.size(); ++at) {
    GridScores& outer = scores[jobs[at].response];
    const GridPoint chosen = search.chosen(found[at]);
    for (const Index fold : jobs[at].tuning->outer_folds) outer.choices[fold] = chosen;
    // An inner fold that lacks a class scores the same everywhere, and so has no say.
    found[at].fits[static_cast<int>(Status::constant_response)] = 0;
    add_counts(outer.fits, found[at].fits);
    outer.causes |= found[at].causes;
  }
  add_warnings(warnings, inner.warnings);
}

}  // namespace

void tune_inside_folds(const Study& study, const FoldPlan& folds, Metric metric,
                       const Responses& responses, const GridScales& scales,
                       std::vector<GridScores>& scores, const Execution& execution) {
  const PermutedFits on_fewer_rows(study);
  Study light = study;
  light.set_y({study.y()[0]});
  // Responses that can share factorisations are quickest tuning by tuning, on the same rows.
  const auto linear = [&](double alpha) {
    Model model = study.model;
    model.alpha = alpha;
    FitOptions options = study.fit_options;
    options.lambdas = {};
    return study.engine->preview(model, options, execution).linear;
  };
  const bool alike = responses.count > 1 && std::ranges::any_of(study.options.alphas, linear);

  std::vector<std::unique_ptr<const Nest>> nests;
  std::map<std::pair<Index, Index>, std::vector<TuningJob>> batches;
  Index total = 0;
  for (Index index = 0; index < responses.count; ++index) {
    const std::vector<Rows>& held_out = scores[index].held_out;
    if (index == 0 || study.has_kinds() || held_out != scores[index - 1].held_out) {
      nests.push_back(std::make_unique<Nest>(nest_of(light, folds, responses.at(index), held_out)));
    }
    const Nest& nest = *nests.back();
    if (!nest.empty()) scores[index].choices.resize(folds.count());
    for (Index at = 0; at < std::ssize(nest); ++at, ++total) {
      const auto key = alike ? std::pair(std::ssize(nests), at)
                             : std::pair(std::ssize(*nest[at].folds), Index{});
      batches[key].push_back({index, &nest[at]});
    }
  }
  Index done = 0;
  for (const auto& [key, jobs] : batches) {
    const double from = share(done, total);
    done += std::ssize(jobs);
    run_tunings(light, metric, responses, scales, jobs, alike, scores, study.warnings,
                stage_of(execution, from, share(done, total)));
  }
}

}  // namespace fastglz::detail
