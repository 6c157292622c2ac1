#include "kernels/cuda/algebra.hpp"

#include <algorithm>

#include "src/base/message.hpp"
#include "src/base/phases.hpp"

namespace fastglz::detail::cuda {
namespace {

/// A library that has no room for its code and workspace reports only that it is not initialised,
/// or an internal error. Either needs far less than this.
constexpr std::size_t ample_for_a_library = std::size_t{512} << 20;

template <class Pointer, class Status>
Owned<Pointer, Status> create(const Context& context, Status (*make)(Pointer*),
                              Status (*destroy)(Pointer), const char* name) {
  const TimedPhase phase("making library handles");
  Pointer pointer = nullptr;
  const Status status = make(&pointer);
  if (status != Status{}) {
    cudaGetLastError();
    if (device_memory().free < ample_for_a_library) {
      if (context.make_room()) return create(context, make, destroy, name);
      throw DeviceFull();
    }
  }
  check(status, name);
  return {pointer, destroy};
}

cublasOperation_t operation(Transpose transpose) {
  return transpose == Transpose::yes ? CUBLAS_OP_T : CUBLAS_OP_N;
}

}  // namespace

Blas::Blas(const Context& context)
    : handle_(create(context, cublas().create, cublas().destroy, "cublasCreate")) {
  check(cublas().set_stream(handle_.get(), context.stream()), "cublasSetStream");
  // Only this mode promises the precision that is asked for, in every phase.
  set_math(CUBLAS_PEDANTIC_MATH);
}

void Blas::set_math(cublasMath_t mode) const {
  check(cublas().set_math_mode(handle_.get(), mode), "cublasSetMathMode");
}

// The output is float, so a sum that cuBLAS splits is also joined in float.
void Blas::half_products(Index m, Index n, Index k, Table<const Half> a, Table<const Half> b,
                         Table<float> out) const {
  const float one = 1;
  const float zero = 0;
  set_math(CUBLAS_DEFAULT_MATH);
  const cublasStatus_t status =
      cublas().mixed_gemm(handle_.get(), CUBLAS_OP_T, CUBLAS_OP_N, m, n, k, &one, a.data,
                          CUDA_R_16F, a.stride, b.data, CUDA_R_16F, b.stride, &zero, out.data,
                          CUDA_R_32F, out.stride, CUBLAS_COMPUTE_32F, CUBLAS_GEMM_DEFAULT);
  set_math(CUBLAS_PEDANTIC_MATH);
  check(status, "cublasGemmEx");
}

template <class Real>
void Blas::gemm(Index m, Index n, Index k, Factor<Real> a, Factor<Real> b, Table<Real> out) const {
  if (m == 0 || n == 0) return;
  const auto product = [&](auto function) {
    const Real one = 1;
    const Real zero = 0;
    check(function(handle_.get(), operation(a.transpose), operation(b.transpose), m, n, k, &one,
                   a.data, std::max<Index>(a.stride, 1), b.data, std::max<Index>(b.stride, 1),
                   &zero, out.data, out.stride),
          "cublasGemm");
  };
  if constexpr (std::same_as<Real, float>) {
    product(cublas().sgemm);
  } else {
    product(cublas().dgemm);
  }
}

template void Blas::gemm(Index, Index, Index, Factor<float>, Factor<float>, Table<float>) const;
template void Blas::gemm(Index, Index, Index, Factor<double>, Factor<double>, Table<double>) const;

Factoriser::Factoriser(const Context& context)
    : context_(context),
      info_(context, 1),
      handle_(create(context, cusolver().create, cusolver().destroy, "cusolverDnCreate")),
      params_(create(context, cusolver().create_params, cusolver().destroy_params,
                     "cusolverDnCreateParams")) {
  check(cusolver().set_stream(handle_.get(), context.stream()), "cusolverDnSetStream");
}

/// `call` takes the arguments that cuSOLVER's generic routines end in.
template <class Call>
void Factoriser::run(const char* name, std::size_t device_bytes, std::size_t host_bytes,
                     Call call) {
  device_workspace_.reserve(context_, static_cast<Index>(device_bytes));
  host_workspace_.resize(host_bytes);
  check(call(device_workspace_.data(), device_bytes, host_workspace_.data(), host_bytes,
             info_.data()),
        name);
  int info = 0;
  context_.download(&info, info_.data(), sizeof info);
  if (info != 0) throw RunError(message(name, " failed with devInfo ", info));
}

void Factoriser::qr(Table<double> matrix, Index rows, Index columns) {
  double* tau = values_.reserve(context_, std::min(rows, columns));
  const auto call = [&](auto function, auto... rest) {
    return function(handle_.get(), params_.get(), rows, columns, CUDA_R_64F, matrix.data,
                    matrix.stride, CUDA_R_64F, tau, CUDA_R_64F, rest...);
  };
  std::size_t device_bytes = 0;
  std::size_t host_bytes = 0;
  check(call(cusolver().geqrf_buffer_size, &device_bytes, &host_bytes),
        "cusolverDnXgeqrf_bufferSize");
  run("cusolverDnXgeqrf", device_bytes, host_bytes,
      [&](auto... rest) { return call(cusolver().geqrf, rest...); });
}

std::vector<double> Factoriser::eigendecompose(std::vector<double>& matrix, Index size) {
  if (size == 0) return {};
  const std::size_t bytes = size * size * sizeof(double);
  const Array<double> vectors(context_, size * size);
  values_.reserve(context_, size);
  const auto call = [&](auto function, auto... rest) {
    return function(handle_.get(), params_.get(), CUSOLVER_EIG_MODE_VECTOR, CUBLAS_FILL_MODE_LOWER,
                    size, CUDA_R_64F, vectors.data(), size, CUDA_R_64F, values_.data(), CUDA_R_64F,
                    rest...);
  };
  std::size_t device_bytes = 0;
  std::size_t host_bytes = 0;
  const cusolverStatus_t status = call(cusolver().syevd_buffer_size, &device_bytes, &host_bytes);
  // CUDA 12 is reported to refuse sizes above about 25,000 this way.
  if (status == CUSOLVER_STATUS_INVALID_VALUE) {
    return make_cpu_device<double>(1)->eigendecompose(matrix, size);
  }
  check(status, "cusolverDnXsyevd_bufferSize");
  context_.upload(vectors.data(), matrix.data(), bytes);
  run("cusolverDnXsyevd", device_bytes, host_bytes,
      [&](auto... rest) { return call(cusolver().syevd, rest...); });
  context_.download(matrix.data(), vectors.data(), bytes);
  return context_.read(values_.data(), size);
}

}  // namespace fastglz::detail::cuda
