#include "src/deliver/device_scores.hpp"

#include "kernels/batches/batch_work.hpp"

namespace fastglz::detail {

template <class Real>
DeviceScores<Real>::DeviceScores(Device<Real>& device, const Job& job,
                                 std::span<const ScoredProblem> problems)
    : device_(device), problems_(problems) {
  const Index count = std::ssize(problems);
  step_.tested = upload_tested(storage_, family_of(job.model), bits_of(job.needs.metrics), count,
                               [&](Index k) -> const HeldOutRows& { return problems[k]; });
  step_.offsets = padded_table<double>(storage_, count,
                                       [&](Index k) { return std::span(problems[k].offsets); });
}

template <class Real>
void DeviceScores<Real>::add(Index problem, Index column, double constant) {
  const Units& units = problems_[problem].problem->units;
  fits_.push_back({static_cast<std::int32_t>(problem), static_cast<std::int32_t>(column),
                   units.y_shift + units.y_scale * constant, units.y_scale});
}

template <class Real>
void DeviceScores<Real>::score(Table<const Real> links, bool of_all_rows) {
  const Index count = std::ssize(fits_);
  const Index rows = step_.tested.y.stride;
  const Buffer<LinkedFit> fits(device_, std::exchange(fits_, {}));
  const Buffer<double> scratch(device_, rows, count, Unset{});
  const Buffer<double> scores(device_, std::popcount(step_.tested.metrics), count, Unset{});
  step_.links = links;
  step_.of_all_rows = of_all_rows;
  step_.fits = fits.data();
  step_.scratch = scratch.table();
  step_.scores = scores.table();
  run_batch(device_, count, rows, step_);
  scores_.resize(scores.size());
  scores.download(scores_);
}

template class DeviceScores<float>;
template class DeviceScores<double>;

}  // namespace fastglz::detail
