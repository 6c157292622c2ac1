#include "src/ridge/sample_gram.hpp"

#include <algorithm>

#include "kernels/standalone_work.hpp"

namespace fastglz::detail {

template <class Real>
SampleGramCache<Real>::SampleGramCache(Device<Real>& device, Columns<Real> x,
                                       const FeatureMatrix& design, Index places)
    : device_(device),
      x_(x),
      samples_(design.samples),
      features_(design.features),
      places_(places),
      run_(std::min<Index>(features_, device.location() == Memory::host ? 1536 : 16384)),
      kernels_(device, x.stride * (samples_ + 1), places),
      gathered_(device, x.stride + row_multiple, run_),
      gram_(device, x.stride, samples_),
      rows_(device, x.stride) {}

template <class Real>
std::int32_t SampleGramCache<Real>::find(const std::vector<double>& key, const Real* omega,
                                         const Real* weights) {
  if (const std::int32_t* place = known_.find(key)) return *place;
  const Index used = known_.size();
  std::int32_t& place = known_.add(key, places_);
  if (used < places_) place = static_cast<std::int32_t>(used);
  std::vector<std::int32_t> rows;
  for (std::int32_t i = 0; i < samples_; ++i) {
    if (weights == nullptr || key[i] > 0) rows.push_back(i);
  }
  form(rows, omega, weights, table()[place]);
  return place;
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
  for (Index first = 0; first < features_; first += run_) {
    const Index width = std::min(run_, features_ - first);
    const GatherRows<Real> gather{
        x_.from(static_cast<int>(first)), omega + first, padded, rows_.data(), weights, gathered};
    device_.run(StandaloneWork<Real>{{extent, {nullptr, width}, {gather}}});
    device_.lower_gram(count, width, {gathered.data, gathered.stride}, gram_.table());
    const AddToKernel<Real> add{
        count, static_cast<int>(samples_), rows_.data(), gram_.table(), {kernel, x_.stride}};
    device_.run(StandaloneWork<Real>{{extent, {nullptr, count}, {add}}});
  }
}

template class SampleGramCache<float>;
template class SampleGramCache<double>;

}  // namespace fastglz::detail
