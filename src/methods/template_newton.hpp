// The simultaneous Newton solver: K systems that differ only in a diagonal, solved with one
// template inverse and matrix products over all of them.
#pragma once

#include <span>
#include <vector>

#include "kernels/device/buffer.hpp"
#include "kernels/newton/newton.hpp"

namespace fastglz::detail {

/// The template Z diag(shape) Z', diagonalised so that its inverse is known for every multiple
/// and every ridge. Directions whose eigenvalue is lost in rounding are dropped.
struct Template {
  Index samples = 0;
  Index rank = 0;
  std::vector<double> basis;  ///< (V' Z)', samples x rank, column-major.
  std::vector<double> eigenvalues;
  std::vector<double> shape;
  std::vector<double> rotation;  ///< V, (rows of Z) x rank, column-major.
};

/// `z` is rows x samples and column-major. An empty `shape` means ones.
template <class Real>
Template diagonalise(Device<Real>& device, std::span<const double> z, Index rows, Index samples,
                     std::vector<double> shape = {});

struct Plan;
template <class Real>
class DeviceMatrix;

/// X = Q Z with the features weighted, and the eigendecomposition of Z Z'. The unweighted one stays
/// with the design.
template <class Real>
std::shared_ptr<const Template> template_of(Device<Real>& device, const DeviceMatrix<Real>& x,
                                            const Plan& plan, std::span<const double> weights);

template <class Real>
class NewtonSolver {
 public:
  /// Has room for `capacity` systems. With `intercept`, one more unknown comes last: an
  /// unpenalised constant, to which the basis must be orthogonal.
  NewtonSolver(Device<Real>& device, const Template& shared, bool intercept, Correction correction,
               Index capacity);

  /// Callers fill in the curvature, ridge and residual, and read the solution and fitted values.
  [[nodiscard]] const NewtonView<Real>& view() const { return view_; }
  /// The basis, without the intercept's column.
  [[nodiscard]] Features<Real> basis() const { return features_; }

  /// reduced = Z * samples, for the first `count` columns.
  void reduce(Table<Real> samples, Index count, Table<Real> reduced);
  /// samples = Z' * reduced, for the first `count` columns.
  void expand(Table<Real> reduced, Index count, Table<Real> samples);

  /// Takes a fixed number of iterations from zero, with no read-back.
  void iterate(Index count, int iterations);
  /// Iterates from zero until every view().remaining is at most `remaining`, or `limit` is
  /// reached. Returns the iterations taken.
  int solve(Index count, double remaining, int limit);

 private:
  void start(Index count);
  void advance(Index count);
  void turn(Index count);

  Device<Real>& device_;
  Buffer<Real> basis_, eigenvalues_, penalised_, shape_, remaining_;
  Buffer<Real> curvature_, fitted_, image_, residual_, solution_, direction_, product_;
  Buffer<NewtonScalars<Real>> scalars_;
  std::vector<Real> staging_;
  Features<Real> features_;
  NewtonView<Real> view_;
};

}  // namespace fastglz::detail
