// The cpu backend's hot kernels on one core, at the shape of the fmri workload.
#include <benchmark/benchmark.h>

#include <algorithm>
#include <random>

#include "fastglz/design.hpp"
#include "kernels/device/buffer.hpp"
#include "src/base/blas.hpp"
#include "src/base/parallel.hpp"
#include "src/matrix/feature_matrix.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "bench/kernels.cpp"
#include <hwy/foreach_target.h>  // Includes this file once more for each instruction set.

#include "kernels/cpu/team-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace fastglz::detail::HWY_NAMESPACE {

/// Runs multiply-adds that touch no memory and do not wait for each other. Returns their flops.
double multiply_add(float factor) {
  constexpr int chains = 12;
  constexpr int rounds = 10000;
  const Lanes<float> d;
  const auto scale = hn::Set(d, factor);
  hn::Vec<Lanes<float>> sums[chains];
  for (int c = 0; c < chains; ++c) sums[c] = hn::Set(d, static_cast<float>(c));
  for (int round = 0; round < rounds; ++round) {
#pragma GCC unroll 12
    for (auto& sum : sums) sum = hn::MulAdd(sum, scale, scale);
  }
  auto total = hn::Zero(d);
  for (const auto& sum : sums) total = hn::Add(total, sum);
  benchmark::DoNotOptimize(total_of<float>(total));
  return 2.0 * chains * rounds * lane_count<float>;
}

void column_dots(const Columns<float>& columns, int count, const float* vector, float* out) {
  SimdTeam::dots(columns, count, vector, out);
}

void combine_columns(const Columns<float>& columns, int count, const float* factors, float* out) {
  SimdTeam::combine(columns, count, factors, out);
}

const char* simd_target() { return hwy::TargetName(HWY_TARGET); }

}  // namespace fastglz::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace fastglz::detail {
namespace {

HWY_EXPORT(multiply_add);
HWY_EXPORT(column_dots);
HWY_EXPORT(combine_columns);
HWY_EXPORT(simd_target);

constexpr Index samples = 375;
constexpr Index features = 42000;
constexpr Index padded_samples = round_up(samples, row_multiple);
constexpr Index working_set = 400;

std::vector<float> normal_values(Index count) {
  static std::mt19937 engine;
  std::normal_distribution<float> normal;
  std::vector<float> values(static_cast<std::size_t>(count));
  std::generate(values.begin(), values.end(), [&] { return normal(engine); });
  return values;
}

struct Data {
  SerialBlas serial_blas;
  Design design{column_major(normal_values(samples * features).data(), samples, features)};
  std::unique_ptr<Device<float>> device = make_cpu_device<float>(1);
  Features<float> x = design.data().standardised<float>(false, 1);
  Int16Features int16 = design.data().int16<float>(1);

  [[nodiscard]] Buffer<float> normal(Index count) const { return {*device, normal_values(count)}; }
  [[nodiscard]] Buffer<float> filled(Index count, float value) const {
    return {*device, std::vector<float>(static_cast<std::size_t>(count), value)};
  }
};

const Data& data() {
  static const Data shared;
  return shared;
}

/// Times `kernel`, which does `amount` of what the counter `unit` counts.
template <class Kernel>
void measure(benchmark::State& state, const char* unit, double amount, Kernel kernel) {
  while (state.KeepRunning()) {
    kernel();
    benchmark::ClobberMemory();
  }
  state.counters[unit] = {amount, benchmark::Counter::kIsIterationInvariantRate};
}

void peak(benchmark::State& state) {
  const auto kernel = [] { return HWY_DYNAMIC_DISPATCH(multiply_add)(0.5F); };
  measure(state, "flops", kernel(), kernel);
  state.SetLabel(HWY_DYNAMIC_DISPATCH(simd_target)());
}

void screen(benchmark::State& state) {
  const Data& shared = data();
  const Index problems = state.range(0);
  const auto vectors = shared.normal(padded_samples * problems);
  const auto ones = shared.filled(round_up(features, panel_width), 1);
  // About one feature in a hundred passes, as late on a path.
  double norm = 0;
  for (Index i = 0; i < samples; ++i) norm += squared(shared.x.data[i]);
  const auto floors = shared.filled(problems, static_cast<float>(2.576 * std::sqrt(norm)));
  const Buffer<float> largest(*shared.device, problems);
  const Buffer<float> scores(*shared.device, features / 10, problems);
  const Buffer<std::int32_t> counts(*shared.device, problems);
  const Buffer<std::int32_t> units(*shared.device, features / 10, problems);
  const std::vector<std::int32_t> one_row(problems);
  const Screening<float> job{.batch = {nullptr, problems},
                             .vectors = {vectors.data(), padded_samples},
                             .inverse_scale = {ones.data(), 0},
                             .scale_row = one_row.data(),
                             .gain = ones.data(),
                             .floor = floors.data(),
                             .largest = largest.data(),
                             .count = counts.data(),
                             .units = units.table(),
                             .scores = scores.table()};
  measure(state, "flops", 2.0 * samples * features * static_cast<double>(problems),
          [&] { shared.device->screen(shared.int16, job); });
  state.counters["listed"] = counts.data()[0];
}

void sgemm(benchmark::State& state) {
  const Data& shared = data();
  const Index problems = state.range(0);
  const auto vectors = shared.normal(padded_samples * problems);
  const Buffer<float> products(*shared.device, features, problems);
  measure(state, "flops", 2.0 * samples * features * static_cast<double>(problems), [&] {
    shared.device->gemm(features, problems, samples,
                        {shared.x.data, shared.x.stride, Transpose::yes},
                        {vectors.data(), padded_samples}, products.table());
  });
}

/// Times a kernel on a working set of scattered columns, which stays in cache.
template <class Kernel>
void measure_on_columns(benchmark::State& state, Kernel kernel) {
  std::vector<std::int32_t> index(working_set);
  for (Index j = 0; j < working_set; ++j) index[j] = static_cast<std::int32_t>(j * 101);
  const Columns<float> columns{data().x.data, data().x.stride, index.data(), padded_samples};
  const auto in = data().normal(std::max(working_set, padded_samples));
  const auto out = data().normal(in.size());
  measure(state, "flops", 2.0 * samples * working_set,
          [&] { kernel(columns, working_set, in.data(), out.data()); });
}

void dots(benchmark::State& state) { measure_on_columns(state, HWY_DYNAMIC_DISPATCH(column_dots)); }

void combine(benchmark::State& state) {
  measure_on_columns(state, HWY_DYNAMIC_DISPATCH(combine_columns));
}

BENCHMARK(peak);
BENCHMARK(screen)->Arg(1)->Arg(64);
BENCHMARK(sgemm)->Arg(64);
BENCHMARK(dots);
BENCHMARK(combine);

}  // namespace
}  // namespace fastglz::detail

BENCHMARK_MAIN();
#endif
