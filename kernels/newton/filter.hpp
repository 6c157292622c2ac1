// Gaussian ridge in closed form: a response's product with each eigenvector is divided by the
// eigenvalue plus lambda. src/ridge/decomposition.hpp defines the matrices.
#pragma once

#include "kernels/device/team.hpp"

namespace fastglz::detail {

/// One response at one lambda. The caller sets the first four members.
struct Filtered {
  double l2 = 0;
  std::int32_t response = 0;
  /// A row that the decomposition has and this fit leaves out, or -1. Its y must be 0.
  std::int32_t omitted = -1;
  double lost = 0;  ///< That row's weight.

  double explained = 0;  ///< The response's square less twice the objective.
  double size = 0;       ///< The square of the solution, by `measure`.
  double link = 0;       ///< The prediction of the omitted row.
  double freedom = 1;    ///< 1 less that row's leverage.
};

/// solution = G product, with the diagonal G = (eigenvalues + l2 penalised)^-1.
/// Leaving out a row, with scores s and weight `lost`, is giving it its own prediction for a y:
///   link = s' G product / (1 - lost s' G s),   solution = G (product + lost link s)
template <class Real>
struct Filter {
  int directions = 0;
  const double *eigenvalues = nullptr, *penalised = nullptr, *measure = nullptr;
  Table<const double> products;  ///< By response.
  Table<const double> scores;    ///< By row.
  Filtered* fits = nullptr;
  Table<Real> solutions;  ///< By fit.
  Table<double> gains;    ///< Scratch, by fit. On the host all share one.

  FASTGLZ_HD void operator()(auto& team, Item item) const {
    Filtered fit = fits[item.problem];
    const double* product = products[fit.response];
    Real* solution = solutions[item.problem];
    const auto gain = [&](int j) { return 1 / (eigenvalues[j] + fit.l2 * penalised[j]); };
    const auto solve = [&](auto entry, auto inverse) {
      return team.sum(directions, [&](int j) {
        const double value = entry(j) * inverse(j);
        solution[j] = static_cast<Real>(value);
        return value * entry(j);
      });
    };
    if (fit.omitted < 0) {
      fit.explained = solve([&](int j) { return product[j]; }, gain);
    } else {
      const double* score = scores[fit.omitted];
      double* kept = gains[item.problem];
      fit.freedom = 1 - fit.lost * team.sum(directions, [&](int j) {
        kept[j] = gain(j);
        return squared(score[j]) * kept[j];
      });
      fit.link = team.sum(directions, [&](int j) { return score[j] * kept[j] * product[j]; }) /
                 fit.freedom;
      const double response = fit.lost * fit.link;
      fit.explained = solve([&](int j) { return product[j] + response * score[j]; },
                            [&](int j) { return kept[j]; });
    }
    fit.size =
        team.sum(directions, [&](int j) { return measure[j] * squared<double>(solution[j]); });
    team.once([&] { fits[item.problem] = fit; });
  }
};

}  // namespace fastglz::detail
