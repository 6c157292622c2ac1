#include "src/methods/template_newton.hpp"

#include <algorithm>
#include <cmath>

#include "src/base/blas.hpp"
#include "src/base/message.hpp"
#include "src/base/phases.hpp"
#include "src/matrix/device_matrix.hpp"
#include "src/tile/plan.hpp"

namespace fastglz::detail {

template <class Real>
Template diagonalise(Device<Real>& device, std::span<const double> z, Index rows, Index samples,
                     std::vector<double> shape) {
  if (shape.empty()) shape.assign(samples, 1.0);
  const int m = static_cast<int>(rows);
  const int n = static_cast<int>(samples);

  std::vector<double> scaled(z.begin(), z.end());
  for (Index i = 0; i < samples; ++i) cblas_dscal(m, std::sqrt(shape[i]), &scaled[i * rows], 1);
  std::vector<double> vectors(rows * rows);
  cblas_dsyrk(CblasColMajor, CblasLower, CblasNoTrans, m, n, 1, scaled.data(), m, 0, vectors.data(),
              m);
  const std::vector<double> values = device.eigendecompose(vectors, rows);

  const double noise = std::max(values.back(), 0.0) * 64 * roundoff<double>;
  const Index dropped = std::upper_bound(values.begin(), values.end(), noise) - values.begin();
  Template result{.samples = samples,
                  .rank = rows - dropped,
                  .basis = std::vector<double>(samples * (rows - dropped)),
                  .eigenvalues = {values.begin() + dropped, values.end()},
                  .shape = std::move(shape),
                  .rotation = {vectors.begin() + dropped * rows, vectors.end()}};
  if (result.rank > 0) {
    cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, n, static_cast<int>(result.rank), m, 1,
                z.data(), m, result.rotation.data(), m, 0, result.basis.data(), n);
  }
  return result;
}

template <class Real>
std::shared_ptr<const Template> template_of(Device<Real>& device, const DeviceMatrix<Real>& x,
                                            const Plan& plan, std::span<const double> weights) {
  const auto make = [&] {
    const TimedPhase phase("factorising X");
    const std::vector<double> z = x.triangular_factor(weights);
    const Index n = plan.design.samples;
    Template result = diagonalise(device, z, std::min(plan.design.features, n), n);
    result.rotation = {};
    return result;
  };
  if (!weights.empty()) return std::make_shared<const Template>(make());
  return plan.design.cached<Template>(
      message("template ", sizeof(Real), static_cast<int>(plan.backend)), make);
}

template <class Real>
NewtonSolver<Real>::NewtonSolver(Device<Real>& device, const Template& shared, bool intercept,
                                 Correction correction, Index capacity)
    : device_(device) {
  const Index samples = shared.samples;
  const Index stride = round_up(samples, row_multiple);
  // A design with no variation at all still gets one, inert, direction.
  const Index rank = std::max<Index>(shared.rank + (intercept ? 1 : 0), 1);

  std::vector<Real> basis(stride * rank);
  for (Index j = 0; j < shared.rank; ++j) {
    std::copy_n(&shared.basis[j * samples], samples, &basis[j * stride]);
  }
  std::vector<Real> eigenvalues(shared.eigenvalues.begin(), shared.eigenvalues.end());
  std::vector<Real> penalised(shared.rank, 1);
  eigenvalues.resize(rank);
  penalised.resize(rank);
  if (intercept) {
    std::fill_n(&basis[shared.rank * stride], samples, Real{1});
    for (const double entry : shared.shape) eigenvalues.back() += static_cast<Real>(entry);
  }
  basis_ = {device, basis};
  eigenvalues_ = {device, eigenvalues};
  penalised_ = {device, penalised};
  shape_ = {device, std::vector<Real>(shared.shape.begin(), shared.shape.end())};
  remaining_ = {device, capacity};
  scalars_ = {device, capacity};
  for (Buffer<Real>* buffer : {&curvature_, &fitted_, &image_}) {
    *buffer = {device, stride, capacity};
  }
  for (Buffer<Real>* buffer : {&residual_, &solution_, &direction_, &product_}) {
    *buffer = {device, round_up(rank, row_multiple), capacity};
  }

  features_ = {.data = basis_.data(), .stride = stride, .samples = samples, .count = shared.rank};
  view_ = {.samples = static_cast<int>(samples),
           .rank = static_cast<int>(rank),
           .stationary = correction == Correction::stationary,
           .eigenvalues = eigenvalues_.data(),
           .penalised = penalised_.data(),
           .shape = shape_.data(),
           .scalars = scalars_.data(),
           .remaining = remaining_.data(),
           .curvature = curvature_.table(),
           .residual = residual_.table(),
           .solution = solution_.table(),
           .fitted = fitted_.table(),
           .direction = direction_.table(),
           .product = product_.table(),
           .image = image_.table()};
}

template <class Real>
void NewtonSolver<Real>::reduce(Table<Real> samples, Index count, Table<Real> reduced) {
  device_.gemm(view_.rank, count, view_.samples, {features_.data, features_.stride, Transpose::yes},
               {samples.data, samples.stride}, reduced);
}

template <class Real>
void NewtonSolver<Real>::expand(Table<Real> reduced, Index count, Table<Real> samples) {
  device_.gemm(view_.samples, count, view_.rank, {features_.data, features_.stride},
               {reduced.data, reduced.stride}, samples);
}

// direction = M^-1 (right-hand side)
template <class Real>
void NewtonSolver<Real>::start(Index count) {
  device_.run(NewtonWork<Real>{{view_, {nullptr, count}, {NewtonStart{}}}});
}

// solution += length * direction
template <class Real>
void NewtonSolver<Real>::advance(Index count) {
  expand(view_.direction, count, view_.image);
  device_.run(NewtonWork<Real>{{view_, {nullptr, count}, {NewtonAdvance{}}}});
}

// residual -= length * G_k direction; direction = M^-1 residual + carried * direction
template <class Real>
void NewtonSolver<Real>::turn(Index count) {
  reduce(view_.image, count, view_.product);
  device_.run(NewtonWork<Real>{{view_, {nullptr, count}, {NewtonTurn{}}}});
}

template <class Real>
void NewtonSolver<Real>::iterate(Index count, int iterations) {
  view_.enough = 0;
  start(count);
  for (int iteration = 0; iteration < iterations; ++iteration) {
    if (iteration > 0) turn(count);
    advance(count);
  }
}

template <class Real>
int NewtonSolver<Real>::solve(Index count, double remaining, int limit) {
  const int between_reads = device_.location() == Memory::host ? 1 : 4;
  view_.enough = static_cast<Real>(remaining);
  start(count);
  for (int iteration = 1; iteration <= limit; ++iteration) {
    advance(count);
    turn(count);
    if (iteration % between_reads != 0) continue;
    const Real* left = remaining_.on_host(count, staging_);
    if (std::none_of(left, left + count, [&](Real share) { return share > remaining; })) {
      return iteration;
    }
  }
  return limit;
}

template Template diagonalise(Device<float>&, std::span<const double>, Index, Index,
                              std::vector<double>);
template Template diagonalise(Device<double>&, std::span<const double>, Index, Index,
                              std::vector<double>);
template std::shared_ptr<const Template> template_of(Device<float>&, const DeviceMatrix<float>&,
                                                     const Plan&, std::span<const double>);
template std::shared_ptr<const Template> template_of(Device<double>&, const DeviceMatrix<double>&,
                                                     const Plan&, std::span<const double>);
template class NewtonSolver<float>;
template class NewtonSolver<double>;

}  // namespace fastglz::detail
