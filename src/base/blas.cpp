#include "src/base/blas.hpp"

#include <dlfcn.h>
#include <semaphore.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <climits>
#include <condition_variable>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <mutex>
#include <new>
#include <string>
#include <string_view>
#include <vector>

#include "src/base/limits.hpp"
#include "src/base/message.hpp"

namespace fastglz::detail {
namespace {

constexpr const char* openblas_name = "libopenblas.so.0";
/// The most that OpenBLAS maps for one call in progress. It keeps the buffer for later calls.
constexpr std::size_t buffer_bytes = std::size_t{129} << 20;

template <class Function>
Function* symbol(void* library, const char* name) {
  return reinterpret_cast<Function*>(dlsym(library, name));
}

/// Returns the earlier count. Only an OpenBLAS with threads of its own is changed: with OpenMP,
/// each calling thread has a count.
int set_blas_threads(void* library, int count) {
  auto* const threading = symbol<int()>(library, "openblas_get_parallel");
  if (threading == nullptr || threading() != 1) return count;
  const int before = symbol<int()>(library, "openblas_get_num_threads")();
  if (before != count) symbol<void(int)>(library, "openblas_set_num_threads")(count);
  return before;
}

/// OpenBLAS has two buffers for each thread that it was built for. A call takes one, and so does
/// each of its own threads, which the host program may use. A serial build may have no locks.
int most_blas_calls(void* library, bool shared) {
  auto* const configuration = symbol<const char*()>(library, "openblas_get_config");
  if (configuration == nullptr) return INT_MAX;
  constexpr std::string_view key = "MAX_THREADS=";
  const char* stated = std::strstr(configuration(), key.data());
  if (stated == nullptr) return 1;
  const auto most = static_cast<int>(std::strtol(stated + key.size(), nullptr, 10));
  return 2 * most - (shared ? most : symbol<int()>(library, "openblas_get_num_threads")());
}

/// Tries the loader's search path, then the place where the build found the library.
void* open_blas_library(const std::filesystem::path& path) {
  const std::string name = path.filename();
  if (void* library = dlopen(name.c_str(), RTLD_NOW | RTLD_LOCAL)) return library;
  const std::string reason = dlerror();
  if (void* library = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL)) return library;
  if (!can_map(buffer_bytes)) throw std::bad_alloc();
  throw RunError(message("fastglz needs the library ", name, " (", reason,
                         "); install it, or add its folder to LD_LIBRARY_PATH"));
}

/// A wheel's own library, which links the others. It is beside the extension and the program.
/// Null outside a wheel.
void* open_bundled_blas() {
#ifdef FASTGLZ_BLAS_BUNDLE
  Dl_info own = {};
  if (dladdr(reinterpret_cast<void*>(&open_bundled_blas), &own) != 0) {
    const auto place = std::filesystem::path(own.dli_fname).parent_path() / FASTGLZ_BLAS_BUNDLE;
    if (place.is_absolute()) return dlopen(place.c_str(), RTLD_NOW);
  }
#endif
  return nullptr;
}

bool has_avx512() {
#ifdef __x86_64__
  return __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq") &&
         __builtin_cpu_supports("avx512bw");
#else
  return false;
#endif
}

/// While it lives, the environment asks for one thread, and asks OpenBLAS for AVX-512 kernels if
/// they can run: on a processor newer than itself, it would choose some of half the speed. Unlike
/// setenv, swapping in a copy that is never freed is safe while other threads read.
class BlasEnvironment {
 public:
  BlasEnvironment() {
    static std::string settings[] = {"OPENBLAS_NUM_THREADS=1", "BLIS_NUM_THREADS=1"};
    static std::string team = "OMP_NUM_THREADS=1";
    static std::string kernels = "OPENBLAS_CORETYPE=SkylakeX";
    static std::vector<char*> copy;
    copy = {settings[0].data(), settings[1].data()};
    // A build for OpenMP maps a buffer for each thread as it loads. It heeds only this variable,
    // which other users of OpenMP would then follow too.
    if (address_space_limit() != unlimited) copy.push_back(team.data());
    for (char** entry = original_; entry != nullptr && *entry != nullptr; ++entry) {
      copy.push_back(*entry);
    }
    if (has_avx512()) copy.push_back(kernels.data());  // Last, so the user's own choice holds.
    copy.push_back(nullptr);
    environ = copy.data();
  }
  ~BlasEnvironment() { environ = original_; }
  BlasEnvironment(const BlasEnvironment&) = delete;
  BlasEnvironment& operator=(const BlasEnvironment&) = delete;

 private:
  char** original_ = environ;
};

struct MainBlas {
  MainBlas() {
    const std::filesystem::path path = FASTGLZ_BLAS_FILE;
    const BlasEnvironment environment;
    // Loading may map the first buffer, and would never give up.
    if (!can_map(buffer_bytes / 2 * 3)) throw std::bad_alloc();
    library = open_bundled_blas();
    bool shared = false;
    if (library == nullptr) {
      library = dlopen(path.filename().c_str(), RTLD_NOW | RTLD_NOLOAD);
      shared = library != nullptr;
      if (!shared) library = open_blas_library(path);
    }
    sem_init(&places, 0, most_blas_calls(library, shared));
  }

  void* library = nullptr;
  sem_t places = {};  ///< One for each call that may be in progress.
};

MainBlas& main_blas() {
  static MainBlas blas;
  return blas;
}

/// MKL and OpenMP have a count for each calling thread. Returns the earlier one.
int set_callers_threads(int count) {
  static auto* const mkl = symbol<int(int)>(main_blas().library, "MKL_Set_Num_Threads_Local");
  static auto* const get = symbol<int()>(main_blas().library, "omp_get_max_threads");
  static auto* const set = symbol<void(int)>(main_blas().library, "omp_set_num_threads");
  if (mkl != nullptr) return mkl(count);
  const int before = get != nullptr ? get() : count;
  if (before != count) set(count);
  return before;
}

struct BlasUsers {
  std::mutex mutex;

  // Runs.
  int runs = 0;
  void* held = nullptr;  ///< An OpenBLAS that was loaded before the first of them began.
  int threads_before = 1;

  // Calls, which are counted only under a limit.
  std::atomic<bool> limited = address_space_limit() != unlimited;
  std::condition_variable turn_ended;
  int present = 0;  ///< Active or waiting.
  int active = 0;
  int buffers = 0;
  int provided_for = 0;  ///< The most calls at once that buffers were sought for.
};

BlasUsers& blas_users() {
  static BlasUsers users;
  return users;
}

/// Has OpenBLAS map up to `wanted` buffers, of which `mapped` exist and are idle. Returns how
/// many there are. Any after the first must leave plenty of room. Nothing public does this.
int map_buffers(int mapped, int wanted) {
  auto* const take = symbol<void*(int)>(main_blas().library, "blas_memory_alloc");
  auto* const give_back = symbol<void(void*)>(main_blas().library, "blas_memory_free");
  std::vector<void*> taken;
  taken.reserve(wanted);
  while (std::ssize(taken) < wanted &&
         (std::ssize(taken) < mapped || can_map(buffer_bytes / 8 * (taken.empty() ? 9 : 40)))) {
    taken.push_back(take != nullptr ? take(0) : nullptr);
  }
  if (give_back != nullptr) std::for_each(taken.begin(), taken.end(), give_back);
  return static_cast<int>(taken.size());
}

/// Waits for a buffer that is mapped already.
void take_blas_buffer() {
  BlasUsers& users = blas_users();
  std::unique_lock lock(users.mutex);
  ++users.present;
  // Buffers can be added only while all are idle, so a new peak of callers waits for that.
  const auto short_of_buffers = [&] { return users.present > users.provided_for; };
  users.turn_ended.wait(lock, [&] {
    return users.active == 0 || (users.active < users.buffers && !short_of_buffers());
  });
  if (short_of_buffers()) {
    try {
      users.buffers = map_buffers(users.buffers, users.present);
      if (users.buffers == 0) throw std::bad_alloc();
    } catch (...) {
      --users.present;
      throw;
    }
    users.provided_for = users.present;
    users.turn_ended.notify_all();
  }
  ++users.active;
}

void return_blas_buffer() {
  BlasUsers& users = blas_users();
  const std::scoped_lock lock(users.mutex);
  --users.present;
  --users.active;
  users.turn_ended.notify_all();
}

}  // namespace

void* find_blas_routine(const char* name) {
  if (void* routine = dlsym(main_blas().library, name)) return routine;
  static void* const lapacke = [] {
    const BlasEnvironment environment;
    return open_blas_library(FASTGLZ_LAPACKE_FILE);
  }();
  if (void* routine = dlsym(lapacke, name)) return routine;
  throw RunError(message("neither ", FASTGLZ_BLAS_FILE, " nor LAPACKE has ", name));
}

std::string describe_blas() {
  auto* const configuration = symbol<const char*()>(main_blas().library, "openblas_get_config");
  return configuration != nullptr ? configuration() : FASTGLZ_BLAS_FILE;
}

BlasTurn::BlasTurn() : counted_(blas_users().limited) {
  while (sem_wait(&main_blas().places) != 0) {
    // A signal came first.
  }
  try {
    if (counted_) take_blas_buffer();
  } catch (...) {
    sem_post(&main_blas().places);
    throw;
  }
  threads_before_ = set_callers_threads(1);
}

BlasTurn::~BlasTurn() {
  set_callers_threads(threads_before_);
  if (counted_) return_blas_buffer();
  sem_post(&main_blas().places);
}

SerialBlas::SerialBlas() {
  BlasUsers& users = blas_users();
  const std::scoped_lock lock(users.mutex);
  if (users.runs++ > 0) return;
  users.limited = address_space_limit() != unlimited;
  users.held = dlopen(openblas_name, RTLD_NOW | RTLD_NOLOAD);
  if (users.held != nullptr) users.threads_before = set_blas_threads(users.held, 1);
}

SerialBlas::~SerialBlas() {
  BlasUsers& users = blas_users();
  const std::scoped_lock lock(users.mutex);
  if (--users.runs > 0 || users.held == nullptr) return;
  set_blas_threads(users.held, users.threads_before);
  dlclose(users.held);
}

}  // namespace fastglz::detail
