#include "src/path/small_launch.hpp"

#include <algorithm>
#include <array>

#include "kernels/batches/batch_work.hpp"
#include "src/base/phases.hpp"
#include "src/deliver/device_scores.hpp"
#include "src/matrix/device_matrix.hpp"

namespace fastglz::detail {
namespace {

/// Each multiprocessor of the largest cards then has several turns of teams, which evens them out.
constexpr Index most_small_teams = 8192;

void upload_problems(Storage& storage, const SmallLaunch& launch, SolveSmallPaths& step) {
  const auto& problems = launch.posed.problems;
  const Index count = std::ssize(problems);
  const auto rows = [&](const HostArray<float>& values) {
    return std::span<const float>((values ? values : launch.posed.zeros).get(), step.x.stride);
  };
  step.posed = storage.constant<SmallProblem>(problems);
  step.y = padded_table<float>(storage, count, [&](Index k) { return rows(problems[k].y); });
  const bool constants =
      std::ranges::any_of(problems, [](const auto& one) { return one.constant != nullptr; });
  step.constants = padded_table<float>(storage, constants ? count : 1,
                                       [&](Index k) { return rows(problems[k].constant); });
  if (!constants) step.constants.stride = 0;
  step.weights = padded_table<float>(storage, std::ssize(launch.posed.weight_sets), [&](Index set) {
    return rows(launch.posed.weight_sets[set]);
  });
  struct Tested {
    const std::vector<Index>& rows;
    const std::vector<double>&y, &weights;
  };
  step.tested = upload_tested(
      storage, launch.entries[0].test.family, bits_of(launch.needs.metrics), count, [&](Index k) {
        return Tested{problems[k].tested->rows, problems[k].tested_y, problems[k].tested->weights};
      });
}

void upload_tests(Storage& storage, const SmallLaunch& launch, SolveSmallPaths& step) {
  const auto& entries = launch.entries;
  const Index count = std::ssize(entries);
  std::vector<Index> sizes;
  for (const SmallLaunch::Entry& entry : entries) sizes.push_back(std::ssize(entry.features));
  step.sizes = storage.constant<std::int32_t>(sizes);
  step.features = padded_table<std::int32_t>(
      storage, count, [&](Index at) { return std::span(entries[at].features); });
  step.penalties = padded_table<SmallFeature>(
      storage, count, [&](Index at) { return std::span(entries[at].test.penalties); });
  step.levels = padded_table<SmallLevel>(
      storage, count, [&](Index at) { return std::span(entries[at].test.levels); });
  step.multiples = padded_table<double>(
      storage, count, [&](Index at) { return std::span(entries[at].lambda_scales); });
}

void add_scratch(Storage& storage, std::size_t room, SolveSmallPaths& step) {
  const Index by_row = SmallScratch::row_values(step.x.stride);
  const Index by_feature = SmallScratch::feature_values(step.features.stride);
  const Index values = SmallDesign::values_for(step.features.stride);
  const std::size_t each = checked_bytes<float>(by_row + by_feature + 2 * (values + step.samples));
  step.teams =
      std::clamp<Index>(static_cast<Index>(room / each), 1, std::min(step.paths, most_small_teams));
  storage.add(by_row, step.teams, step.by_row);
  storage.add(by_feature, step.teams, step.by_feature);
  storage.add(values, step.teams, step.design_values, step.path_values);
  storage.add(SmallScratch::list_length, step.teams, step.lists);
  storage.add(step.tested.y.stride, step.teams, step.tested_links);
}

}  // namespace

std::size_t launch_bytes(const Needs& needs, Index lambdas, Index samples) {
  return lambdas * (1 + sizeof(double) * needs.metrics.size() +
                    (needs.predictions ? sizeof(float) * samples : 0));
}

void solve_on_device(Device<float>& device, const FeatureMatrix& design, const SmallLaunch& launch,
                     int threads) {
  const TimedPhase phase("fitting and scoring the folds");
  const DeviceMatrix<float> x(design, device, false, threads);
  const SmallLaunch::Entry& first = launch.entries[0];
  const Index problems = std::ssize(launch.posed.problems);
  SolveSmallPaths step;
  step.paths = problems * std::ssize(launch.entries);
  step.problems = static_cast<int>(problems);
  step.company = static_cast<int>(problems / std::ssize(first.lambda_scales));
  step.lambdas = static_cast<int>(first.test.levels.size());
  step.samples = static_cast<int>(design.samples);
  step.tolerance = first.test.tolerance;
  step.own_scales = first.test.own_scales;
  step.scale_y = first.test.scale_y;
  step.x = x.columns();

  Storage storage(device);
  upload_problems(storage, launch, step);
  upload_tests(storage, launch, step);
  add_scratch(storage, device.available_bytes() / 4, step);
  const Index fits = step.paths * step.lambdas;
  const Index metrics = std::popcount(step.tested.metrics);
  storage.add_arrays(step.paths, step.ends);
  storage.add_arrays(fits, step.nonzeros);
  storage.add(metrics, fits, step.scores);
  if (launch.needs.predictions) storage.add(design.samples, fits, step.links);
  // Most steps are over the features, so more than a warp helps only with many rows.
  run_batch(device, step.teams, design.samples / 8, step);

  const auto all = std::make_shared<SolvedPaths::Launched>();
  device.download_all(
      std::array{transfer_to(all->ends, step.ends, step.paths),
                 transfer_to(all->nonzeros, step.nonzeros, fits),
                 transfer_to(all->scores, step.scores.data, fits * metrics),
                 transfer_to(all->links, step.links.data, fits * step.links.stride)});
  for (Index at = 0; const SmallLaunch::Entry& entry : launch.entries)
    entry.solved = {all, problems * at++};
}

}  // namespace fastglz::detail
