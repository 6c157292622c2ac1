// BLAS and LAPACK, loaded on first use.
//
// A linked OpenBLAS starts a thread for each core before main, and each reserves 128 MB. So the
// library does not link it: the names below hide the global functions, and find them at run time.
#pragma once

#include <cblas.h>
#include <lapacke.h>

#include <array>
#include <string>

namespace fastglz::detail {

/// Throws RunError if the libraries cannot be loaded.
void* find_blas_routine(const char* name);

/// OpenBLAS's version and chosen kernels, or another vendor's file.
std::string describe_blas();

/// Lives for one call, which it holds to one thread. It waits while the library has all the calls
/// that it can take at once. OpenBLAS retries a failed allocation forever, so under a limit on
/// address space it also waits for a free buffer, or throws std::bad_alloc if none fits.
class BlasTurn {
 public:
  BlasTurn();
  ~BlasTurn();
  BlasTurn(const BlasTurn&) = delete;
  BlasTurn& operator=(const BlasTurn&) = delete;

 private:
  bool counted_;
  int threads_before_ = 1;
};

/// Lives for one run. If the host program has an OpenBLAS with threads, this holds it to one: the
/// library's own threads divide the work, and results must not depend on how many there are.
class SerialBlas {
 public:
  SerialBlas();
  ~SerialBlas();
  SerialBlas(const SerialBlas&) = delete;
  SerialBlas& operator=(const SerialBlas&) = delete;
};

template <class Signature, auto name>
struct BlasRoutine;

template <class Result, class... Arguments, auto name>
struct BlasRoutine<Result(Arguments...), name> {
  Result operator()(Arguments... arguments) const {
    static const auto routine =
        reinterpret_cast<Result (*)(Arguments...)>(find_blas_routine(name.data()));
    const BlasTurn turn;
    return routine(arguments...);
  }
};

// A routine that is missing from this list fails to link.
#define FASTGLZ_BLAS(name) inline constexpr BlasRoutine<decltype(::name), std::to_array(#name)> name
FASTGLZ_BLAS(LAPACKE_dgeqrf);
FASTGLZ_BLAS(LAPACKE_dgesdd);
FASTGLZ_BLAS(LAPACKE_dorgqr);
FASTGLZ_BLAS(LAPACKE_dpotrf);
FASTGLZ_BLAS(LAPACKE_dpstrf);
FASTGLZ_BLAS(LAPACKE_dsyevd);
FASTGLZ_BLAS(LAPACKE_dtpqrt_work);
FASTGLZ_BLAS(cblas_daxpy);
FASTGLZ_BLAS(cblas_ddot);
FASTGLZ_BLAS(cblas_dgemm);
FASTGLZ_BLAS(cblas_zgemm);
FASTGLZ_BLAS(cblas_dgemv);
FASTGLZ_BLAS(cblas_dnrm2);
FASTGLZ_BLAS(cblas_dscal);
FASTGLZ_BLAS(cblas_dsyr2k);
FASTGLZ_BLAS(cblas_dsyrk);
FASTGLZ_BLAS(cblas_dtrsv);
FASTGLZ_BLAS(cblas_sgemm);
FASTGLZ_BLAS(cblas_sgemv);
FASTGLZ_BLAS(cblas_ssyrk);
#undef FASTGLZ_BLAS

}  // namespace fastglz::detail
