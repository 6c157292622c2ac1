#include "src/ridge/sample_gram.hpp"

#include <algorithm>

#include "kernels/standalone_work.hpp"

namespace fastglz::detail {

template <class Real>
SampleGramCache<Real>::SampleGramCache(Device<Real>& device, const Features<Real>& x, Index places)
    : device_(device),
      x_(x),
      run_(std::min<Index>(x.count, device.location() == Memory::host ? 1536 : 16384)),
      kernels_(device, x.stride * (x.samples + 1), places),
      gathered_(device, x.stride + row_multiple, run_),
      gram_(device, x.stride, x.samples),
      rows_(device, x.stride),
      held_(places) {}

template <class Real>
std::int32_t SampleGramCache<Real>::find(const std::vector<double>& key, const Real* omega,
                                         const Real* weights) {
  std::size_t place = std::find(keys_.begin(), keys_.end(), key) - keys_.begin();
  if (place == keys_.size()) {
    while (held_[next_]) next_ = (next_ + 1) % held_.size();
    place = next_;
    next_ = (next_ + 1) % held_.size();
    keys_.resize(std::max(keys_.size(), place + 1));
    keys_[place] = key;
    std::vector<std::int32_t> rows;
    for (std::int32_t i = 0; i < x_.samples; ++i) {
      if (weights == nullptr || key[i] > 0) rows.push_back(i);
    }
    form(rows, omega, weights, table()[static_cast<Index>(place)]);
  }
  held_[place] = true;
  return static_cast<std::int32_t>(place);
}

template <class Real>
void SampleGramCache<Real>::form(const std::vector<std::int32_t>& rows, const Real* omega,
                                 const Real* weights, Real* kernel) {
  const auto count = static_cast<int>(rows.size());
  const auto padded = static_cast<int>(round_up(count, row_multiple));
  const Table<Real> gathered{gathered_.data(), padded + row_multiple};
  const Extent extent{count};
  rows_.upload(rows);
  device_.zero(kernel, checked_bytes<Real>(kernels_.stride()));
  for (Index first = 0; first < x_.count; first += run_) {
    const Index width = std::min(run_, x_.count - first);
    const Columns<Real> x{x_.data + first * x_.stride, x_.stride, nullptr,
                          static_cast<int>(x_.stride)};
    const GatherRows<Real> gather{x, omega + first, padded, rows_.data(), weights, gathered};
    device_.run(StandaloneWork<Real>{{extent, {nullptr, width}, {gather}}});
    device_.lower_gram(count, width, {gathered.data, gathered.stride}, gram_.table());
    const AddToKernel<Real> add{
        count, static_cast<int>(x_.samples), rows_.data(), gram_.table(), {kernel, x_.stride}};
    device_.run(StandaloneWork<Real>{{extent, {nullptr, count}, {add}}});
  }
}

template class SampleGramCache<float>;
template class SampleGramCache<double>;

}  // namespace fastglz::detail
