// What the machine, the job scheduler and the shell allow this process.
#pragma once

#include <cstddef>
#include <filesystem>
#include <limits>

namespace fastglz::detail {

inline constexpr std::size_t unlimited = std::numeric_limits<std::size_t>::max();

struct GroupLimits {
  std::size_t cores = unlimited;  ///< The CPU quota, rounded up.
  std::size_t bytes = unlimited;
};

/// The tightest limits of the process's control groups and their ancestors, version 1 or 2.
/// `root` is the folder that holds proc/ and sys/.
GroupLimits group_limits(const std::filesystem::path& root);

/// The least of the CPU affinity, the control group's quota and OMP_NUM_THREADS as it was when the
/// library was loaded.
int usable_cores();

/// The lesser of `ulimit -v` and `ulimit -d`, in bytes.
std::size_t address_space_limit();

/// How many threads leave most of the address space to the data.
std::size_t affordable_threads();

/// Whether `bytes` more could be mapped now.
bool can_map(std::size_t bytes);

/// While it lives, the calling thread's runs plan for at most `bytes` of memory. It stands for a
/// limit that the system does not know of, such as a share of a Dask worker's.
class MemoryAllowance {
 public:
  explicit MemoryAllowance(std::size_t bytes);
  ~MemoryAllowance();
  MemoryAllowance(const MemoryAllowance&) = delete;
  MemoryAllowance& operator=(const MemoryAllowance&) = delete;

  [[nodiscard]] static std::size_t current();

 private:
  std::size_t before_;
};

/// The memory that the process could still use without swapping, within its limits.
std::size_t available_host_bytes();

}  // namespace fastglz::detail
