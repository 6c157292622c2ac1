// The K problems that share one design.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "fastglz/matrix.hpp"

namespace fastglz {

/// Problems held as matrices, each n x K or n x 1. A single column serves every problem.
struct Problems {
  MatrixView y = {};
  MatrixView weights = {};  ///< Optional. Only ratios matter; 0 leaves a row out.
  /// Optional. Added to the linear predictor. A multinomial problem has a column for each class.
  MatrixView offsets = {};
  MatrixView events = {};  ///< Cox only: 1 for an event at time y, 0 if it is censored there.
  /// Optional, n x q, shared by all problems: columns beside X that are never penalised.
  MatrixView covariates = {};
  std::vector<std::string> covariate_names = {};  ///< Optional, for messages.
  std::vector<std::string> feature_names = {};    ///< Likewise.
};

/// One problem's n-vectors, which a ProblemSource fills in.
struct ProblemData {
  std::span<double> y;             ///< A censored time is negated, even if it is 0.
  std::span<double> weights;       ///< Starts as ones.
  std::span<double> offsets;       ///< Starts as zeros; n for each class in turn, if multinomial.
  std::span<double> test_weights;  ///< The rows that scores are taken on. Starts as zeros.
  double lambda_scale = 1.0;       ///< Multiplies every lambda, for this problem alone.
};

/// Problems made on demand, so that memory does not grow with their number.
class ProblemSource {
 public:
  virtual ~ProblemSource() = default;
  [[nodiscard]] virtual Index count() const = 0;
  /// May be called from several threads at once, and more than once for a problem.
  virtual void fill(Index problem, ProblemData& data) const = 0;
};

}  // namespace fastglz
