// Ridge at any lambda, as a mixture of its fits at a few.
//
// With nodes a_i among the lambdas and b_i among the eigenvalues, the mixture of the 1 / (e + a_i)
// that equals 1 / (e + lambda) at every e = b_i is off, elsewhere, by exactly the share
//
//   product of (lambda - a_i) / (lambda + b_i)  *  product of (e - b_i) / (e + a_i).
//
// Each new pair of nodes goes where those two products are largest.
#pragma once

#include <span>
#include <vector>

namespace fastglz::detail {

class LambdaInterpolator {
 public:
  /// Both are positive. With no `lambdas`, it serves all that there are.
  LambdaInterpolator(const std::vector<double>& eigenvalues, std::vector<double> lambdas,
                     double accuracy);

  [[nodiscard]] const std::vector<double>& lambdas() const { return lambdas_; }
  /// Writes each node's share. Returns the most that any 1 / (e + lambda) is off by, as a share.
  double mix(double lambda, std::span<float> shares) const;

 private:
  std::vector<double> lambdas_, eigenvalues_;
  std::vector<double> weights_;  ///< Barycentric.
  double reach_ = 1;             ///< The largest of the second product.
};

}  // namespace fastglz::detail
