// Driving one kernel of any backend, through kernels/device/device.hpp.
#pragma once

#include "fastglz/design.hpp"
#include "kernels/device/buffer.hpp"
#include "src/matrix/feature_matrix.hpp"
#include "src/methods/template_newton.hpp"
#include "tests/support/vectors.hpp"

namespace fastglz::detail::checks {

template <class T>
std::vector<T> contents(const Buffer<T>& buffer) {
  std::vector<T> values(buffer.size());
  buffer.download(values);
  return values;
}

/// `count` normal vectors, each padded with zeros to `stride`.
template <class Real>
std::vector<Real> padded_vectors(Index length, Index stride, Index count, unsigned seed) {
  std::vector<Real> values = normal_values<Real>(stride * count, seed);
  for (Index k = 0; k < count; ++k) {
    std::fill_n(values.begin() + k * stride + length, stride - length, 0);
  }
  return values;
}

/// The features' products with `count` seeded vectors, each followed by five untouched zeros.
template <class Real>
std::vector<Real> projections(Device<Real>& device, const Design& design, Index count,
                              bool squares) {
  const Features<Real> x =
      device.resident(design.data().standardised<Real>(device.fuses_screening(), 1));
  const Buffer<Real> vectors(device, padded_vectors<Real>(x.samples, x.stride, count, 4));
  const Buffer<Real> out(device, x.count + 5, count);
  device.project(x, {vectors.data(), x.stride}, count, squares, out.table());
  return contents(out);
}

/// R is unique only up to signs, and not even that for a deficient rank, but R'R = X W^2 X' is.
template <class Real>
void expect_triangular_factor(Device<Real>& device, const Design& design,
                              const std::vector<double>& weights, double tolerance) {
  const Features<double> x = design.data().standardised<double>(false, 1);
  const Index n = x.samples;
  const Index rank = std::min(n, x.count);
  const auto gram = [n](Index terms, auto entry) {
    std::vector<double> products(n * n);
    for (Index at = 0; at < n * n; ++at) {
      for (Index j = 0; j < terms; ++j) products[at] += entry(j, at / n) * entry(j, at % n);
    }
    return products;
  };
  const auto expected = gram(x.count, [&](Index j, Index i) {
    return (weights.empty() ? 1 : weights[j]) * x.data[j * x.stride + i];
  });
  const auto r = device.triangular_factor(
      device.resident(design.data().standardised<Real>(device.fuses_screening(), 1)), weights);
  ASSERT_EQ(std::ssize(r), rank * n);
  for (Index j = 1; j < rank; ++j) EXPECT_EQ(r[(j - 1) * rank + j], 0);
  EXPECT_TRUE(
      all_near(gram(rank, [&](Index j, Index i) { return r[i * rank + j]; }), expected, tolerance));
}

/// Where the Newton solver stands after `iterations`, on `count` seeded systems.
template <class Real>
std::vector<Real> newton_solutions(Device<Real>& device, const Template& shared,
                                   Correction correction, Index count, int iterations) {
  NewtonSolver<Real> solver(device, shared, true, correction, count);
  const NewtonView<Real>& view = solver.view();
  const auto put = [&](auto* to, const auto& values) {
    device.upload(to, values.data(), values.size() * sizeof(values[0]));
  };
  auto curvature = padded_vectors<Real>(view.samples, view.curvature.stride, count, 7);
  for (Real& value : curvature) value = value == 0 ? 0 : 1 + std::abs(value);
  put(view.curvature.data, curvature);
  put(view.residual.data, padded_vectors<Real>(view.rank, view.residual.stride, count, 8));
  put(view.scalars, std::vector<NewtonScalars<Real>>(count, {.ridge = 2}));
  solver.iterate(count, iterations);
  std::vector<Real> solutions(view.solution.stride * count);
  device.download(solutions.data(), view.solution.data, solutions.size() * sizeof(Real));
  return solutions;
}

}  // namespace fastglz::detail::checks
