// The cpu backend: BLAS for the template's products, and SIMD kernels for the rest.

#include "kernels/cpu/kernels.hpp"
#include "kernels/cpu/series.hpp"
#include "kernels/host/host_device.hpp"
#include "src/base/blas.hpp"

namespace fastglz::detail {
namespace {

template <class Real>
class CpuDevice final : public HostDevice<Real> {
 public:
  using HostDevice<Real>::HostDevice;

  void gemm(Index m, Index n, Index k, Factor<Real> a, Factor<Real> b, Table<Real> out) override {
    const auto flag = [](const Factor<Real>& f) {
      return f.transpose == Transpose::yes ? CblasTrans : CblasNoTrans;
    };
    const auto size = [](Index value) { return static_cast<blasint>(value); };
    const auto call = [&](auto by_matrix, auto by_vector) {
      if (n != 1 || k == 0 || b.transpose == Transpose::yes) {
        return by_matrix(CblasColMajor, flag(a), flag(b), size(m), size(n), size(k), 1, a.data,
                         size(a.stride), b.data, size(b.stride), 0, out.data, size(out.stride));
      }
      // One vector is not worth the packing of a.
      const bool across = a.transpose == Transpose::yes;
      by_vector(CblasColMajor, flag(a), size(across ? k : m), size(across ? m : k), 1, a.data,
                size(a.stride), b.data, 1, 0, out.data, 1);
    };
    if constexpr (std::same_as<Real, float>) {
      call(cblas_sgemm, cblas_sgemv);
    } else {
      call(cblas_dgemm, cblas_dgemv);
    }
  }

  void lower_gram(Index m, Index k, Factor<Real> a, Table<Real> out) override {
    const auto call = [&](auto routine) {
      routine(CblasColMajor, CblasLower, a.transpose == Transpose::yes ? CblasTrans : CblasNoTrans,
              static_cast<blasint>(m), static_cast<blasint>(k), 1, a.data,
              static_cast<blasint>(a.stride), 0, out.data, static_cast<blasint>(out.stride));
    };
    if constexpr (std::same_as<Real, float>) {
      call(cblas_ssyrk);
    } else {
      call(cblas_dsyrk);
    }
  }

  void project(const Features<Real>& x, Table<const Real> vectors, Index count, bool squares,
               Table<Real> out) override {
    project_on_cpu(x, vectors, count, squares, out);
  }
  [[nodiscard]] bool fuses_screening() const override { return true; }
  void screen(const Int16Features& x, const Screening<Real>& job) override {
    screen_on_cpu(x, job);
  }

  void run(const NewtonWork<Real>& work) override { run_on_cpu(work); }
  void run(const StandaloneWork<Real>& work) override { run_on_cpu(work); }
  void run(const PathWork<Real>& work) override { run_on_cpu(work); }
  void run(const SeriesWork& work) override { run_series_on_cpu(work); }
};

}  // namespace

template <class Real>
std::unique_ptr<Device<Real>> make_cpu_device(int threads) {
  return std::make_unique<CpuDevice<Real>>(threads);
}

template std::unique_ptr<Device<float>> make_cpu_device(int);
template std::unique_ptr<Device<double>> make_cpu_device(int);

}  // namespace fastglz::detail
