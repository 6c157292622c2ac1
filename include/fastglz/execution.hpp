// Where and how a computation runs. Nothing here changes what is computed.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <string>

#include "fastglz/matrix.hpp"

namespace fastglz {

namespace detail {
class GpuState;
}

enum class Backend { automatic, cpu, cuda, reference };

/// `automatic` is float32 wherever the certificate stays true, and float64 elsewhere.
enum class Precision { automatic, float64 };

/// A source of device memory, such as a pool that the caller's pipeline already has.
class DeviceAllocator {
 public:
  virtual ~DeviceAllocator() = default;
  /// Returns memory usable on `stream`, aligned to 256 bytes, or throws std::bad_alloc.
  virtual void* allocate(std::size_t bytes, void* stream) = 0;
  virtual void deallocate(void* pointer, std::size_t bytes, void* stream) noexcept = 0;
};

struct CudaOptions {
  int device = -1;         ///< -1 is the calling thread's current device.
  void* stream = nullptr;  ///< A cudaStream_t. All device work is ordered on it.
  std::shared_ptr<DeviceAllocator> allocator = nullptr;
  std::shared_ptr<detail::GpuState> gpu = nullptr;  ///< Set by Gpu::options; see fastglz/gpu.hpp.
};

struct Progress {
  Index done = 0;
  Index total = 0;
};

/// Collects what the calls that are given it choose, why, and where their time goes. Make, read and
/// destroy it on the thread that makes those calls.
class Explanation {
 public:
  Explanation();
  ~Explanation();
  Explanation(const Explanation&) = delete;
  Explanation& operator=(const Explanation&) = delete;

  /// For people to read.
  [[nodiscard]] std::string text() const;

  // For the library's own use, on any thread.
  void note(const std::string& choice);
  void count(const std::string& route, Index fits);

 private:
  struct Log;
  std::unique_ptr<Log> log_;
};

struct Execution {
  Backend backend = Backend::automatic;
  Precision precision = Precision::automatic;
  int threads = 0;                ///< 0 uses every core the process may run on.
  Index tile_size = 0;            ///< Problems solved together; 0 chooses.
  std::size_t memory_budget = 0;  ///< Bytes of solver state; 0 sizes tiles from the machine.
  CudaOptions cuda = {};
  /// Called on the calling thread, several times a second. Return false to throw Cancelled.
  std::function<bool(const Progress&)> progress = nullptr;
  Explanation* explain = nullptr;
};

/// Empty if the CUDA backend can run here, otherwise the reason it cannot.
std::string cuda_unavailable_reason();

/// The library's version, as "major.minor.patch".
const char* version();

}  // namespace fastglz
