// The options of time-series regression and shared least squares.
#include "src/schema/field.hpp"

namespace fastglz::detail {

Fields fields(IterationOptions& options) {
  return {
      Field{"tol", &options.tol, "The relative residual to reach"}.above(0).below(1),
      Field{"max_iterations", &options.max_iterations, "The cap for each problem"}.from(1).to(
          std::numeric_limits<int>::max() - 1),
      {"correction", &options.correction, "How the template is corrected"},
  };
}

Fields fields(LeastSquaresOptions& options) {
  return Fields{{"ridge", &options.ridge, "The penalty, one for all or per problem"}} +
         fields(options.iteration);
}

Fields fields(GlsOptions& options) {
  const Fields own = {
      Field{"ar_order", &options.ar_order,
            "Estimate AR noise of this order; 0 is white noise, and -1 chooses it for each series"}
          .from(chosen_ar_order)
          .to(100)
          .only_if(options.ar_coefficients.absent() && options.filters.absent())
          .called("the AR order")
          .spelled("--ar"),
      {"ar_coefficients", &options.ar_coefficients, "AR coefficients, q x K or q x 1"},
      {"filters", &options.filters, "The taps of whitening filters, L x K or L x 1"},
      {"runs", &options.runs, "T labels; noise is independent across a change of label"},
      {"contrasts", &options.contrasts, "One contrast in each row, c x m"},
      {"f_contrasts", &options.f_contrasts, "Rows that an F test takes together, r x m"},
      {"f_labels", &options.f_labels, "r labels; a change of label starts another F test"},
      {"add_constant", &options.add_constant, "Fit a constant for each run that has none"},
      {"zero_mean", &options.zero_mean, "Accept a design with no constant: the noise has mean 0"},
      {"standard_errors", &options.standard_errors, "Compute standard errors and t"},
  };
  return own + fields(options.iteration);
}

}  // namespace fastglz::detail
