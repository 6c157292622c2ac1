// Counts what the CUDA backend does in a permutation test, for `./dev bench gpu-counts`.
//
// All host code is the library's own, over the emulated runtime. A batch is counted from the start
// of its tile of folds to the start of the next batch's.
#include <cuda_runtime.h>

#include <emulation.hpp>
#include <fstream>
#include <iostream>
#include <map>
#include <string>
#include <vector>

#include "bench/gpu/counting_team.hpp"
#include "fastglz/resampling.hpp"

namespace counting {
namespace {

constexpr Index folds = 5;
using Counts = std::map<std::string, double>;
struct Finished {};

Index batches_to_skip = 0;
Index batches_begun = 0;
Counts at_start, at_tile_end, steps;

Counts so_far() {
  const emulation::Counters total = emulation::counters();
  const auto real = [](Index count) { return static_cast<double>(count); };
  Counts counts = {{"host_seconds", emulation::thread_seconds() - total.device_seconds},
                   {"launches", real(total.launches + total.library_calls)},
                   {"read_backs", real(total.synchronisations)},
                   {"allocations", real(total.allocations + total.pinned_allocations)},
                   {"bytes_of_x", real(bytes_of_x + total.factor_bytes)},
                   {"bytes_to_device", real(total.bytes_to_device)},
                   {"bytes_to_host", real(total.bytes_to_host)},
                   {"flops", real(total.library_flops - total.tensor_flops)},
                   {"tensor_flops", real(total.tensor_flops)}};
  counts.insert(steps.begin(), steps.end());
  return counts;
}

void print(const char* span, const Counts& at_end) {
  for (const auto& [name, count] : at_end) {
    if (count > at_start[name] || !steps.contains(name))
      std::cout << span << ' ' << name << ' ' << count - at_start[name] << '\n';
  }
}

template <class T>
std::vector<T> read(const char* file, Index count) {
  std::vector<T> values(count);
  std::ifstream in(file, std::ios::binary);
  in.exceptions(std::ios::failbit);
  in.read(reinterpret_cast<char*>(values.data()), static_cast<std::streamsize>(count * sizeof(T)));
  return values;
}

}  // namespace

void begin_tile(Index weights) {
  if (weights <= folds) {
    if (!at_start.empty() && at_tile_end.empty()) at_tile_end = so_far();
  } else if (batches_begun++ == batches_to_skip) {
    at_start = so_far();
  } else if (!at_start.empty()) {
    const Counts at_end = so_far();
    print("tile", at_tile_end);
    print("batch", at_end);
    std::cout << "run peak_bytes " << emulation::counters().peak_bytes << '\n';
    throw Finished();
  }
}

void queue(cudaStream_t stream, const char* name, std::function<void()> kernel) {
  steps[std::string("launches:") + name] += 1;
  emulation::queue_algorithm(stream, nullptr, 0, [name, kernel = std::move(kernel)] {
    const Index before = bytes_of_x;
    kernel();
    steps[std::string("bytes_of_x:") + name] += static_cast<double>(bytes_of_x - before);
  });
}

}  // namespace counting

int main(int count, char** arguments) {
  using namespace fastglz;
  if (count != 8) {
    std::cerr << "usage: bench_gpu X.float32 y.float64 ROWS COLUMNS auto|admm BATCH SKIPPED\n";
    return 2;
  }
  const Index n = std::stol(arguments[3]);
  const Index p = std::stol(arguments[4]);
  const auto x = counting::read<float>(arguments[1], n * p);
  const auto y = counting::read<double>(arguments[2], n);
  const Solver solver = arguments[5] == std::string("admm") ? Solver::admm : Solver::automatic;
  counting::batches_to_skip = std::stol(arguments[7]);
  PermutationOptions options;
  options.cv.nested = false;
  options.schedule.batch = std::stol(arguments[6]);
  options.permutations = (counting::batches_to_skip + 2) * options.schedule.batch;

  emulation::reset({.capacity = std::size_t{15} << 30});
  try {
    permutation_test(Design(row_major(x.data(), n, p)), {.y = column(y)},
                     {.family = Family::binomial, .alpha = 0.7}, options,
                     {.n_lambdas = 100, .lambda_min_ratio = 0.01, .solver = solver},
                     {.backend = Backend::cuda, .threads = 1});
  } catch (const counting::Finished&) {
    return 0;
  }
  return 1;
}
