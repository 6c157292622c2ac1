#include "src/engine/argmax.hpp"

#include <algorithm>
#include <cmath>
#include <mutex>

#include "kernels/device/buffer.hpp"
#include "kernels/path/shortlists.hpp"
#include "kernels/standalone_work.hpp"
#include "src/base/parallel.hpp"
#include "src/engine/engine.hpp"
#include "src/matrix/device_matrix.hpp"

namespace fastglz::detail {
namespace {

constexpr Index list_length = 64;

/// Some of the query's vectors, and their products with every feature, on a device.
template <class Real>
class RoundedProducts {
 public:
  RoundedProducts(Device<Real>& device, const Job& job,
                  std::span<const std::vector<double>> vectors)
      : device_(device),
        vectors_(vectors),
        samples_(job.design.samples),
        features_(job.design.features),
        x_(job.design, device, false, job.threads),
        rounded_(staged<Real>()),
        products_(device, round_up(features_, row_multiple), count(), Unset{}) {
    x_.project(Table<const Real>{rounded_.data(), x_.stride()}, count(), products_.table());
  }

  void list_candidates(const std::vector<double>& gains,
                       std::optional<std::vector<std::int32_t>>* out) const {
    const Buffer<Real> own_gains(device_, std::vector<Real>(gains.begin(), gains.end()));
    const Buffer<std::int32_t> lists(device_, list_length, count());
    const Extent extent{features_};
    const ListArgmaxCandidates<Real> step{static_cast<int>(gains.size()), products_.const_table(),
                                          own_gains.data(), error(), lists.table()};
    device_.run(StandaloneWork<Real>{{extent, {nullptr, count()}, {step}}});
    std::vector<std::int32_t> staging;
    const std::int32_t* list = lists.on_host(lists.size(), staging);
    for (Index k = 0; k < count(); ++k, list += list_length) {
      if (list[0] + 1 < list_length) out[k].emplace(list + 1, list + 1 + list[0]);
    }
  }

  [[nodiscard]] std::vector<std::int32_t> exceedances(const ArgmaxQuery& query) const {
    using Step = CountExceedances<Real>;
    const Index features = std::ssize(query.gains);
    std::vector<double> levels(features);
    for (Index j = 0; j < features; ++j) {
      // Rounding X must not break a tie. Every product reaches a level below 0.
      const double gain = query.gains[j];
      levels[j] = gain > 0 ? query.levels[j] / gain - roundoff<Real> * length() : -1;
    }
    const Index runs = (features + Step::width - 1) / Step::width;
    const Buffer<double> exact_vectors = staged<double>();
    const Buffer<double> exact_levels(device_, levels);
    const Buffer<Real> rounded_levels(device_, std::vector<Real>(levels.begin(), levels.end()));
    const Buffer<std::int32_t> counts(device_, features);
    const Buffer<std::int32_t> latest(device_, features);
    const Buffer<std::int32_t> doubts(device_, Step::width + 1, runs);
    const Step step{.features = static_cast<int>(features),
                    .samples = static_cast<int>(samples_),
                    .vectors = static_cast<int>(count()),
                    .group = static_cast<int>(query.group),
                    .x = {x_.columns().data, x_.stride()},
                    .exact_vectors = {exact_vectors.data(), x_.stride()},
                    .products = products_.const_table(),
                    .levels = rounded_levels.data(),
                    .exact_levels = exact_levels.data(),
                    .error = error(),
                    .counts = counts.data(),
                    .latest = latest.data(),
                    .doubts = doubts.table()};
    const Extent extent{Step::width};
    device_.run(StandaloneWork<Real>{{extent, {nullptr, runs}, {step}}});
    std::vector<std::int32_t> found(features);
    counts.download(found);
    return found;
  }

 private:
  [[nodiscard]] Index count() const { return std::ssize(vectors_); }
  /// Of a standardised feature.
  [[nodiscard]] Real length() const { return std::sqrt(static_cast<Real>(samples_)); }
  [[nodiscard]] Real error() const { return 2 * score_error<Real>(samples_) * length(); }

  template <class T>
  [[nodiscard]] Buffer<T> staged() const {
    std::vector<T> padded(x_.stride() * count());
    for (Index k = 0; k < count(); ++k)
      std::ranges::copy(vectors_[k], padded.begin() + k * x_.stride());
    return Buffer<T>(device_, padded);
  }

  Device<Real>& device_;
  std::span<const std::vector<double>> vectors_;
  Index samples_, features_;
  DeviceMatrix<Real> x_;
  Buffer<Real> rounded_, products_;
};

}  // namespace

std::optional<ArgmaxCandidates> Engine::argmax_candidates(const ArgmaxQuery& query,
                                                          const Model& model,
                                                          const FitOptions& options,
                                                          const Execution& execution) {
  const Model whole = whole_model(model);
  const Job job(design_, whole, options, execution);
  const Placement on =
      place(job, [&](Backend backend) { return choose_placement(job, backend, 1); }).placement;
  const Index count = std::ssize(query.vectors);
  const bool gpu = on.backend == Backend::cuda;
  const int threads = gpu ? 1 : job.threads;
  const Index most = std::max<Index>((gpu ? 1 << 24 : 1 << 22) / job.design.features, 8);
  const Index size =
      round_up(std::min(most, std::max<Index>((count + threads - 1) / threads, 16)), query.group);
  ArgmaxCandidates found;
  found.lists.resize(count);
  found.exceedances.resize(query.gains.size());
  std::mutex mutex;
  const auto answer = [&]<class Real>(Device<Real>& device, Index first) {
    const RoundedProducts<Real> products(
        device, job, std::span(query.vectors).subspan(first, std::min(size, count - first)));
    products.list_candidates(query.gains, &found.lists[first]);
    const std::vector<std::int32_t> counts = products.exceedances(query);
    const std::scoped_lock lock(mutex);
    std::ranges::transform(found.exceedances, counts, found.exceedances.begin(), std::plus());
  };
  try {
    parallel_for((count + size - 1) / size, threads, [&](Index part, int worker) {
      on.float32 ? answer(resources_.device<float>(worker, on.backend, execution), part * size)
                 : answer(resources_.device<double>(worker, on.backend, execution), part * size);
    });
  } catch (const std::bad_alloc&) {
    return {};
  }
  return found;
}

}  // namespace fastglz::detail
