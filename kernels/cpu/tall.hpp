// What only the cpu backend does, and only for tall data.
#pragma once

#include "kernels/columns/columns.hpp"

namespace fastglz::detail {

template <class Real>
struct SecantWork;  // kernels/gram/quasi_newton.hpp

/// A product of `count` columns with `width` vectors. No result depends on the other vectors.
template <class Real>
struct TallProduct {
  Columns<Real> columns;
  int count = 0;
  int width = 0;
  bool transposed = false;  ///< out = X' in; or else out = X in.
  Table<Real> in, out;
};

void run_on_cpu(const SecantWork<float>& work);
void run_on_cpu(const SecantWork<double>& work);
void run_on_cpu(const TallProduct<float>& product);
void run_on_cpu(const TallProduct<double>& product);

}  // namespace fastglz::detail
