// Dense linear algebra on the device.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "kernels/cuda/context.hpp"
#include "kernels/cuda/libraries.hpp"
#include "kernels/device/device.hpp"

namespace fastglz::detail::cuda {

/// A library handle, or anything else that a function of the libraries destroys.
template <class Pointer, class Status>
using Owned = std::unique_ptr<std::remove_pointer_t<Pointer>, Status (*)(Pointer)>;

/// cuBLAS on the context's stream, in the operands' precision: the certificates rely on no TF32.
class Blas {
 public:
  explicit Blas(const Context& context);

  /// out (m x n) = a (m x k) * b (k x n), after each factor's transposition.
  template <class Real>
  void gemm(Index m, Index n, Index k, Factor<Real> a, Factor<Real> b, Table<Real> out) const;
  /// out (m x n) = a' b, where both have k rows. Tensor cores may form it, summing in float.
  void half_products(Index m, Index n, Index k, Table<const Half> a, Table<const Half> b,
                     Table<float> out) const;

 private:
  void set_math(cublasMath_t mode) const;

  Owned<cublasHandle_t, cublasStatus_t> handle_;
};

/// cuSOLVER on the context's stream. Each call waits, and checks devInfo.
class Factoriser {
 public:
  explicit Factoriser(const Context& context);
  /// A call that failed part-way may have queued work that uses the host's workspace.
  ~Factoriser() { context_.synchronise_quietly(); }

  /// Overwrites the upper triangle of a device matrix with R, and the rest with reflectors.
  void qr(Table<double> matrix, Index rows, Index columns);
  /// As Device::eigendecompose.
  std::vector<double> eigendecompose(std::vector<double>& matrix, Index size);

 private:
  template <class Call>
  void run(const char* name, std::size_t device_bytes, std::size_t host_bytes, Call call);

  const Context& context_;
  Array<std::byte> device_workspace_;
  std::vector<std::byte> host_workspace_;
  Array<int> info_;
  Array<double> values_;
  Owned<cusolverDnHandle_t, cusolverStatus_t> handle_;
  Owned<cusolverDnParams_t, cusolverStatus_t> params_;
};

}  // namespace fastglz::detail::cuda
