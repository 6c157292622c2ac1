// The multinomial and Cox objectives of a test's data, and their minima.
#pragma once

#include <vector>

#include "tests/support/barrier.hpp"

namespace fastglz::test {

class CoupledOracle {
 public:
  /// For the first problem, with an intercept and per-problem scales.
  CoupledOracle(const Data& data, const Dense& events, const Model& model)
      : alpha_(model.alpha), objective_(first_problem(data, events, model), model, {}) {}

  /// `coefficients` has each class's in turn.
  [[nodiscard]] double objective(const Vector& coefficients, const double* intercepts,
                                 double lambda) const {
    return Objective(objective_)
        .of({coefficients, {intercepts, intercepts + objective_.links}}, level(lambda));
  }

  [[nodiscard]] double optimum(double lambda) const {
    Objective copy = objective_;
    return minimise(copy, level(lambda), 1e-9).objective;
  }

 private:
  static Sample first_problem(const Data& data, const Dense& events, const Model& model) {
    const Index n = data.x.rows;
    Sample sample{.x = data.x, .offsets = Dense(n, std::max<Index>(model.classes, 1))};
    for (Index i = 0; i < n; ++i) {
      sample.y.push_back(data.y(i, 0));
      sample.events.push_back(events.rows > 0 ? events(i, 0) : 0);
      sample.weights.push_back(data.weights.rows > 0 ? data.weights(i, 0) : 1);
      for (Index c = 0; c < sample.offsets.cols && data.offsets.rows > 0; ++c)
        sample.offsets(i, c) = data.offsets(i, c);
    }
    return sample;
  }

  [[nodiscard]] Level level(double lambda) const {
    return {alpha_ * lambda, (1 - alpha_) * lambda};
  }

  double alpha_;
  Objective objective_;
};

}  // namespace fastglz::test
