// What is minimised, for which lambdas, and how closely. docs/method.md has the objective.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "fastglz/matrix.hpp"

namespace fastglz {

class CustomLoss;     // fastglz/custom.hpp
class CustomPenalty;  // fastglz/custom.hpp

/// A multinomial y is a class, counted from 0. A Cox y is a time, and comes with events.
enum class Family { gaussian, binomial, poisson, multinomial, cox };

/// How a Cox model treats events at one time.
enum class Ties { breslow, efron };

struct Model {
  Family family = Family::gaussian;
  double alpha = 1.0;  ///< 1 is the lasso, 0 is ridge.
  /// One per feature, or one per group if there are groups. 0 is unpenalised, infinity excluded.
  std::vector<double> penalty_factors = {};
  /// One label per feature. Per-group vectors follow the labels in ascending order.
  std::vector<Index> groups = {};
  std::vector<double> group_weights = {};  ///< Default: the square root of each group's size.
  /// The sparse group lasso: this share of the norm term is an L1 norm, the rest a group norm.
  double l1_share = 0.0;
  /// Bounds on the coefficients, one for all or one per feature, with lower <= 0 <= upper.
  std::vector<double> lower = {};
  std::vector<double> upper = {};
  std::shared_ptr<const CustomLoss> loss = nullptr;        ///< Replaces the family.
  std::shared_ptr<const CustomPenalty> penalty = nullptr;  ///< Replaces the norm term.
  /// Gaussian only: divide the squared term by y's standard deviation, as glmnet does.
  /// Default: only for an elastic net whose lambdas are not given.
  std::optional<bool> scale_y = {};
  /// Multinomial only. 0 is one more than the largest y; a ProblemSource needs the number.
  Index classes = 0;
  bool group_classes = false;      ///< Multinomial only: select a feature for all classes at once.
  Ties ties = Ties::breslow;       ///< Cox only.
  std::vector<Index> strata = {};  ///< Cox only: one label per sample. Each has its own risk sets.
  /// Fit a column of X that repeats y or the events, which is otherwise refused.
  bool allow_y_in_x = false;
};

/// The paper's form: lambda1 * norm + lambda2 * squared norm, with weights left unnormalised.
struct RawPenalty {
  double lambda1 = 0;
  double lambda2 = 0;
};

/// `newton` is for ridge with every feature penalised. A solver that cannot take a model is
/// `automatic`.
enum class Solver { automatic, admm, cd, gram, newton };

/// How the simultaneous Newton solver corrects its template.
enum class Correction { conjugate_gradient, stationary };

struct FitOptions {
  /// In any order; 0 is no penalty. If empty, `n_lambdas` are spaced evenly in logarithm from the
  /// largest lambda_max of any problem down to `lambda_min_ratio` times that.
  std::vector<double> lambdas = {};
  Index n_lambdas = 100;
  double lambda_min_ratio = 0;  ///< 0 suits both ends to alpha, the shape of X and the units.
  std::vector<RawPenalty> raw_penalties = {};  ///< Replaces the lambdas and the model's alpha.
  double tol = 1e-4;                           ///< The relative duality gap to reach.
  Index max_features = 0;                      ///< A path stops where a fit has more; 0 is no cap.
  Index max_iterations = 20000;  ///< ADMM iterations or coordinate sweeps, per lambda.
  Solver solver = Solver::automatic;
  Correction correction = Correction::conjugate_gradient;
};

}  // namespace fastglz
