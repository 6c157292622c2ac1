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
  scoring_.coefficients = false;
  scoring_.first = view_.first;
  scoring_.end = view_.end;
  scoring_.fits = view_.fits;
  scoring_.summaries = view_.summaries;
}

template <class Real>
void DeviceResults<Real>::post() {
  tile_.run_round(tile_.batch(), {PostFits<Real>{view_}});
  if (scoring_.metrics != 0) tile_.run({ExportFits<Real>{scoring_, {}}});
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
  const Copy copy = download(std::ssize(problems));
  delivery_.credit(name_of(tile_.plan.algorithm), scalar_of<Real>);
  for (Index k = 0; k < std::ssize(problems); ++k) deliver(*problems[k], k, copy);
}

template <class Real>
void DeviceResults<Real>::deliver(Problem& problem, Index k, const Copy& copy) {
  const Plan& plan = tile_.plan;
  const ResultsHead& head = copy.heads[k];
  if (head.posted <= problem.delivered) return;
  Recheck* recheck = delivery_.shared.recheck;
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
    fit.lambda_index = plan.order[at];
    fit.status = static_cast<Status>(copy.outcomes[first + at].status);
    fit.nonzeros = copy.outcomes[first + at].nonzeros;
    for (unsigned left = scoring_.metrics; left != 0; left &= left - 1)
      fit.scores[std::countr_zero(left)] = *score++;
    if (!copy.counts.empty()) {
      fit.indices = std::span(copy.indices).subspan(start, copy.counts[first + at]);
      fit.coefficients = std::span(copy.values).subspan(start, copy.counts[first + at]);
      start += copy.counts[first + at];
      sorter.sort(fit);
    }
    if (at < problem.delivered) continue;
    if (recheck != nullptr && recheck->solves() && recheck->picks(fit)) {
      FitSummary whole = fit;
      whole.objective = tile_.download(view_.summaries + first + at, 1)[0].objective;
      recheck->note_objective(whole);
    }
    delivery_.send(problem, fit);
  }
}

template class DeviceResults<float>;
template class DeviceResults<double>;

}  // namespace fastglz::detail
