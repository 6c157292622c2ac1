// The C interface, against closed forms and the C++ interface.
#include <gtest/gtest.h>

#include <memory>
#include <string>
#include <vector>

#include "fastglz/fastglz.h"
#include "fastglz/fastglz.hpp"
#include "kernels/device/buffer.hpp"
#include "tests/support/vectors.hpp"

namespace fastglz {
namespace {

using Numbers = std::vector<double>;
using Result = std::unique_ptr<fastglz_result, decltype(&fastglz_result_free)>;

#define EXPECT_OK(call) EXPECT_EQ(call, FASTGLZ_OK) << fastglz_message()

void expect_failure(fastglz_status status, const std::string& words,
                    fastglz_status expected = FASTGLZ_INPUT_ERROR) {
  EXPECT_EQ(status, expected) << words;
  EXPECT_NE(std::string(fastglz_message()).find(words), std::string::npos) << fastglz_message();
}

fastglz_matrix by_rows(const Numbers& values, Index cols = 1) {
  return {values.data(), std::ssize(values) / cols, cols, cols, 1, 0, 0};
}

Numbers numbers(const Result& result, const char* name) {
  Index count = 0;
  EXPECT_OK(fastglz_get_numbers(result.get(), name, nullptr, 0, &count));
  Numbers values(count);
  EXPECT_OK(fastglz_get_numbers(result.get(), name, values.data(), count, nullptr));
  return values;
}

std::vector<std::string> texts(const Result& result, const char* name) {
  const char* const* values = nullptr;
  Index count = 0;
  EXPECT_OK(fastglz_get_texts(result.get(), name, &values, &count));
  return {values, values + count};
}

class CInterface : public testing::Test {
 protected:
  CInterface() {
    EXPECT_OK(fastglz_options_new(&options));
    EXPECT_OK(fastglz_set_text(options, "backend", "cpu"));
  }
  ~CInterface() override {
    fastglz_design_free(design);
    fastglz_options_free(options);
  }

  void use(Numbers new_x, Numbers new_y) {
    x = std::move(new_x);
    y = std::move(new_y);
    const fastglz_matrix rows = by_rows(x, std::ssize(x) / std::ssize(y));
    const fastglz_matrix response = by_rows(y);
    EXPECT_OK(fastglz_design_new(&rows, options, &design));
    EXPECT_OK(fastglz_set_matrix(options, "y", &response));
  }
  /// The columns are orthonormal, and the least-squares coefficients are 3 and 1.
  void use_orthonormal() { use({1, 1, 1, -1, -1, 1, -1, -1}, {8, 6, 2, 0}); }
  void use_noise() { use(normal_values<double>(240, 1), normal_values<double>(30, 2)); }

  Result run(const char* command) {
    fastglz_result* result = nullptr;
    EXPECT_OK(fastglz_run(command, design, options, &result));
    return {result, fastglz_result_free};
  }

  Numbers x, y;
  fastglz_options* options = nullptr;
  fastglz_design* design = nullptr;
};

TEST_F(CInterface, AStoredLassoPredictsItsClosedForm) {
  use_orthonormal();
  const Numbers lambdas = {2, 0.5};
  EXPECT_OK(fastglz_set_numbers(options, "lambdas", lambdas.data(), 2));
  const Result fitted = run("fit");
  EXPECT_TRUE(all_near(numbers(fitted, "coefficients"), Numbers{1, 2.5, 0.5}, 1e-3));
  EXPECT_EQ(numbers(fitted, "fits"), (Numbers{2, 0, 0, 0, 0, 0}));
  EXPECT_EQ(texts(fitted, "family"), std::vector<std::string>{"gaussian"});

  const void* bytes = nullptr;
  Index size = 0;
  fastglz_result* made = nullptr;
  EXPECT_OK(fastglz_to_bytes(fitted.get(), &bytes, &size));
  expect_failure(fastglz_from_bytes(bytes, size - 1, &made), "damaged");
  EXPECT_OK(fastglz_from_bytes(bytes, size, &made));
  const Result stored(made, fastglz_result_free);
  const fastglz_matrix rows = by_rows(x, 2);
  expect_failure(fastglz_predict(stored.get(), 0, 2, &rows, nullptr, &made), "lambda_index is 2");
  EXPECT_EQ(made, nullptr);
  EXPECT_OK(fastglz_predict(stored.get(), 0, 1, &rows, nullptr, &made));
  EXPECT_TRUE(
      all_near(numbers({made, fastglz_result_free}, "predictions"), Numbers{7, 6, 2, 1}, 1e-3));
}

TEST_F(CInterface, ARunCountsAndExplainsItsRoutes) {
  use_noise();
  EXPECT_OK(fastglz_set_number(options, "n_lambdas", 5));
  EXPECT_OK(fastglz_set_text(options, "solver", "admm"));
  EXPECT_OK(fastglz_set_number(options, "explain", 1));
  const Result fitted = run("fit");
  EXPECT_EQ(numbers(fitted, "routes.admm"), Numbers{5});
  EXPECT_NE(texts(fitted, "explanation")[0].find("route admm: it was asked"), std::string::npos);
}

TEST_F(CInterface, AnalysesEqualThoseOfCpp) {
  use_noise();
  const Design same(row_major(x.data(), 30, 8));
  const Observations data{column(y)};
  const FitOptions path{.n_lambdas = 5};
  const Execution cpu{Backend::cpu};
  EXPECT_OK(fastglz_set_number(options, "n_lambdas", 5));
  EXPECT_OK(fastglz_set_number(options, "seed", 7));
  const CvOptions cv{.seed = 7};
  EXPECT_EQ(numbers(run("cv"), "curves.0.mean"),
            cross_validate(same, data, {}, cv, path, cpu).curves[0].mean);
  EXPECT_EQ(numbers(run("bootstrap"), "upper"),
            bootstrap(same, data, {}, {.cv = cv}, path, cpu).upper);
  EXPECT_OK(fastglz_set_number(options, "permutations", 9));
  EXPECT_EQ(numbers(run("permute"), "null"),
            permutation_test(same, data, {}, {.permutations = 9, .cv = cv}, path, cpu).null);
  for (const Numbers& set : {Numbers{0, 1}, Numbers{1, 5, 7}}) {
    EXPECT_OK(fastglz_set_numbers(options, "sets", set.data(), std::ssize(set)));
  }
  const ScanOptions sets{.sets = {{0, 1}, {1, 5, 7}}, .permutations = 9, .cv = cv};
  EXPECT_EQ(numbers(run("scan"), "scores"), scan(same, data, {}, sets, path, cpu).scores);
}

TEST_F(CInterface, MistakesAreNamedAndSpoilNothing) {
  use_orthonormal();
  fastglz_result* result = nullptr;
  const double half = 0.5;
  expect_failure(fastglz_set_number(options, "alpah", 1), "no option called 'alpah'");
  expect_failure(fastglz_set_number(options, "family", 1), "family takes text");
  expect_failure(fastglz_set_text(options, "family", "logistic"), "choose from gaussian");
  expect_failure(fastglz_set_number(options, "intercept", 2), "takes 0 or 1");
  expect_failure(fastglz_set_number(options, "n_lambdas", 2.5), "n_lambdas cannot hold");
  expect_failure(fastglz_set_numbers(options, "blocks", &half, 1), "whole numbers");
  expect_failure(fastglz_set_numbers(options, "lambdas", nullptr, 3), "NULL");
  expect_failure(fastglz_set_text(options, "family", nullptr), "family is NULL");
  expect_failure(fastglz_set_number(nullptr, "alpha", 1), "options is NULL");
  expect_failure(fastglz_run("fitt", design, options, &result), "no command 'fitt'");
  expect_failure(fastglz_run("fit", nullptr, options, &result), "design is NULL");
  expect_failure(fastglz_run("fit", design, nullptr, &result), "y is missing");
  expect_failure(fastglz_get_numbers(run("fit").get(), "coef", nullptr, 0, nullptr), "'coef'");

  EXPECT_OK(fastglz_set_number(options, "alpha", 2));
  expect_failure(fastglz_run("fit", design, options, &result), "alpha is 2");
  EXPECT_OK(fastglz_set_number(options, "alpha", 1));
  EXPECT_OK(fastglz_set_number(options, "intercept", 0));
  expect_failure(fastglz_run("fit", design, options, &result), "belong to the design");
  EXPECT_OK(fastglz_set_number(options, "seed", 1));
  expect_failure(fastglz_run("fit", design, options, &result), "fit takes no option 'seed'");
  EXPECT_OK(fastglz_set_number(options, "nested", 1));
  expect_failure(fastglz_run("bootstrap", design, options, &result), "takes no option 'nested'");
  EXPECT_EQ(result, nullptr);
}

TEST_F(CInterface, ProgressCanStopARun) {
  use_noise();
  fastglz_result* result = nullptr;
  int calls = 0;
  const auto stop = [](void* context, Index, Index) {
    return ++*static_cast<int*>(context) < 1 ? 1 : 0;
  };
  EXPECT_OK(fastglz_set_progress(options, stop, &calls));
  expect_failure(fastglz_run("permute", design, options, &result), "cancelled", FASTGLZ_CANCELLED);
  EXPECT_GT(calls, 0);
  const auto thrower = [](void*, Index, Index) -> int { throw 1; };
  EXPECT_OK(fastglz_set_progress(options, thrower, nullptr));
  expect_failure(fastglz_run("permute", design, options, &result), "threw", FASTGLZ_RUN_ERROR);
}

TEST_F(CInterface, DevicePointersAreRead) {
  if (!cuda_unavailable_reason().empty()) GTEST_SKIP() << cuda_unavailable_reason();
  use_orthonormal();
  const auto device = detail::make_cuda_device<double>({});
  const detail::Buffer<double> device_x(*device, x);
  const detail::Buffer<double> device_y(*device, y);
  const fastglz_matrix rows = {device_x.data(), 4, 2, 2, 1, 0, 1};
  const fastglz_matrix response = {device_y.data(), 4, 1, 1, 4, 0, 1};
  fastglz_design_free(design);
  EXPECT_OK(fastglz_set_text(options, "backend", "cuda"));
  EXPECT_OK(fastglz_set_stream(options, device->stream()));
  EXPECT_OK(fastglz_set_matrix(options, "y", &response));
  EXPECT_OK(fastglz_set_number(options, "lambdas", 0.5));
  EXPECT_OK(fastglz_design_new(&rows, options, &design));
  const Result fitted = run("fit");
  EXPECT_EQ(texts(fitted, "backend"), std::vector<std::string>{"cuda"});
  EXPECT_TRUE(all_near(numbers(fitted, "coefficients"), Numbers{2.5, 0.5}, 1e-3));
}

}  // namespace
}  // namespace fastglz
