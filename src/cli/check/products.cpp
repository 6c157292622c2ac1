// cuBLAS's products with X, at the shapes of real runs. It picks a kernel for each shape, and has
// had faults in some. A score that is too low would let a wrong fit pass its certificate.
#include <cmath>
#include <numeric>

#include "kernels/device/buffer.hpp"
#include "kernels/rounds/half_screening.hpp"
#include "src/cli/check/checks.hpp"
#include "src/cli/check/workloads.hpp"
#include "src/cli/generated.hpp"
#include "src/matrix/feature_matrix.hpp"
#include "src/report/wording.hpp"

namespace fastglz::cli {
namespace {

/// `count` padded vectors, of the length at which screening hands them to the tensor cores.
std::vector<float> dual_points(const detail::Features<float>& x, Index count) {
  std::vector<float> vectors(x.stride * count);
  for (Index k = 0; k < count; ++k) {
    const std::vector<float> noise = white_noise(x.samples, k);
    const float length =
        std::sqrt(std::inner_product(noise.begin(), noise.end(), noise.begin(), 0.F));
    for (Index i = 0; i < x.samples; ++i)
      vectors[k * x.stride + i] = noise[i] / length * detail::half_length;
  }
  return vectors;
}

/// The largest error of a product, over every feature and a spread of the vectors.
double largest_error(const detail::Features<float>& x, const std::vector<float>& vectors,
                     const detail::Buffer<float>& products) {
  const Index count = std::ssize(vectors) / x.stride;
  std::vector<float> found(x.count);
  double largest = 0;
  for (Index k = count - 1; k >= 0; k -= count / 16 + 1) {
    products.download(found, k * products.stride());
    for (Index j = 0; j < x.count; ++j) {
      double exact = 0;
      for (Index i = 0; i < x.samples; ++i)
        exact += static_cast<double>(x.data[j * x.stride + i]) * vectors[k * x.stride + i];
      largest = std::isnan(found[j]) ? HUGE_VAL : std::max(largest, std::abs(found[j] - exact));
    }
  }
  return largest;
}

Outcome check_products(const Workload& data, const CheckSettings& settings) {
  const Design design(data.x());
  const auto host = design.data().standardised<float>(false, 1);
  const auto device = detail::make_cuda_device<float>({.device = settings.device});
  const auto rounder = detail::make_cuda_device<float>({.device = settings.device});
  const auto x = device->resident(host);
  const auto samples = static_cast<int>(x.samples);
  const double single_bound =
      detail::score_error<float>(samples) * std::sqrt(samples) * detail::half_length;
  double single = 0;
  double half = 0;
  for (const Index count : {1, 5, 200, 500, 1056}) {
    const std::vector<float> vectors = dual_points(x, count);
    const detail::Buffer<float> exact(*device, vectors);
    const detail::Buffer<float> products(*device, x.count, count);
    device->project(x, {exact.data(), x.stride}, count, false, products.table());
    single = std::max(single, largest_error(host, vectors, products) / single_bound);

    const detail::Half* halves =
        rounder->halves(rounder->resident({vectors.data(), x.stride, x.samples, count}));
    device->zero(products.data(), products.bytes());
    device->project_halves(x, {halves, x.stride}, count, products.table());
    half = std::max(half, largest_error(host, vectors, products) / detail::half_blur(samples));
  }
  return {
      std::max(single, half) <= 1 ? Verdict::passed : Verdict::failed,
      detail::message("errors are ", detail::rounded(single, 2), " of their bound in float32, and ",
                      detail::rounded(half, 2), " in half precision")};
}

}  // namespace

Checks product_checks(const CheckSettings& settings) {
  return {{"screening-fmri/cuda",
           [=] { return check_products(fmri_workload(settings.small), settings); }},
          {"screening-eeg/cuda",
           [=] { return check_products(eeg_workload(settings.small), settings); }}};
}

}  // namespace fastglz::cli
