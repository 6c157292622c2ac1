// Stands for one of OpenBLAS's other builds. It passes the work to the real library, and ends the
// process if it is called in a way that the build could not bear.
#include <dlfcn.h>
#include <unistd.h>

#include <atomic>
#include <cstdio>
#include <cstdlib>

namespace {

std::atomic<int> inside = 0;
thread_local int team = 4;

template <class... Arguments>
void pass_on(const char* name, Arguments... arguments) {
  std::fputs("[watched]", stderr);
  if (++inside > MOST_CALLS || (THREADING == 2 && team != 1)) std::abort();
  usleep(500);
  reinterpret_cast<void (*)(Arguments...)>(dlsym(RTLD_NEXT, name))(arguments...);
  --inside;
}

}  // namespace

extern "C" {

const char* openblas_get_config() { return CONFIGURATION; }
int openblas_get_parallel() { return THREADING; }
int omp_get_max_threads() { return team; }
void omp_set_num_threads(int count) { team = count; }

void cblas_dgemm(int order, int a_form, int b_form, int m, int n, int k, double alpha,
                 const double* a, int a_stride, const double* b, int b_stride, double beta,
                 double* c, int c_stride) {
  pass_on("cblas_dgemm", order, a_form, b_form, m, n, k, alpha, a, a_stride, b, b_stride, beta, c,
          c_stride);
}
}
