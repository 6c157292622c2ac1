// Results as they are produced. A sink stores them or reduces them.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "fastglz/execution.hpp"
#include "fastglz/model.hpp"

namespace fastglz {

/// The numbers are part of the output format.
enum class Status : std::int32_t {
  converged = 0,
  iteration_limit = 1,    ///< The last iterate, with its true gap.
  feature_limit = 2,      ///< The last fit under the cap is repeated, with a gap of 1.
  constant_response = 3,  ///< The unpenalised terms fit y exactly, as with one class.
  no_weight = 4,          ///< Every weight is zero.
  numerical_failure = 5,  ///< No finite progress; the last good fit is repeated, with a gap of 1.
};
inline constexpr int status_count = 6;

/// What `gap` measures. The residual stands in when a custom term has no conjugate.
enum class Certificate { duality_gap, optimality_residual };

/// Held-out scores. Deviance and MSE are weighted means; all but deviance use the fitted mean.
/// `concordance` is Harrell's C.
enum class Metric { deviance, auc, accuracy, balanced_accuracy, mse, r2, concordance };
inline constexpr int metric_count = 7;

/// The scalars of one fit: one problem at one lambda.
struct FitSummary {
  Index problem = 0;
  Index lambda_index = 0;
  double intercept = 0;  ///< NaN if the sink does not need coefficients.
  double objective = 0;
  double gap = 0;
  Status status = Status::converged;
  std::int32_t nonzeros = 0;
  std::int32_t iterations = 0;
  unsigned causes = 0;  ///< For the library: which of the run's warnings concern this problem.
  /// Indexed by Metric. NaN if not asked for, or undefined on the problem's test rows.
  std::array<double, metric_count> scores = {};
};

/// One fit. The spans are valid during the call that receives them.
///
/// A multinomial fit takes its classes in turn: class c has feature j at index c * p + j, and row
/// i's log probability at prediction c * n + i. A Cox fit's predictions are those of centred X.
struct Fit : FitSummary {
  std::span<const std::int32_t> indices;  ///< The non-zero features, ascending.
  std::span<const double> coefficients;   ///< On the scale of the original X.
  std::span<const double> predictions;    ///< The linear predictor of all n rows, with offsets.
  std::span<const double> class_intercepts = {};  ///< Multinomial only, with the coefficients.
  /// Cox only, if asked for. Three numbers for each time of an event, ascending: the stratum, the
  /// time, and the logarithm of the cumulative hazard where Xw plus the offset is 0.
  std::span<const double> baseline = {};
  std::span<const double> covariate_coefficients = {};  ///< q for each class in turn.
  /// It lists only the features that have entered or left since the problem's last fit; the latter
  /// with a coefficient of 0. See Needs::coefficients_at.
  bool changes = false;
};

/// Fits left in device memory, as `count` rows of a CSR matrix. Every pointer is a device
/// pointer, valid for work that the sink queues on `stream` during the call. A problem's fits
/// are adjacent. A row's indices ascend, or go group by group if there are groups.
struct DeviceFits {
  Index count = 0;
  const FitSummary* summaries = nullptr;
  const Index* indptr = nullptr;
  const std::int32_t* indices = nullptr;  ///< Ascending, but group by group if there are groups.
  const double* coefficients = nullptr;
  const double* predictions = nullptr;  ///< n per fit.
  void* stream = nullptr;
};

/// How many fits each route made, by its name. docs/method.md lists the routes.
using RouteCounts = std::map<std::string, Index>;

/// What a run is about to do.
struct RunInfo {
  Index problems = 0;
  Index samples = 0;
  Index features = 0;
  std::vector<double> lambdas = {};  ///< In the caller's order; lambda1 for raw penalties.
  Family family = Family::gaussian;
  Backend backend = Backend::cpu;  ///< Never `automatic`.
  Solver solver = Solver::admm;    ///< Never `automatic`.
  bool newton_only = false;        ///< Ridge, which needs neither ADMM nor coordinate descent.
  Certificate certificate = Certificate::duality_gap;
  /// What may make the fits misleading, and what to do. Complete only once `fit` has returned.
  std::vector<std::string> warnings = {};
  Index links = 1;          ///< Linear predictors of each fit: the classes, if it is multinomial.
  Index covariates = 0;     ///< They are not among the features.
  bool scale_y = false;     ///< As used. To repeat a fit from its lambda, give this too.
  RouteCounts routes = {};  ///< Empty until `fit` has returned.
};

/// What a sink wants computed. Anything it leaves out costs nothing.
struct Needs {
  bool coefficients = true;
  bool predictions = false;
  std::vector<Metric> metrics = {};
  bool concurrent = false;     ///< `accept` may run on several threads, for different problems.
  bool on_device = false;      ///< Call `accept_device` in place of `accept`. CUDA only.
  bool baseline = false;       ///< Of a Cox fit. It brings the coefficients and predictions.
  bool held_out_only = false;  ///< Only the predictions of rows with test weight are read.
  /// Of a fit's summary only the two numbers that name it, the status, the non-zeros and the scores
  /// are read, and they may come several lambdas late. A GPU then keeps the rest.
  bool scores_only = false;
  /// With `scores_only`, by feature. If given, the coefficients that are needed are only the
  /// watched ones, and the one for which |coefficient| x importance is largest. All may still come.
  std::vector<std::uint8_t> watched = {};
  std::vector<double> importance = {};
  /// With `scores_only`, in place of those: the one lambda whose coefficients are read. Of the
  /// others only which are zero is, so their fits may come as Fit::changes.
  std::optional<Index> coefficients_at = {};
};

/// Receives every (problem, lambda) exactly once. A problem's fits come from the largest
/// lambda down; problems interleave. An exception from a sink ends the run and is rethrown.
class Sink {
 public:
  virtual ~Sink() = default;
  [[nodiscard]] virtual Needs needs() const { return {}; }
  virtual void begin(const RunInfo& /*info*/) {}
  virtual void accept(const Fit& /*fit*/) {}
  virtual void accept_device(const DeviceFits& /*fits*/) {}
};

}  // namespace fastglz
