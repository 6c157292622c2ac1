#include "src/deliver/device_results.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <utility>
#include <vector>

#include "kernels/device/feature_sorter.hpp"
#include "src/deliver/device_scores.hpp"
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
  std::vector<Parcel> parcels;
  std::vector<Outcome> outcomes;
  std::vector<double> scores, values;
  std::vector<std::int32_t> counts, indices;

  /// Of problem k's fit number `at`. Returns its place here.
  Index describe(Index k, Index at, const Job& job, FitSummary& fit) const {
    const Index place = parcels[k].fits + at - parcels[k].first;
    fit.lambda_index = job.order[at];
    fit.status = static_cast<Status>(outcomes[place].status);
    fit.nonzeros = outcomes[place].nonzeros;
    return place;
  }
};

bool can_keep_results_on_device(const Job& job) {
  const Needs& needs = job.needs;
  if (!needs.scores_only || needs.predictions || job.length() > 2000 ||
      job.design.features >= 1 << 29) {
    return false;
  }
  if (!needs.coefficients) return true;
  // A coefficient at its bound would have to be made exactly the bound.
  if (!job.penalty.lower.empty()) return false;
  if (needs.watched.empty()) return needs.coefficients_at.has_value();
  return std::ssize(needs.watched) == job.design.features &&
         needs.importance.size() == needs.watched.size() && most_sifted(job) <= 1 << 15;
}

template <class Real>
DeviceResults<Real>::DeviceResults(Tile<Real>& tile, Delivery& delivery, const ExportView& scoring)
    : tile_(tile), delivery_(delivery), scoring_(scoring) {
  const Plan& plan = tile.plan;
  const Index count = tile.most_problems;
  const Index fits = count * plan.length();
  storage_.add_arrays(count, view_.heads, view_.first, view_.end, device_starts_);
  storage_.add_arrays(fits, view_.fits, view_.summaries, view_.outcomes);
  if (!plan.needs.coefficients) return;
  storage_.add_arrays(fits, view_.counts);
  const bool sifts = !plan.needs.watched.empty();
  lists_.add(sifts ? most_sifted(plan) : 0, count, view_.indices, view_.values);
  if (sifts) {
    view_.watched = storage_.constant<std::uint8_t>(plan.needs.watched);
    view_.importance = storage_.constant<double>(plan.needs.importance);
    return;
  }
  per_load_.add(plan.features(), count, view_.selected);
  view_.starts = device_starts_;
  view_.whole_at = static_cast<int>(
      std::ranges::find(plan.order, plan.needs.coefficients_at.value_or(-1)) - plan.order.begin());
}

template <class Real>
void DeviceResults<Real>::reset(ProblemSpan problems) {
  std::vector<ResultsHead> heads;
  starts_.clear();
  for (const Problem* problem : problems)
    heads.push_back({starts_.emplace_back(static_cast<std::int32_t>(problem->delivered))});
  sent_ = starts_;
  upload(tile_.device, view_.heads, heads);
  upload(tile_.device, device_starts_, starts_);
  per_load_.zero();
}

template <class Real>
void DeviceResults<Real>::post() {
  // Besides the solved fits, a repeated one may be listed whole at either of two steps.
  const Index most_changes = (longest_segment + 2) * Index{tile_.sets.capacity};
  if (view_.selected.data != nullptr && view_.indices.stride < most_changes)
    lists_.widen(most_changes);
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
typename DeviceResults<Real>::Copy DeviceResults<Real>::download(Transfer also) {
  Copy copy;
  const Index count = std::ssize(sent_);
  tile_.device.download_all(std::array{transfer_to(copy.heads, view_.heads, count), also});
  Index fits = 0;
  Index kept = 0;
  for (Index k = 0; k < count; ++k) {
    const ResultsHead& head = copy.heads[k];
    copy.parcels.push_back({std::exchange(sent_[k], head.posted), fits, kept});
    fits += head.posted - copy.parcels.back().first;
    kept += head.kept;
  }
  if (fits == 0) return copy;

  // Sizes that changed with every look would keep asking for new memory.
  const auto room = [&](Index size) {
    return static_cast<Index>(std::bit_ceil<std::size_t>(std::max(size, 16 * count)));
  };
  const Index metrics = std::popcount(scoring_.metrics);
  const bool listed = view_.counts != nullptr;
  Storage packed(tile_.device);
  PackResults<Real> pack{
      view_, packed.constant<Parcel>(copy.parcels), scoring_.metrics, {nullptr, metrics}};
  packed.add_arrays(room(fits), pack.outcomes);
  packed.add_arrays(room(fits) * metrics, pack.scores.data);
  packed.add_arrays(listed ? room(fits) : 0, pack.counts);
  packed.add_arrays(listed ? room(kept) : 0, pack.indices, pack.values);
  tile_.run_round({nullptr, count}, {pack});
  tile_.device.download_all(std::array{transfer_to(copy.outcomes, pack.outcomes, fits),
                                       transfer_to(copy.scores, pack.scores.data, fits * metrics),
                                       transfer_to(copy.counts, pack.counts, listed ? fits : 0),
                                       transfer_to(copy.indices, pack.indices, kept),
                                       transfer_to(copy.values, pack.values, kept)});
  return copy;
}

template <class Real>
void DeviceResults<Real>::deliver(ProblemSpan problems, Transfer also) {
  const Index count = std::ssize(problems);
  const Copy copy = download(also);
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
  FitSummary fit{.problem = problem.index};
  for (Index at = problem.delivered; at < copy.heads[k].posted; ++at) {
    copy.describe(k, at, tile_.plan, fit);
    if (!delivery_.shared.recheck->picks(fit)) continue;
    fit.objective = tile_.download(view_.summaries + k * tile_.plan.length() + at, 1)[0].objective;
    delivery_.shared.recheck->note_objective(fit);
  }
}

template <class Real>
void DeviceResults<Real>::offer(const Problem& problem, Index k, const Copy& copy) const {
  const ResultsHead& head = copy.heads[k];
  Index start = copy.parcels[k].coefficients;
  FeatureSorter sorter;
  Fit fit;
  fit.problem = problem.index;
  fit.causes = head.causes | problem.causes;
  fit.intercept = fit.objective = fit.gap = NAN;
  fit.scores.fill(NAN);
  for (Index at = problem.delivered; at < head.posted; ++at) {
    const Index place = copy.describe(k, at, tile_.plan, fit);
    spread_scores(scoring_.metrics, copy.scores.data() + place * std::popcount(scoring_.metrics),
                  fit);
    if (!copy.counts.empty()) {
      fit.indices = std::span(copy.indices).subspan(start, copy.counts[place]);
      fit.coefficients = std::span(copy.values).subspan(start, copy.counts[place]);
      fit.changes = view_.selected.data != nullptr && !view_.is_whole(at, starts_[k]);
      start += copy.counts[place];
      sorter.sort(fit);
    }
    delivery_.offer(fit);
  }
}

template class DeviceResults<float>;
template class DeviceResults<double>;

}  // namespace fastglz::detail
