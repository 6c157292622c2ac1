#include "src/base/limits.hpp"

#include <sched.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include <algorithm>
#include <cstdlib>
#include <fstream>
#include <string>
#include <thread>
#include <utility>

namespace fastglz::detail {
namespace {

/// Reads the limits of one group. Where there is none, a file is absent or holds "max" or -1.
void tighten(GroupLimits& limits, const std::filesystem::path& group) {
  long long quota = 0;
  long long period = 0;
  if (!(std::ifstream(group / "cpu.max") >> quota >> period)) {
    std::ifstream(group / "cpu.cfs_quota_us") >> quota;
    std::ifstream(group / "cpu.cfs_period_us") >> period;
  }
  if (quota > 0 && period > 0) {
    limits.cores = std::min<std::size_t>(limits.cores, (quota - 1) / period + 1);
  }
  for (const char* name : {"memory.max", "memory.high", "memory.limit_in_bytes"}) {
    std::size_t bytes = 0;
    if (std::ifstream(group / name) >> bytes) limits.bytes = std::min(limits.bytes, bytes);
  }
}

const GroupLimits& own_group_limits() {
  static const GroupLimits limits = group_limits("/");
  return limits;
}

/// Read once, as OpenMP does: Dask, for one, changes it for its workers and leaves it changed.
const long threads_asked_for = []() noexcept {
  const char* asked = std::getenv("OMP_NUM_THREADS");
  return asked == nullptr ? 0 : std::strtol(asked, nullptr, 10);
}();

thread_local std::size_t allowed_bytes = unlimited;

std::size_t soft_limit(decltype(RLIMIT_AS) resource) {
  rlimit limit = {};
  const bool finite = getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY;
  return finite ? limit.rlim_cur : unlimited;
}

}  // namespace

GroupLimits group_limits(const std::filesystem::path& root) {
  GroupLimits limits;
  std::ifstream lines(root / "proc/self/cgroup");
  for (std::string number, controllers, path; std::getline(lines, number, ':') &&
                                              std::getline(lines, controllers, ':') &&
                                              std::getline(lines, path);) {
    // A container may see its own group at the top of the mount, and not the path to it.
    std::filesystem::path group = root / "sys/fs/cgroup" / controllers;
    tighten(limits, group);
    for (const auto& step : std::filesystem::path(path).relative_path()) {
      tighten(limits, group /= step);
    }
  }
  return limits;
}

int usable_cores() {
  cpu_set_t allowed;
  std::size_t cores = sched_getaffinity(0, sizeof allowed, &allowed) == 0
                          ? CPU_COUNT(&allowed)
                          : std::thread::hardware_concurrency();
  cores = std::min(cores, own_group_limits().cores);
  if (threads_asked_for > 0) cores = std::min<std::size_t>(cores, threads_asked_for);
  return std::max(static_cast<int>(cores), 1);
}

std::size_t address_space_limit() {
  return std::min(soft_limit(RLIMIT_AS), soft_limit(RLIMIT_DATA));
}

std::size_t affordable_threads() {
  // Each thread reserves a stack, and glibc gives it an arena.
  constexpr std::size_t arena = std::size_t{64} << 20;
  const std::size_t stack = soft_limit(RLIMIT_STACK);
  return 1 + address_space_limit() / 4 / (arena + (stack == unlimited ? arena / 8 : stack));
}

bool can_map(std::size_t bytes) {
  void* trial = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  return trial != MAP_FAILED && munmap(trial, bytes) == 0;
}

MemoryAllowance::MemoryAllowance(std::size_t bytes)
    : before_(std::exchange(allowed_bytes, bytes)) {}

MemoryAllowance::~MemoryAllowance() { allowed_bytes = before_; }

std::size_t MemoryAllowance::current() { return allowed_bytes; }

std::size_t available_host_bytes() {
  std::size_t available =
      std::min({own_group_limits().bytes, address_space_limit(), allowed_bytes}) / 2;
  std::ifstream meminfo("/proc/meminfo");
  for (std::string word; meminfo >> word;) {
    std::size_t kibibytes = 0;
    if (word == "MemAvailable:" && meminfo >> kibibytes) {
      return std::min(available, kibibytes * 1024);
    }
  }
  return available;
}

}  // namespace fastglz::detail
