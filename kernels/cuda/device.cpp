// The backend interface on a CUDA device.
#include <algorithm>

#include "kernels/cuda/matrices.hpp"
#include "kernels/cuda/state.hpp"
#include "kernels/cuda/steps.hpp"

namespace fastglz::detail {
namespace cuda {
namespace {

/// How many of X's features to work on at once, where each needs `bytes` of scratch. That is
/// a part of X's own size, so that scratch is never what stops a design from fitting.
template <class Real>
Index features_at_once(const Features<Real>& x, std::size_t bytes) {
  const std::size_t whole = x.count * x.stride * sizeof(Real);
  const std::size_t room = std::clamp<std::size_t>(whole / 4, 64 << 10, 64 << 20);
  return std::clamp<Index>(static_cast<Index>(room / bytes), 1, std::max<Index>(x.count, 1));
}

template <class Real>
Features<Real> slice(const Features<Real>& x, Index first, Index most) {
  return {x.data + first * x.stride, x.stride, x.samples, std::min(most, x.count - first)};
}

template <class Real>
class CudaDevice final : public Device<Real> {
 public:
  explicit CudaDevice(const CudaOptions& options) : gpu_(options) {}

  [[nodiscard]] Memory location() const override { return Memory::device; }
  [[nodiscard]] void* stream() const override { return context_.stream(); }
  [[nodiscard]] std::size_t available_bytes() const override { return device_memory().total / 2; }

  void* allocate(std::size_t bytes) override { return context_.borrow(bytes); }
  void release(void* pointer, std::size_t /*bytes*/) noexcept override {
    context_.give_back(pointer);
  }
  void zero(void* to, std::size_t bytes) override { context_.zero(to, bytes); }
  void upload(void* to, const void* host, std::size_t bytes) override {
    context_.upload(to, host, bytes);
  }
  void download(void* host, const void* from, std::size_t bytes) override {
    context_.download(host, from, bytes);
  }
  void finish() override { context_.synchronise(); }
  void download_all(std::span<const Transfer> transfers) override { context_.download(transfers); }
  void copy_strided(void* to, std::size_t to_stride, const void* from, std::size_t from_stride,
                    std::size_t bytes, std::size_t count) override {
    context_.copy_strided(to, to_stride, from, from_stride, bytes, count);
  }

  Features<Real> resident(const Features<Real>& host,
                          const std::weak_ptr<const void>& owner) override {
    x_ = nullptr;
    x_ = gpu_->resident(host.data, host.stride * host.count * sizeof(Real), owner);
    return {reinterpret_cast<const Real*>(x_->values.data()), host.stride, host.samples,
            host.count};
  }

  void gemm(Index m, Index n, Index k, Factor<Real> a, Factor<Real> b, Table<Real> out) override {
    gpu_->blas().gemm(m, n, k, a, b, out);
  }

  void project(const Features<Real>& x, Table<const Real> vectors, Index count, bool squares,
               Table<Real> out) override {
    const Index width = squares ? features_at_once(x, x.stride * sizeof(Real)) : x.count;
    for (Index first = 0; first < x.count; first += width) {
      Features<Real> part = slice(x, first, width);
      if (squares) {
        square(context_, part.data, part.count * x.stride,
               squares_.reserve(context_, width * x.stride));
        part.data = squares_.data();
      }
      gpu_->blas().template gemm<Real>(
          part.count, count, x.samples, {part.data, x.stride, Transpose::yes},
          {vectors.data, vectors.stride}, {out.data + first, out.stride});
    }
  }

  // A few features at a time are stacked under the factor so far, and the stack is factorised.
  std::vector<double> triangular_factor(const Features<Real>& x,
                                        std::span<const double> weights) override {
    const Index n = x.samples;
    const Index width = std::max(features_at_once(x, n * sizeof(double)), 2 * n);
    const Index height = std::min(x.count, n + width);
    const Array<double> storage(context_, height * n);
    const Table<double> stack{storage.data(), height};
    const Array<double> scales(context_, static_cast<Index>(weights.size()));
    context_.upload(scales.data(), weights.data(), weights.size_bytes());

    Index rank = 0;
    for (Index first = 0; first < x.count;) {
      const Features<Real> part = slice(x, first, height - rank);
      transpose_features(context_, part, weights.empty() ? nullptr : scales.data() + first,
                         {stack.data + rank, height});
      gpu_->factoriser().qr(stack, rank + part.count, n);
      rank = std::min(rank + part.count, n);
      zero_below_diagonal(context_, stack, rank, n);
      first += part.count;
    }

    std::vector<double> factor(rank * n);
    const std::size_t bytes = rank * sizeof(double);
    context_.copy_strided(factor.data(), bytes, stack.data, height * sizeof(double), bytes, n);
    context_.synchronise();
    return factor;
  }

  std::vector<double> eigendecompose(std::vector<double>& matrix, Index size) override {
    return gpu_->factoriser().eigendecompose(matrix, size);
  }

  void run(const NewtonWork<Real>& work) override { run_steps(context_, work); }
  void run(const StandaloneWork<Real>& work) override { run_steps(context_, work); }
  void run(const PathWork<Real>& work) override { run_steps(context_, work); }
  void run(const SeriesWork& work) override { run_steps(context_, work); }

  void run_batch(const BatchWork& work) override { run_steps(context_, work); }
  void run_round(const RoundWork<Real>& work) override {
    if constexpr (std::same_as<Real, float>) run_steps(context_, work);
  }

  const Half* halves(const Features<Real>& x) override {
    if constexpr (std::same_as<Real, float>) {
      if (x_->halves.size() == 0) {
        Array<Half> made(context_, x.stride * x.count);
        narrow(context_, x.data, made.size(), made.data());
        x_->halves = std::move(made);
      }
    }
    return x_->halves.data();
  }

  void project_halves(const Features<Real>& x, Table<const Half> vectors, Index count,
                      Table<Real> out) override {
    if constexpr (std::same_as<Real, float>) {
      gpu_->blas().half_products(x.count, count, x.stride, {halves(x), x.stride}, vectors, out);
    }
  }

 private:
  Lease gpu_;
  const Context& context_ = gpu_->context();
  std::shared_ptr<GpuState::Resident> x_;
  Array<Real> squares_;
};

}  // namespace
}  // namespace cuda

template <class Real>
std::unique_ptr<Device<Real>> make_cuda_device(const CudaOptions& options) {
  require_cuda(options.device);
  return std::make_unique<cuda::CudaDevice<Real>>(options);
}

template std::unique_ptr<Device<float>> make_cuda_device(const CudaOptions&);
template std::unique_ptr<Device<double>> make_cuda_device(const CudaOptions&);

}  // namespace fastglz::detail
