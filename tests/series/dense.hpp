// Dense solves in long double, which share no code with the library, and data to try them on.
#pragma once

#include <gtest/gtest.h>

#include <cmath>
#include <random>
#include <string>
#include <utility>
#include <vector>

#include "fastglz/errors.hpp"
#include "fastglz/gls.hpp"
#include "src/schema/names.hpp"

namespace fastglz::series_test {

/// A row-major matrix.
struct Grid {
  Index rows = 0;
  Index cols = 0;
  std::vector<double> values = std::vector<double>(rows * cols);

  double& operator()(Index i, Index j) { return values[i * cols + j]; }
  double operator()(Index i, Index j) const { return values[i * cols + j]; }
  [[nodiscard]] MatrixView view() const { return row_major(values.data(), rows, cols); }
};

inline Grid uniform_grid(Index rows, Index cols, unsigned seed, double low = -1, double high = 1) {
  std::mt19937 engine(seed);
  Grid grid{rows, cols};
  for (double& value : grid.values) value = std::uniform_real_distribution(low, high)(engine);
  return grid;
}

using Long = std::vector<long double>;
using Square = std::vector<Long>;

/// The inverse of a positive definite matrix, by Gauss-Jordan elimination.
inline Square inverted(Square a) {
  for (std::size_t k = 0; k < a.size(); ++k) {
    const long double pivot = std::exchange(a[k][k], 1);
    for (long double& entry : a[k]) entry /= pivot;
    for (std::size_t i = 0; i < a.size(); ++i) {
      if (i == k) continue;
      const long double factor = std::exchange(a[i][k], 0);
      for (std::size_t j = 0; j < a.size(); ++j) a[i][j] -= factor * a[k][j];
    }
  }
  return a;
}

inline Long times(const Square& a, const Long& vector) {
  Long product(a.size());
  for (std::size_t i = 0; i < a.size(); ++i) {
    for (std::size_t j = 0; j < vector.size(); ++j) product[i] += a[i][j] * vector[j];
  }
  return product;
}

struct DenseFit {
  Long coefficients;
  Square covariance;  ///< (X'WX + ridge)^-1
  long double squares = 0;
};

/// Minimises (y - X b)' W (y - X b) + ridge |b|^2 for column k of y.
inline DenseFit dense_fit(const MatrixView& x, const MatrixView& y, Index k, const Square& w,
                          double ridge = 0) {
  Square columns(x.cols, Long(x.rows));
  Long residual(x.rows);
  for (Index i = 0; i < x.rows; ++i) {
    residual[i] = y(i, k);
    for (Index j = 0; j < x.cols; ++j) columns[j][i] = x(i, j);
  }
  Square gram;
  for (Index j = 0; j < x.cols; ++j) {
    gram.push_back(times(columns, times(w, columns[j])));
    gram[j][j] += ridge;
  }
  DenseFit fit{{}, inverted(gram)};
  fit.coefficients = times(fit.covariance, times(columns, times(w, residual)));
  for (Index i = 0; i < x.rows; ++i) {
    for (Index j = 0; j < x.cols; ++j) residual[i] -= x(i, j) * fit.coefficients[j];
  }
  fit.squares = times({residual}, times(w, residual))[0];
  return fit;
}

/// The message of the InputError that `action` throws.
template <class Action>
std::string refusal(Action action) {
  try {
    action();
  } catch (const InputError& error) {
    return error.what();
  }
  return "(accepted)";
}

/// Runs a test on each backend there is.
class OnEachBackend : public testing::TestWithParam<Backend> {
 public:
  static auto backends() {
    std::vector<Backend> all = {Backend::cpu, Backend::reference};
    if (cuda_unavailable_reason().empty()) all.push_back(Backend::cuda);
    return testing::ValuesIn(all);
  }
  static std::string label(const testing::TestParamInfo<Backend>& info) {
    return detail::name_of(info.param);
  }

 protected:
  Execution execution{.backend = GetParam()};
};

/// `run(execution)` under the budget that its refusal of one byte names.
auto in_least_budget(Execution execution, const auto& run) {
  execution.memory_budget = 1;
  try {
    run(execution);
    ADD_FAILURE() << "a budget of one byte was accepted";
  } catch (const RunError& refusal) {
    const std::string text = refusal.what();
    execution.memory_budget = std::stoull(text.substr(text.rfind(' ')));
  }
  return run(execution);
}

}  // namespace fastglz::series_test
