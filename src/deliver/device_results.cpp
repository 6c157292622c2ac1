#include "src/deliver/device_results.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <vector>

#include "kernels/device/feature_sorter.hpp"
#include "src/deliver/recheck.hpp"

namespace fastglz::detail {
namespace {

/// The most coefficients that a path can have to keep.
Index most_sifted(const Job& job) {
  return job.length() * (std::ranges::count(job.needs.watched, 1) + 1);
}

}  // namespace

template <class Real>
struct DeviceResults<Real>::Copy {
  std::vector<ResultsHead> heads;
  std::vector<Index> starts = {0};
  std::vector<Outcome> outcomes;
  std::vector<double> scores, values;
  std::vector<std::int32_t> counts, indices;

  void describe(Index at, Index lambda_index, FitSummary& fit) const {
    fit.lambda_index = lambda_index;
    fit.status = static_cast<Status>(outcomes[at].status);
    fit.nonzeros = outcomes[at].nonzeros;
  }
};

bool can_keep_results_on_device(const Job& job) {
  const Needs& needs = job.needs;
  if (!needs.scores_only || needs.predictions || job.length() > 2000 ||
      job.design.features >= 1 << 29) {
    return false;
  }
  // A coefficient at its bound would have to be made exactly the bound.
  return !needs.coefficients || (std::ssize(needs.watched) == job.design.features &&
                                 needs.importance.size() == needs.watched.size() &&
                                 job.penalty.lower.empty() && most_sifted(job) <= 1 << 15);
}

template <class Real>
DeviceResults<Real>::DeviceResults(Tile<Real>& tile, Delivery& delivery, const ExportView& scoring)
    : tile_(tile), delivery_(delivery), scoring_(scoring) {
  const Index count = tile.most_problems;
  const Index fits = count * std::ssize(tile.plan.l1);
  heads_.add_arrays(count, view_.heads);
  storage_.add_arrays(count, view_.first, view_.end);
  storage_.add_arrays(fits, view_.fits, view_.summaries, view_.outcomes);
  if (tile.plan.needs.coefficients) {
    view_.watched = storage_.constant<std::uint8_t>(tile.plan.needs.watched);
    view_.importance = storage_.constant<double>(tile.plan.needs.importance);
    storage_.add_arrays(fits, view_.counts);
    storage_.add(most_sifted(tile.plan), count, view_.indices, view_.values);
  }
}

template <class Real>
void DeviceResults<Real>::post() {
  tile_.run_round(tile_.batch(), {PostFits<Real>{view_}});
  if (scoring_.metrics == 0) return;
  ExportView out = scoring_;
  out.coefficients = false;
  out.first = view_.first;
  out.end = view_.end;
  out.fits = view_.fits;
  out.summaries = view_.summaries;
  tile_.run({ExportFits<Real>{out, {}}});
}

template <class Real>
typename DeviceResults<Real>::Copy DeviceResults<Real>::download(Index count) {
  Copy copy;
  const bool sifted = view_.watched != nullptr;
  const Index length = std::ssize(tile_.plan.l1);
  const Index metrics = std::popcount(scoring_.metrics);
  if (sifted) copy.heads = tile_.download(view_.heads, count);
  for (const ResultsHead& head : copy.heads) copy.starts.push_back(copy.starts.back() + head.kept);
  const Index kept = copy.starts.back();

  Storage packed(tile_.device);
  PackResults<Real> pack{view_, scoring_.metrics, {nullptr, metrics}};
  packed.add_arrays(count * length * metrics, pack.scores.data);
  // A size that changed with every tile would keep asking for new memory.
  packed.add_arrays(static_cast<Index>(std::bit_ceil<std::size_t>(2 * kept)), pack.indices,
                    pack.values);
  pack.starts = packed.constant<Index>(copy.starts);
  tile_.run_round({nullptr, count}, {pack});
  tile_.device.download_all(std::array{
      transfer_to(copy.heads, view_.heads, count),
      transfer_to(copy.outcomes, view_.outcomes, count * length),
      transfer_to(copy.scores, pack.scores.data, count * length * metrics),
      transfer_to(copy.counts, view_.counts, sifted ? count * length : 0),
      transfer_to(copy.indices, pack.indices, kept), transfer_to(copy.values, pack.values, kept)});
  return copy;
}

template <class Real>
void DeviceResults<Real>::deliver(ProblemSpan problems) {
  const Index count = std::ssize(problems);
  const Copy copy = download(count);
  const SharedSink& shared = delivery_.shared;
  for (Index k = 0; k < count && shared.recheck != nullptr && shared.recheck->solves(); ++k)
    recheck(*problems[k], k, copy);
  parallel_for(count, shared.concurrent ? tile_.plan.helpers(tile_.plan, count) : 1,
               [&](Index k, int /*worker*/) { offer(*problems[k], k, copy); });
  delivery_.credit(name_of(tile_.plan.algorithm), scalar_of<Real>);
  for (Index k = 0; k < count; ++k) {
    Problem& problem = *problems[k];
    const ResultsHead& head = copy.heads[k];
    if (head.posted > problem.delivered)
      delivery_.record(problem, head.posted - problem.delivered, head.causes | problem.causes);
  }
}

template <class Real>
void DeviceResults<Real>::recheck(const Problem& problem, Index k, const Copy& copy) {
  if (!delivery_.shared.recheck->may_pick(problem.index)) return;
  const Index first = k * tile_.plan.length();
  FitSummary fit{.problem = problem.index};
  for (Index at = problem.delivered; at < copy.heads[k].posted; ++at) {
    copy.describe(first + at, tile_.plan.order[at], fit);
    if (!delivery_.shared.recheck->picks(fit)) continue;
    fit.objective = tile_.download(view_.summaries + first + at, 1)[0].objective;
    delivery_.shared.recheck->note_objective(fit);
  }
}

template <class Real>
void DeviceResults<Real>::offer(const Problem& problem, Index k, const Copy& copy) const {
  const Plan& plan = tile_.plan;
  const ResultsHead& head = copy.heads[k];
  const Index first = k * std::ssize(plan.l1);
  const double* score = copy.scores.data() + first * std::popcount(scoring_.metrics);
  Index start = copy.counts.empty() ? 0 : copy.starts[k];
  FeatureSorter sorter;
  Fit fit;
  fit.problem = problem.index;
  fit.causes = head.causes | problem.causes;
  fit.intercept = fit.objective = fit.gap = NAN;
  fit.scores.fill(NAN);
  for (Index at = 0; at < head.posted; ++at) {
    copy.describe(first + at, plan.order[at], fit);
    for (unsigned left = scoring_.metrics; left != 0; left &= left - 1)
      fit.scores[std::countr_zero(left)] = *score++;
    if (!copy.counts.empty()) {
      fit.indices = std::span(copy.indices).subspan(start, copy.counts[first + at]);
      fit.coefficients = std::span(copy.values).subspan(start, copy.counts[first + at]);
      start += copy.counts[first + at];
      sorter.sort(fit);
    }
    if (at >= problem.delivered) delivery_.offer(fit);
  }
}

template class DeviceResults<float>;
template class DeviceResults<double>;

}  // namespace fastglz::detail
