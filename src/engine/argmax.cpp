#include "src/engine/argmax.hpp"

#include <algorithm>
#include <cmath>
#include <mutex>

#include "kernels/device/buffer.hpp"
#include "kernels/path/shortlists.hpp"
#include "kernels/standalone_work.hpp"
#include "src/base/parallel.hpp"
#include "src/engine/engine.hpp"
#include "src/model/plan.hpp"

namespace fastglz::detail {
namespace {

constexpr Index list_length = 64;

/// Some of the question's vectors, and their products with every feature, on a device.
template <class Real>
class RoundedProducts {
 public:
  RoundedProducts(Device<Real>& device, const Plan& plan,
                  std::span<const std::vector<double>> vectors)
      : device_(device),
        vectors_(vectors),
        x_(plan.design.on(device, plan.threads, false)),
        rounded_(staged<Real>()),
        products_(device, round_up(x_.count, row_multiple), count(), Unset{}) {
    device.project(x_, {rounded_.data(), x_.stride}, count(), false, products_.table());
  }

  void list_candidates(const std::vector<double>& gains,
                       std::optional<std::vector<std::int32_t>>* out) const {
    const Buffer<Real> own_gains(device_, std::vector<Real>(gains.begin(), gains.end()));
    const Buffer<std::int32_t> lists(device_, list_length, count());
    const Extent extent{x_.count};
    const ListArgmaxCandidates<Real> step{static_cast<int>(gains.size()), products_.const_table(),
                                          own_gains.data(), error(), lists.table()};
    device_.run(StandaloneWork<Real>{{extent, {nullptr, count()}, {step}}});
    std::vector<std::int32_t> staging;
    const std::int32_t* list = lists.on_host(lists.size(), staging);
    for (Index k = 0; k < count(); ++k, list += list_length) {
      if (list[0] + 1 < list_length) out[k].emplace(list + 1, list + 1 + list[0]);
    }
  }

  [[nodiscard]] std::vector<std::int32_t> exceedances(const ArgmaxQuery& question) const {
    using Step = CountExceedances<Real>;
    const Index features = std::ssize(question.gains);
    std::vector<double> levels(features);
    for (Index j = 0; j < features; ++j) {
      // Rounding X must not break a tie. Every product reaches a level below 0.
      const double gain = question.gains[j];
      levels[j] = gain > 0 ? question.levels[j] / gain - roundoff<Real> * length() : -1;
    }
    const Index runs = (features + Step::width - 1) / Step::width;
    const Buffer<double> exact_vectors = staged<double>();
    const Buffer<double> exact_levels(device_, levels);
    const Buffer<Real> rounded_levels(device_, std::vector<Real>(levels.begin(), levels.end()));
    const Buffer<std::int32_t> counts(device_, features);
    const Buffer<std::int32_t> latest(device_, features);
    const Buffer<std::int32_t> doubts(device_, Step::width + 1, runs);
    const Step step{.features = static_cast<int>(features),
                    .samples = static_cast<int>(x_.samples),
                    .vectors = static_cast<int>(count()),
                    .group = static_cast<int>(question.group),
                    .x = {x_.data, x_.stride},
                    .exact_vectors = {exact_vectors.data(), x_.stride},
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
  [[nodiscard]] Real length() const { return std::sqrt(static_cast<Real>(x_.samples)); }
  [[nodiscard]] Real error() const { return 2 * score_error<Real>(x_.samples) * length(); }

  template <class T>
  [[nodiscard]] Buffer<T> staged() const {
    std::vector<T> padded(x_.stride * count());
    for (Index k = 0; k < count(); ++k)
      std::ranges::copy(vectors_[k], padded.begin() + k * x_.stride);
    return Buffer<T>(device_, padded);
  }

  Device<Real>& device_;
  std::span<const std::vector<double>> vectors_;
  Features<Real> x_;
  Buffer<Real> rounded_, products_;
};

}  // namespace

std::optional<ArgmaxCandidates> Engine::argmax_candidates(const ArgmaxQuery& question,
                                                          const Model& model,
                                                          const FitOptions& options,
                                                          const Execution& execution) {
  const Model whole = whole_model(model);
  Plan plan(design_, whole, options, execution, {});
  place(plan);
  const Index count = std::ssize(question.vectors);
  const bool gpu = plan.backend == Backend::cuda;
  const int threads = gpu ? 1 : plan.threads;
  const Index most = std::max<Index>((gpu ? 1 << 24 : 1 << 22) / plan.design.features, 8);
  const Index size = round_up(std::min(most, std::max<Index>((count + threads - 1) / threads, 16)),
                              question.group);
  devices_.resize(std::max<std::size_t>(devices_.size(), threads));
  ArgmaxCandidates found;
  found.lists.resize(count);
  found.exceedances.resize(question.gains.size());
  std::mutex mutex;
  const auto answer = [&]<class Real>(Device<Real>& device, Index first) {
    const RoundedProducts<Real> products(
        device, plan, std::span(question.vectors).subspan(first, std::min(size, count - first)));
    products.list_candidates(question.gains, &found.lists[first]);
    const std::vector<std::int32_t> counts = products.exceedances(question);
    const std::scoped_lock lock(mutex);
    std::ranges::transform(found.exceedances, counts, found.exceedances.begin(), std::plus());
  };
  try {
    parallel_for((count + size - 1) / size, threads, [&](Index part, int worker) {
      plan.single_precision ? answer(open_device<float>(devices_[worker], plan), part * size)
                            : answer(open_device<double>(devices_[worker], plan), part * size);
    });
  } catch (const std::bad_alloc&) {
    return {};
  }
  return found;
}

}  // namespace fastglz::detail
