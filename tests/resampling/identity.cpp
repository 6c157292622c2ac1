// Options by name, and what makes two runs the same.
#include "src/resampling/identity.hpp"

#include "src/base/message.hpp"
#include "tests/resampling/example.hpp"

namespace fastglz::resampling_test {
namespace {

TEST(Fields, AreSetByNameWithinTheirKind) {
  BootstrapOptions options;
  const auto set = [&](const char* name, const detail::Value& value) {
    detail::field_named(detail::fields(options), name).set(value);
  };
  set("resamples", 20.0);
  set("lam", 2);
  set("metric", "auc");
  set("stratify_folds", false);
  EXPECT_EQ(options.resamples, 20);
  EXPECT_EQ(options.lambda, 2.0);
  EXPECT_EQ(options.cv.metric, Metric::auc);
  EXPECT_FALSE(options.cv.folds.stratify);
  EXPECT_REFUSED(set("resamples", 2.5), "resamples cannot hold");
  EXPECT_REFUSED(set("seed", -1), "seed cannot hold");
  EXPECT_REFUSED(set("stratify", 1), "stratify cannot hold");
  EXPECT_REFUSED(set("sampling", "all"), "choose from bootstrap, half");
  EXPECT_REFUSED(set("resample", 1), "no option called 'resample'");
}

TEST(Fields, StateTheirLimits) {
  using detail::check_limits;
  EXPECT_REFUSED(check_limits(Model{.alpha = NAN}), "alpha is nan; it must be from 0 to 1");
  EXPECT_REFUSED(check_limits(FitOptions{.tol = 1}), "it must be at least 1e-13 and below 1");
  EXPECT_REFUSED(check_limits(FitOptions{.n_lambdas = 0}), "it must be from 1 to 100000");
  EXPECT_REFUSED(check_limits(FitOptions{.lambdas = {1}, .n_lambdas = 0}), "accepted");
  EXPECT_REFUSED(check_limits(Execution{.tile_size = -1}), "is -1; it must not be negative");
  EXPECT_REFUSED(check_limits(BootstrapOptions{.level = 95}), "between 0 and 1, such as 0.95");
  EXPECT_REFUSED(check_limits(BootstrapOptions{.lambda = INFINITY}),
                 "lambda is inf; it must be finite and not negative");
}

Resampled run_with(const std::string& settings, Index procedure = detail::todays_procedure) {
  Resampled run;
  run.settings = detail::message(R"({"format": "fastglz", "format_version": 1, "procedure": )",
                                 procedure, R"(, "settings": {)", settings, "}}");
  return run;
}

TEST(Identity, ComparesByKeyAndFillsInTheDefaults) {
  const auto compare = [](const char* one, const char* other) {
    detail::require_same_run(run_with(one), "A", run_with(other), "B");
  };
  EXPECT_REFUSED(compare(R"("alpha": 0.5, "tol": 1e-4)", R"("n_lambdas": 100, "alpha": 0.5)"),
                 "accepted");
  EXPECT_REFUSED(compare("", R"("n_lambdas": 7)"),
                 R"(A has "n_lambdas": 100 where B has "n_lambdas": 7)");
  EXPECT_REFUSED(compare(R"("novel": 1)", ""), R"(A has "novel": 1 where B has no "novel")");
}

TEST(Identity, JoinsOnlyRunsOfOneProcedure) {
  const Resampled earlier = run_with("", detail::todays_procedure - 1);
  const Resampled later = run_with("", detail::todays_procedure + 1);
  EXPECT_REFUSED(detail::require_same_run(earlier, "A", earlier, "B"), "accepted");
  EXPECT_REFUSED(detail::require_same_run(earlier, "A", run_with(""), "B"), "procedures differ");
  EXPECT_REFUSED(detail::require_resumable(run_with(""), "it"), "accepted");
  EXPECT_REFUSED(detail::require_resumable(earlier, "it"), "fastglz merge");
  EXPECT_REFUSED(detail::require_resumable(later, "it"), "upgrade");
}

}  // namespace
}  // namespace fastglz::resampling_test
