// Bootstraps: the fit to all rows, the fits to given resamples, and their summaries.
#include "tests/sweep/checks.hpp"

namespace fastglz::sweep {

void check_bootstrap(const Inputs& in, Report& report) {
  const Bootstrap result = Arguments(in, 1).bootstrap();
  report.expect(to_bytes(result) == to_bytes(Arguments(in, more_threads(in)).bootstrap()),
                "threads change the bootstrap");
  report.expect_certified(result);
  report.expect(result.scale_y == expected_scale_y(in), "scale_y is ", result.scale_y);
  const double lambda = result.lambdas[result.lambda_index];
  report.expect_near(lambda, in.bootstrap.lambda.value_or(lambda), "the lambda");
  const auto check = [&](const Vector& uses, const Vector& features, const std::string& what) {
    check_coefficients(in, resampled(in, in.samples[0], uses), features,
                       level_of(in.model.alpha, lambda), result.scale_y, what, report);
  };
  check(Vector(in.n(), 1), result.coefficients, "the coefficients");

  const Index count = in.draws.cols > 0 ? in.draws.cols : in.bootstrap.resamples;
  if (!report.expect(std::ssize(result.indptr) == count + 1, "resamples are missing")) return;
  std::vector<Vector> fits(count, Vector(result.coefficients.size()));
  for (Index r = 0; r < count; ++r) {
    for (Index at = result.indptr[r]; at < result.indptr[r + 1]; ++at)
      fits[r][result.indices[at]] = result.values[at];
    Vector uses;
    for (Index i = 0; i < in.draws.rows; ++i) uses.push_back(in.draws(i, r));
    if (!uses.empty()) check(uses, fits[r], "the coefficients of resample " + std::to_string(r));
  }
  const double share = 1 / static_cast<double>(count);
  for (Index j = 0; j < std::ssize(result.coefficients); ++j) {
    double mean = 0;
    double size = 0;
    double squares = 0;
    double frequency = 0;
    for (const Vector& fit : fits) mean += share * fit[j];
    for (const Vector& fit : fits) {
      size += std::abs(fit[j]);
      squares += std::pow(fit[j] - mean, 2);
      bool selected = false;
      for (Index c = 0; c < result.links; ++c) selected |= fit[c * in.p() + j % in.p()] != 0;
      frequency += selected ? share : 0;
    }
    const double error = std::sqrt(squares / static_cast<double>(count - 1));
    report.expect(std::abs(result.mean[j] - mean) <= 1e-9 * size &&
                      std::abs(result.standard_error[j] - error) <= 1e-7 * size,
                  "coefficient ", j, " has the mean ", result.mean[j], " and the error ",
                  result.standard_error[j], ", not ", mean, " and ", error);
    report.expect_near(result.selection_frequency[j % in.p()], frequency, "a selection frequency");
  }
}

}  // namespace fastglz::sweep
