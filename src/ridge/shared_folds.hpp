// What the two backends of src/ridge/many_responses.hpp share.
#pragma once

#include <memory>
#include <vector>

#include "kernels/batches/ridge_mixtures.hpp"
#include "src/ridge/decomposition.hpp"
#include "src/ridge/lambda_interpolator.hpp"
#include "src/ridge/many_responses.hpp"

namespace fastglz::detail {

/// What all responses share of one fold.
struct SharedFold {
  std::vector<Index> trained, tested;
  std::vector<double> weights;      ///< Of those trained on.
  std::vector<float> test_weights;  ///< Padded; they sum to 1.
  std::shared_ptr<const Decomposition> parts;
  std::vector<float> gains;  ///< By node: 1 / (eigenvalue + lambda).
};

/// A response, centred and scaled once for all its folds.
struct ScaledResponse {
  std::vector<double> y;
  double shift = 0, scale = 1;
  double unit = 0;            ///< Of l2.
  std::vector<float> shares;  ///< By lambda and node.
  double inexact = 0;         ///< The largest relative error of those mixtures.
  bool sound = true;
};

struct SharedFolds {
  /// Keeps the shares of the response that was there, if they are the same.
  void read(Index index, ScaledResponse& response) const;
  [[nodiscard]] double least_l2(const ScaledResponse& response) const {
    return job.l2.back() * response.unit;
  }
  /// Leaves the response sound only if all its fits of a fold are certified, and their `errors`
  /// finite.
  void certify(Index fold, RidgeSums sums, const float* errors, ScaledResponse& response) const;

  [[nodiscard]] Index width() const { return std::ssize(nodes.lambdas()); }

  const Job& job;
  const RidgeBatch& batch;
  std::vector<SharedFold> folds;
  LambdaInterpolator nodes;
};

/// Each returns how many responses it has handed over.
Index score_on_host(const SharedFolds& shared, Monitor& monitor);
Index score_on_device(const SharedFolds& shared, Device<float>& device, Monitor& monitor);

}  // namespace fastglz::detail
