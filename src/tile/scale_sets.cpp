#include "src/tile/scale_sets.hpp"

#include <algorithm>
#include <string_view>
#include <unordered_map>

namespace fastglz::detail {

template <class Real>
ScaleSets<Real>::ScaleSets(DeviceMemory& device, const Plan& plan, Index most_problems)
    : device_(device),
      stride_(round_up(plan.features(), panel_width) + row_multiple),
      device_rows_(device, most_problems),
      reach_(device, most_problems) {}

template <class Real>
bool ScaleSets<Real>::find_known(ProblemSpan problems) {
  rows_.clear();
  return std::ranges::all_of(problems, [&](const Problem* problem) {
    const auto found = std::ranges::find(known_, problem->weights);
    rows_.push_back(static_cast<std::int32_t>(found - known_.begin()));
    return found != known_.end();
  });
}

template <class Real>
std::vector<std::int32_t> ScaleSets<Real>::number_anew(ProblemSpan problems) {
  std::vector<std::int32_t> firsts;
  std::unordered_map<std::string_view, std::int32_t> numbers;
  rows_.clear();
  for (const Problem* problem : problems) {
    const std::string_view bytes(reinterpret_cast<const char*>(problem->weights.data()),
                                 problem->weights.size() * sizeof(double));
    const auto [entry, added] = numbers.try_emplace(bytes, firsts.size());
    if (added) firsts.push_back(static_cast<std::int32_t>(rows_.size()));
    rows_.push_back(entry->second);
  }
  return firsts;
}

template <class Real>
std::vector<std::int32_t> ScaleSets<Real>::assign(ProblemSpan problems, Scales<Real>& scales) {
  constexpr std::size_t most_known = 20;
  std::vector<std::int32_t> firsts;
  if (!find_known(problems)) {
    known_.clear();
    firsts = number_anew(problems);
    if (inverse_.size() < std::ssize(firsts) * stride_) {
      // Allocating stalls a GPU, so there it is done once.
      const bool ample = device_.location() != Memory::host && firsts.size() > 1;
      inverse_ = {};
      inverse_ = {device_, stride_, ample ? device_rows_.size() : std::ssize(firsts)};
    }
    for (std::size_t row = 0; row < firsts.size() && firsts.size() <= most_known; ++row)
      known_.push_back(problems[firsts[row]]->weights);
  }
  device_rows_.upload(rows_);
  scales.inverse = {inverse_.table()};
  scales.reach = {reach_.data()};
  scales.row = device_rows_.data();
  return firsts;
}

template <class Real>
std::vector<bool> ScaleSets<Real>::lossy() const {
  std::vector<Reach<Real>> staging;
  const Reach<Real>* reach = reach_.on_host(std::ranges::max(rows_) + 1, staging);
  std::vector<bool> found(rows_.size());
  for (std::size_t k = 0; k < rows_.size(); ++k) found[k] = reach[rows_[k]].lossy;
  return found;
}

template class ScaleSets<float>;
template class ScaleSets<double>;

}  // namespace fastglz::detail
