#include "src/ridge/lambda_interpolator.hpp"

#include <algorithm>
#include <cmath>

#include "fastglz/fit.hpp"

namespace fastglz::detail {
namespace {

/// One of the two products, at each point where a node could go.
class Candidates {
 public:
  explicit Candidates(std::vector<double> points)
      : points_(std::move(points)), products_(points_.size(), 1) {}

  [[nodiscard]] double largest() const { return std::ranges::max(products_); }
  [[nodiscard]] double worst() const {
    return points_[std::ranges::max_element(products_) - products_.begin()];
  }
  void add(double own, double other) {
    for (std::size_t at = 0; at < points_.size(); ++at)
      products_[at] *= std::abs(points_[at] - own) / (points_[at] + other);
  }

 private:
  std::vector<double> points_, products_;
};

/// Far beyond the eigenvalues, the first product no longer changes.
std::vector<double> all_lambdas(const std::vector<double>& eigenvalues) {
  constexpr double beyond = 1e3;
  const auto [least, most] = std::ranges::minmax(eigenvalues);
  return lambda_grid(most * beyond, 1000, least / most / (beyond * beyond));
}

}  // namespace

LambdaInterpolator::LambdaInterpolator(const std::vector<double>& eigenvalues,
                                       std::vector<double> lambdas, double accuracy) {
  Candidates by_lambda(lambdas.empty() ? all_lambdas(eigenvalues) : std::move(lambdas));
  Candidates by_eigenvalue(eigenvalues);
  while (by_lambda.largest() * reach_ > accuracy) {
    lambdas_.push_back(by_lambda.worst());
    eigenvalues_.push_back(by_eigenvalue.worst());
    by_lambda.add(lambdas_.back(), eigenvalues_.back());
    by_eigenvalue.add(eigenvalues_.back(), lambdas_.back());
    reach_ = by_eigenvalue.largest();
  }
  for (const double node : lambdas_) {
    double& weight = weights_.emplace_back(1);
    for (std::size_t at = 0; at < lambdas_.size(); ++at)
      weight *= (node + eigenvalues_[at]) / (node != lambdas_[at] ? node - lambdas_[at] : 1);
  }
}

double LambdaInterpolator::mix(double lambda, std::span<float> shares) const {
  double product = 1;
  for (std::size_t at = 0; at < lambdas_.size(); ++at)
    product *= (lambda - lambdas_[at]) / (lambda + eigenvalues_[at]);
  for (std::size_t at = 0; at < lambdas_.size(); ++at) {
    const double share = weights_[at] * product / (lambda - lambdas_[at]);
    shares[at] = lambda == lambdas_[at] ? 1 : static_cast<float>(share);
  }
  return std::abs(product) * reach_;
}

}  // namespace fastglz::detail
