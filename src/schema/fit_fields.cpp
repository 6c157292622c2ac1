// The options of a fit.
#include "src/labels/input.hpp"
#include "src/schema/field.hpp"

namespace fastglz::detail {

Fields fields(Reading& options) {
  constexpr Identity none = Identity::none;
  return {
      {"align", &options.align, "Match rows by their names, not by position", none},
      {"by_position", &options.by_position, "Ignore the names of rows and features", none},
      {"as_is", &options.as_is,
       "Inputs, such as x or y, whose odd values, labels or columns are meant", none},
      Field{"categorical", &options.categorical,
            "Covariates that get an indicator for each level, even if they look like numbers", none}
          .not_for({"gls", "predict"}),
      Field{"positive_class", &options.positive_class,
            "The class that counts as 1, or the label of an event", none}
          .not_for({"gls", "predict"}),
      Field{"interface", &options.interface, "Whose options the messages name", none}.spelled(""),
      Field{"name_remedy", &options.name_remedy, "For messages", none}.spelled(""),
  };
}

Fields fields(Problems& options) {
  return {
      {"y", &options.y, "Responses, n or n x K"},
      {"weights", &options.weights, "Weights, n or n x K; 0 leaves a row out"},
      {"offsets", &options.offsets,
       "Added to the linear predictor, n or n x K; n x C if multinomial"},
      {"events", &options.events, "Cox: whether each time y ended in an event, or was censored"},
      {"covariates", &options.covariates,
       "Columns beside X that are never penalised; text becomes indicators"},
      Field{"covariate_names", &options.covariate_names, "For messages", Identity::none}.spelled(
          ""),
      Field{"feature_names", &options.feature_names, "For messages", Identity::none}.spelled(""),
  };
}

Fields fields(DesignOptions& options) {
  return {
      {"standardize", &options.standardize, "Which standard deviation scales a penalty"},
      {"intercept", &options.intercept, "Fit an intercept"},
  };
}

Fields fields(Model& options) {
  return {
      {"family", &options.family, "The distribution of the response"},
      Field{"alpha", &options.alpha, "From 0 (ridge) to 1 (lasso)"}.from(0).to(1),
      {"penalty_factors", &options.penalty_factors,
       "Per feature or group; 0 is unpenalised, inf excluded"},
      {"groups", &options.groups, "One label per feature, for the group lasso"},
      {"group_weights", &options.group_weights,
       "Per group, in the labels' sorted order; by default the square root of its size"},
      Field{"l1_share", &options.l1_share, "Sparse group lasso: the L1 share of the norm"}
          .from(0)
          .to(1),
      {"lower", &options.lower, "Lower bounds, one for all or per feature"},
      {"upper", &options.upper, "Upper bounds, one for all or per feature"},
      Field{"scale_y", &options.scale_y,
            "Scale a Gaussian y, as glmnet does; an elastic net does so unless lambdas are given"},
      {"group_classes", &options.group_classes,
       "Select a multinomial feature for all classes at once"},
      {"ties", &options.ties, "How a Cox model treats events at one time"},
      {"strata", &options.strata,
       "Cox: one label per sample; each stratum has its own baseline hazard"},
      {"allow_y_in_x", &options.allow_y_in_x,
       "Fit a column of X that repeats y or the events, rather than refuse it", Identity::none},
  };
}

Fields fields(FitOptions& options) {
  const bool automatic = options.lambdas.empty() && options.raw_penalties.empty();
  return {
      {"lambdas", &options.lambdas, "The strengths of the penalty, in place of the automatic path"},
      Field{"n_lambdas", &options.n_lambdas, "The length of the automatic path"}
          .from(1)
          .to(most_lambdas)
          .only_if(automatic),
      Field{"lambda_min_ratio", &options.lambda_min_ratio,
            "Its last lambda over its first; 0 suits it to the data"}
          .from(0)
          .to(1)
          .only_if(automatic),
      Field{"raw_penalties", &options.raw_penalties,
            "Pairs lambda1,lambda2, for unnormalised weights; replaces alpha and lambdas"}
          .not_for({"cv", "permute", "bootstrap", "scan"}),
      Field{"tol", &options.tol, "The relative duality gap to reach"}.from(1e-13).below(1),
      Field{"max_features", &options.max_features, "Stop a path past this size; 0 is no cap"}.from(
          0),
      Field{"max_iterations", &options.max_iterations, "Iterations or sweeps, per lambda"}.from(1),
      {"solver", &options.solver,
       "ADMM, coordinate descent, the Gram method, or for ridge Newton's"},
      {"correction", &options.correction, "How Newton steps correct their template"},
  };
}

Field explain_field(bool& wanted) {
  return {"explain", &wanted,
          "Show the backend, precision and routes chosen, why, and each phase's time",
          Identity::none};
}

Fields fields(Execution& options) {
  constexpr Identity none = Identity::none;
  return {
      {"backend", &options.backend,
       "Where to compute; auto takes a GPU only for jobs that gain from one", none},
      {"threads", &options.threads, "Threads; 0 uses the cores that the job may use", none},
      {"precision", &options.precision,
       "auto lets a penalised fit use float32 where its gap stays true", none},
      Field{"tile_size", &options.tile_size, "Problems solved together; 0 chooses", none}.from(0),
      {"memory_budget", &options.memory_budget, "Bytes beside the inputs and the result; 0 chooses",
       none},
      {"device", &options.cuda.device, "The CUDA device", none},
  };
}

}  // namespace fastglz::detail
