#include "src/cli/check/workloads.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "src/base/parallel.hpp"
#include "src/cli/generated.hpp"

namespace fastglz::cli {
namespace {

/// Noise of variance 1 on a grid that wraps around, blurred along each axis by a Gaussian.
std::vector<float> smooth_field(const std::vector<Index>& shape, const std::vector<double>& widths,
                                std::uint64_t seed) {
  const Index size = std::reduce(shape.begin(), shape.end(), Index{1}, std::multiplies());
  std::vector<float> field = white_noise(size, seed);
  Index inner = size;
  for (std::size_t axis = 0; axis < shape.size(); ++axis) {
    const Index span = std::exchange(inner, inner / shape[axis]);
    if (widths[axis] == 0) continue;
    const auto reach = std::min<Index>(std::lround(3 * widths[axis]), (shape[axis] - 1) / 2);
    std::vector<float> blurred(size);
    double energy = 0;
    for (Index lag = -reach; lag <= reach; ++lag) {
      const auto tap = static_cast<float>(std::exp(-std::pow(lag / widths[axis], 2) / 2));
      const Index shift = (lag * inner + span) % span;
      for (Index first = 0; first < size; first += span) {
        for (Index at = 0; at < span; ++at) {
          blurred[first + at] +=
              tap * field[first + at + (at + shift < span ? shift : shift - span)];
        }
      }
      energy += tap * tap;
    }
    const auto scale = static_cast<float>(1 / std::sqrt(energy));
    std::ranges::transform(blurred, field.begin(), [&](float value) { return scale * value; });
  }
  return field;
}

/// One sample in `period`, at random, is of class 1, and has `effect` added to `make_row(sample)`.
Workload labelled(Index samples, Index period, const std::vector<float>& effect,
                  const auto& make_row) {
  Workload data{samples, std::ssize(effect), std::vector<float>(samples * effect.size())};
  const std::vector<float> lots = white_noise(samples, 104);
  for (const float lot : lots) {
    const Index rank = std::ranges::count_if(lots, [&](float other) { return other < lot; });
    data.labels.push_back(rank < samples / period ? 1 : 0);
  }
  detail::parallel_for(samples, detail::thread_count({}), [&](Index row, int /*worker*/) {
    std::ranges::transform(
        make_row(row), effect, &data.values[row * data.features],
        [&](float noise, float signal) { return data.labels[row] == 1 ? noise + signal : noise; });
  });
  return data;
}

void add_multiple(std::vector<float>& to, double weight, const std::vector<float>& field) {
  for (std::size_t at = 0; at < to.size(); ++at) to[at] += static_cast<float>(weight) * field[at];
}

}  // namespace

Workload fmri_workload(bool small) {
  const auto shape = small ? std::vector<Index>{4, 4, 7} : std::vector<Index>{35, 40, 30};
  constexpr Index network_count = 20;
  std::vector<std::vector<float>> networks;
  for (Index k = 0; k < network_count; ++k) networks.push_back(smooth_field(shape, {4, 4, 4}, k));
  std::vector<float> blobs = smooth_field(shape, {2, 2, 2}, 100);
  for (float& value : blobs) value = std::abs(value) > 2.3F ? std::copysign(0.6F, value) : 0;
  return labelled(small ? 30 : 375, 5, blobs, [&](Index row) {
    std::vector<float> scan = smooth_field(shape, {1, 1, 1}, 1000 + row);
    const std::vector<float> activity = white_noise(network_count, 2000 + row);
    for (Index k = 0; k < network_count; ++k)
      add_multiple(scan, 0.4 * activity[k] / std::sqrt(k + 1), networks[k]);
    return scan;
  });
}

Workload eeg_workload(bool small) {
  const auto shape = small ? std::vector<Index>{9, 11} : std::vector<Index>{43, 151};
  std::vector<float> wave = smooth_field(shape, {3, 8}, 101);
  for (float& value : wave) value = std::abs(value) > 1 ? 0.3F * value : 0;
  return labelled(small ? 24 : 650, 2, wave, [&](Index row) {
    std::vector<float> epoch = smooth_field(shape, {2, 4}, 3000 + row);
    add_multiple(epoch, 0.5, smooth_field(shape, {0, 1}, 4000 + row));
    return epoch;
  });
}

Workload noise_workload(Index samples, Index features) {
  return {samples, features, correlated_noise(samples, features, 102)};
}

std::vector<double> noisy_links(const Workload& data, Index count) {
  const std::vector<float> noise = white_noise(count * data.samples, 103);
  const MatrixView x = data.x();
  std::vector<double> links(noise.begin(), noise.end());
  for (Index k = 0; k < count; ++k) {
    for (Index row = 0; row < x.rows; ++row)
      links[k * x.rows + row] += x(row, k % x.cols) - x(row, (k + x.cols / 2) % x.cols);
  }
  return links;
}

}  // namespace fastglz::cli
