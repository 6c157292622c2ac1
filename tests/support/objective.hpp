// The objective of docs/method.md for every family and penalty. It shares no code with the library.
#pragma once

#include <map>
#include <utility>
#include <vector>

#include "fastglz/design.hpp"
#include "tests/support/losses.hpp"

namespace fastglz::test {

/// The multipliers of the norm and of half the squared norm.
struct Level {
  double l1 = 0;
  double l2 = 0;
};

/// A fit on the scale of the original X. Each vector has the classes in turn.
struct Coefficients {
  Vector features = {};
  Vector intercepts = {};
  Vector covariates = {};
};

/// Its variables are the coefficients of the columns of `z`, for each class in turn.
class Objective {
 public:
  /// A term of the penalty: l1 * norm + l2 * norm^2 / 2, each times its level.
  struct Term {
    std::vector<Index> variables;
    double l1, l2;
  };
  /// A column of `z`: (given - centre) / scale. The intercept's has feature -1, like a covariate's.
  struct Column {
    Index feature;
    double centre, scale, lower, upper;
  };

  /// `model.scale_y` counts as false unless it is set.
  Objective(Sample given, const Model& model, const DesignOptions& design)
      : sample(std::move(given)),
        family(model.family),
        weights(normalised(sample.weights)),
        loss(sample, weights, model) {
    add_columns(model, design);
    add_terms(model);
    if (!model.scale_y.value_or(false)) return;
    Vector y = sample.y;
    for (Index i = 0; i < n; ++i) y[i] -= sample.offsets(i, 0);
    const auto [mean, deviation] = moments(y, weights);
    const double spread = design.intercept ? deviation : std::hypot(mean, deviation);
    for (Term& term : terms) term.l2 /= spread > 0 ? spread : 1;
  }

  /// n x links, with the offsets.
  [[nodiscard]] Dense links_of(const Coefficients& fit) const {
    Dense result = sample.offsets;
    const Index q = sample.covariates.cols;
    for (Index i = 0; i < n; ++i) {
      for (Index c = 0; c < links; ++c) {
        long double link = fit.intercepts[c];
        for (Index j = 0; j < p; ++j) link += 1.0L * sample.x(i, j) * fit.features[c * p + j];
        for (Index j = 0; j < q; ++j)
          link += 1.0L * sample.covariates(i, j) * fit.covariates[c * q + j];
        result(i, c) += static_cast<double>(link);
      }
    }
    return result;
  }

  /// Infinite if a coefficient is out of bounds, or is not 0 where it must be.
  [[nodiscard]] double penalty_of(Vector features, Level level) const {
    Vector u(links * z.cols);
    for (Index v = 0; v < std::ssize(u); ++v) {
      const Column& column = columns[v % z.cols];
      if (column.feature < 0) continue;
      const double w = std::exchange(features[v / z.cols * p + column.feature], 0);
      if (!(w >= column.lower && w <= column.upper)) return infinity;
      u[v] = w * column.scale;
    }
    const bool rest_zero = std::ranges::count(features, 0.0) == std::ssize(features);
    return rest_zero ? penalty(u, level) : infinity;
  }

  [[nodiscard]] double of(const Coefficients& fit, Level level) {
    return loss.at(links_of(fit).values) + penalty_of(fit.features, level);
  }

  [[nodiscard]] double penalty(const Vector& u, Level level) const {
    double total = 0;
    for (const Term& term : terms) {
      const double square = squared_norm(u, term);
      total += level.l1 * term.l1 * std::sqrt(square) + level.l2 * term.l2 * square / 2;
    }
    return total;
  }

  static double squared_norm(const Vector& u, const Term& term) {
    double sum = 0;
    for (const Index v : term.variables) sum += u[v] * u[v];
    return sum;
  }

  Sample sample;
  Family family;
  Index n = sample.x.rows;
  Index p = sample.x.cols;
  Index links = sample.offsets.cols;
  Vector weights;  ///< They sum to 1.
  Loss loss;
  std::vector<Column> columns;
  Dense z;
  std::vector<Term> terms;

 private:
  static Vector normalised(Vector values) {
    const double total = sum_of(values);
    for (double& value : values) value /= total;
    return values;
  }

  /// The mean and standard deviation; the second is exactly 0 for a constant.
  static std::pair<double, double> moments(const Vector& x, const Vector& shares) {
    const double origin = x[std::ranges::max_element(shares) - shares.begin()];
    double mean = 0;
    double variance = 0;
    for (std::size_t i = 0; i < x.size(); ++i) mean += shares[i] * (x[i] - origin);
    for (std::size_t i = 0; i < x.size(); ++i)
      variance += shares[i] * (x[i] - origin - mean) * (x[i] - origin - mean);
    return {origin + mean, std::sqrt(variance)};
  }

  [[nodiscard]] std::map<Index, std::vector<Index>> groups_of(const Model& model) const {
    std::map<Index, std::vector<Index>> groups;
    for (Index j = 0; j < p; ++j) groups[model.groups.empty() ? j : model.groups[j]].push_back(j);
    return groups;
  }

  void add_columns(const Model& model, const DesignOptions& design) {
    const bool centred = design.intercept || family == Family::cox;
    const Vector equal = normalised(Vector(n, 1));
    std::vector<Vector> kept;
    const auto add = [&](const Dense& from, Index j, Column column) {
      Vector x(n);
      for (Index i = 0; i < n; ++i) x[i] = from(i, j);
      const auto [mean, deviation] = moments(x, weights);
      const bool scaled = design.standardize != Standardize::none;
      if (deviation == 0 && (centred || scaled || mean == 0)) return;
      if (centred) column.centre = family == Family::cox ? moments(x, equal).first : mean;
      if (scaled) column.scale = deviation;
      if (design.standardize == Standardize::global) column.scale = moments(x, equal).second;
      for (double& value : x) value = (value - column.centre) / column.scale;
      columns.push_back(column);
      kept.push_back(std::move(x));
    };
    const auto bound = [](const Vector& bounds, Index j, double none) {
      return bounds.empty() ? none : bounds[bounds.size() == 1 ? 0 : j];
    };
    if (design.intercept && family != Family::cox) {
      columns.push_back({-1, 0, 1, -infinity, infinity});
      kept.emplace_back(n, 1);
    }
    for (Index j = 0; j < sample.covariates.cols; ++j)
      add(sample.covariates, j, {-1, 0, 1, -infinity, infinity});
    Index g = 0;
    for (const auto& [label, members] : groups_of(model)) {
      if (!model.penalty_factors.empty() && std::isinf(model.penalty_factors[g++])) continue;
      for (const Index j : members) {
        const Column column{j, 0, 1, bound(model.lower, j, -infinity),
                            bound(model.upper, j, infinity)};
        if (column.lower < column.upper) add(sample.x, j, column);
      }
    }
    z = Dense(n, std::ssize(kept));
    for (Index i = 0; i < n; ++i) {
      for (Index k = 0; k < z.cols; ++k) z(i, k) = kept[k][i];
    }
  }

  void add_terms(const Model& model) {
    Index g = 0;
    for (const auto& [label, members] : groups_of(model)) {
      const double factor = model.penalty_factors.empty() ? 1 : model.penalty_factors[g];
      const double weight =
          model.group_weights.empty() ? std::sqrt(members.size()) : model.group_weights[g];
      ++g;
      std::vector<Index> variables;
      for (Index c = 0; c < links && factor > 0; ++c) {
        for (Index k = 0; k < z.cols; ++k) {
          if (std::ranges::count(members, columns[k].feature) == 0) continue;
          variables.push_back(c * z.cols + k);
          if (model.l1_share > 0) terms.push_back({{variables.back()}, factor * model.l1_share, 0});
        }
        if (variables.empty() || (model.group_classes && c + 1 < links)) continue;
        terms.push_back(
            {std::exchange(variables, {}), factor * weight * (1 - model.l1_share), factor});
      }
    }
  }
};

}  // namespace fastglz::test
