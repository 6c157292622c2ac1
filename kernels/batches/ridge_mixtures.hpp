// What lies between the products of src/ridge/many_responses.hpp on a GPU. A team takes one fold
// of one response.
#pragma once

#include "kernels/device/team.hpp"

namespace fastglz::detail {

/// What a direction of the decomposition explains of a response's square.
FASTGLZ_HD inline double explained_by(float product, double eigenvalue, double l2) {
  return squared<double>(product) / (eigenvalue + l2);
}

/// What a response's certificate needs, at its smallest lambda.
struct RidgeSums {
  double square = 0, explained = 0;
};

struct MixtureView {
  int samples = 0, nodes = 0, lambdas = 0;

  // Of the fold.
  int rank = 0, directions = 0, tested = 0;
  const double* eigenvalues = nullptr;
  const float* gains = nullptr;    ///< By node and penalised direction.
  const float* weights = nullptr;  ///< Of all rows.
  const std::int32_t* rows = nullptr;
  const float* test_weights = nullptr;
  Table<const float> scores;  ///< By held-out row, for every direction.

  // By response; the solutions and the links by node too.
  Table<const float> y, shares;
  const double* least_l2 = nullptr;
  Table<float> products, solutions, links;
  Table<double> level;  ///< The link of the unpenalised directions.
  RidgeSums* sums = nullptr;
  Table<float> errors;

  /// The held-out row's link at a lambda, but for the level.
  [[nodiscard]] FASTGLZ_HD float mixture(Index k, int lambda, int at) const {
    float link = 0;
    for (int node = 0; node < nodes; ++node)
      link += shares[k][lambda * nodes + node] * links[k * nodes + node][at];
    return link;
  }
};

/// Given the products.
struct SolveAtNodes {
  MixtureView v;

  FASTGLZ_HD void operator()(auto& team, Item item) const {
    const Index k = item.position;
    const float* products = v.products[k];
    const double square =
        team.sum(v.samples, [&](int i) { return v.weights[i] * squared<double>(v.y[k][i]); });
    const double explained = team.sum(v.directions, [&](int j) {
      return explained_by(products[j], v.eigenvalues[j], j < v.rank ? v.least_l2[k] : 0);
    });
    team.store(v.sums + k, RidgeSums{square, explained});
    team.each(v.nodes * v.rank, [&](int at) {
      v.solutions[k * v.nodes + at / v.rank][at % v.rank] = v.gains[at] * products[at % v.rank];
    });
    team.each(v.tested, [&](int at) {
      double level = 0;
      for (int j = v.rank; j < v.directions; ++j) level += double{products[j]} * v.scores[at][j];
      v.level[k][at] = level;
    });
  }
};

/// Given the links.
struct ScoreMixtures {
  MixtureView v;

  FASTGLZ_HD void operator()(auto& team, Item item) const {
    const Index k = item.position;
    for (int lambda = 0; lambda < v.lambdas; ++lambda) {
      team.store(v.errors[k] + lambda, team.sum(v.tested, [&](int at) {
        const auto target = static_cast<float>(v.y[k][v.rows[at]] - v.level[k][at]);
        return v.test_weights[at] * squared(target - v.mixture(k, lambda, at));
      }));
    }
  }
};

/// The held-out rows' links at each response's chosen lambda, unless that is negative.
struct MixChosen {
  MixtureView v;
  const std::int32_t* chosen = nullptr;
  Table<float> out;

  FASTGLZ_HD void operator()(auto& team, Item item) const {
    const Index k = item.position;
    team.each(chosen[k] >= 0 ? v.tested : 0, [&](int at) {
      out[k][at] = static_cast<float>(v.level[k][at] + v.mixture(k, chosen[k], at));
    });
  }
};

}  // namespace fastglz::detail
