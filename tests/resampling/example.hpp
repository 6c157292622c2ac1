// Small seeded data sets for the resampling tests.
#pragma once

#include <gtest/gtest.h>
#include <unistd.h>

#include <cmath>
#include <filesystem>
#include <random>
#include <string>
#include <vector>

#include "fastglz/resampling.hpp"
#include "fastglz/scan.hpp"
#include "src/resampling/schedule.hpp"

namespace fastglz::resampling_test {

/// Gaussian noise, with the response added to feature 0 `effect` times over.
struct Example {
  Example(Index n, Index p, double effect = 0, unsigned seed = 1) : samples(n), features(p) {
    std::mt19937 random(seed);
    std::normal_distribution<double> normal;
    for (Index row = 0; row < n; ++row) {
      y.push_back(row % 3 == 0 ? 1 : 0);
      for (Index col = 0; col < p; ++col)
        x.push_back(normal(random) + (col == 0) * effect * y[row]);
    }
  }

  /// Puts consecutive rows in blocks of `size`.
  void use_blocks(Index size) {
    for (Index row = 0; row < samples; ++row) blocks.push_back(row / size);
  }
  void label_by_block() {
    for (Index row = 0; row < samples; ++row) y[row] = static_cast<double>(blocks[row] % 2);
  }

  [[nodiscard]] Design design() const { return Design(row_major(x.data(), samples, features)); }
  [[nodiscard]] Observations data() const {
    const auto optional = [](const auto& values) {
      return values.empty() ? MatrixView{} : column(values);
    };
    return {column(y), optional(weights), optional(offsets), blocks};
  }
  [[nodiscard]] detail::Study study(const CvOptions& options = {}) const {
    return {design(), data(), model, options, path, execution};
  }
  [[nodiscard]] detail::Study test_study(const PermutationOptions& options) const {
    return detail::scheduled_study(design(), data(), model, options, path, execution);
  }
  [[nodiscard]] CrossValidation cv(const CvOptions& options = {}) const {
    return cross_validate(design(), data(), model, options, path, execution);
  }
  [[nodiscard]] PermutationTest run(const PermutationOptions& options) const {
    return permutation_test(design(), data(), model, options, path, execution);
  }
  [[nodiscard]] Bootstrap run(const BootstrapOptions& options) const {
    return bootstrap(design(), data(), model, options, path, execution);
  }
  [[nodiscard]] Scan run(const ScanOptions& options) const {
    return scan(design(), data(), model, options, path, execution);
  }

  Index samples;
  Index features;
  std::vector<double> x;
  std::vector<double> y;
  std::vector<double> weights;
  std::vector<double> offsets;
  std::vector<Index> blocks;
  Model model = {.family = Family::binomial, .alpha = 0.8};
  FitOptions path = {.n_lambdas = 5, .lambda_min_ratio = 0.2};
  Execution execution = {.backend = Backend::cpu, .threads = 1};
};

/// The message of the InputError that `action` throws, or "accepted".
template <class Action>
std::string refusal(Action action) {
  try {
    action();
  } catch (const InputError& error) {
    return error.what();
  }
  return "accepted";
}

#define EXPECT_REFUSED(statement, words) \
  EXPECT_PRED_FORMAT2(testing::IsSubstring, words, refusal([&] { (void)(statement); }))

inline void expect_close(const std::vector<double>& actual, const std::vector<double>& expected,
                         double tolerance) {
  ASSERT_EQ(actual.size(), expected.size());
  for (std::size_t at = 0; at < actual.size(); ++at) {
    EXPECT_NEAR(actual[at], expected[at], tolerance) << "entry " << at;
  }
}

class ScratchFolder {
 public:
  ScratchFolder() { std::filesystem::create_directories(path_); }
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;
  ~ScratchFolder() { std::filesystem::remove_all(path_); }
  std::filesystem::path operator/(const char* name) const { return path_ / name; }

 private:
  std::filesystem::path path_ =
      testing::TempDir() + "fastglz-resampling-" + std::to_string(getpid());
};

}  // namespace fastglz::resampling_test
