#include "tests/sweep/checks.hpp"

#include "src/schema/names.hpp"

namespace fastglz::sweep {
namespace {

/// Whether an analysis was refused for something that chance can do to a few rows.
bool is_too_little_data(const Inputs& in, std::string_view message) {
  constexpr std::string_view causes[] = {"the covariates fit y exactly",
                                         "is undefined on these folds",
                                         "no fold trains on a class that it holds out",
                                         "is collinear with the others in the training rows",
                                         "would change nothing",
                                         "none of the permutations changes y"};
  return !in.options.is("analysis", "fit fit-many") && in.n() < 30 &&
         std::ranges::any_of(causes, [&](std::string_view cause) {
           return message.find(cause) != std::string_view::npos;
         });
}

}  // namespace

void Report::expect_in(double value, Bracket range, const std::string& what) {
  ++tally.scores;
  tally.sharp_scores += range.high - range.low < 0.01 * std::abs(range.high) ? 1 : 0;
  expect(range.holds(value), what, " is ", value, "; the oracle has ", range.low, " to ",
         range.high);
}

void Report::expect_near(double value, double expected, const std::string& what) {
  expect(value == expected || std::abs(value - expected) <= 1e-9 * std::abs(expected) + 1e-15 ||
             (std::isnan(value) && std::isnan(expected)),
         what, " is ", value, ", not ", expected);
}

void Report::expect_certified(const Analysis& result) {
  std::string warnings;
  for (const std::string& warning : result.warnings) warnings += "\n    warning: " + warning;
  for (const Status status :
       {Status::iteration_limit, Status::feature_limit, Status::numerical_failure}) {
    const Index count = result.fits[static_cast<int>(status)];
    expect(count == 0, "fits end with ", detail::name_of(status), ": ", count, warnings);
  }
}

bool expected_scale_y(const Inputs& in) {
  const auto mixed = [](double alpha) { return alpha > 0 && alpha < 1; };
  return in.model.scale_y.value_or(
      in.model.family == Family::gaussian && in.fit.lambdas.empty() &&
      in.fit.raw_penalties.empty() && !in.bootstrap.lambda &&
      (in.cv.alphas.empty() ? mixed(in.model.alpha) : std::ranges::any_of(in.cv.alphas, mixed)));
}

std::vector<std::string> faults_of(const Case& options, Tally& tally) {
  const Inputs inputs(options);
  Report report(tally);
  try {
    if (options.is("analysis", "fit fit-many")) check_paths(inputs, report);
    if (options.is("analysis", "cv cv-each")) check_cross_validation(inputs, report);
    if (options.is("analysis", "permute")) check_permutation_test(inputs, report);
    if (options.is("analysis", "scan")) check_scan(inputs, report);
    if (options.is("analysis", "bootstrap")) check_bootstrap(inputs, report);
    check_refusal(inputs, report);
  } catch (const InputError& error) {
    ++tally.declined;
    report.expect(is_too_little_data(inputs, error.what()), "refused: ", error.what());
  } catch (const std::exception& error) {
    report.expect(false, "threw: ", error.what());
  }
  return report.faults;
}

}  // namespace fastglz::sweep
