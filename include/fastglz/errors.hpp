// The exceptions the library throws. Running out of memory throws std::bad_alloc.
#pragma once

#include <new>
#include <stdexcept>

namespace fastglz {

/// An argument or input file is wrong. The message names it.
class InputError : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

/// The input was fine but the run failed: no GPU, a failed device call, a full disk.
class RunError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The progress callback asked to stop.
class Cancelled : public std::runtime_error {
 public:
  Cancelled() : std::runtime_error("the run was cancelled") {}
};

namespace detail {

/// A failure of the GPU that the CPU would not share, so that `automatic` can finish there.
class GpuLost {
 public:
  virtual ~GpuLost() = default;
  /// What happened, and the remedy.
  [[nodiscard]] virtual const char* what() const noexcept = 0;
};

/// The std::bad_alloc of a GPU.
class DeviceFull : public std::bad_alloc, public GpuLost {
 public:
  [[nodiscard]] const char* what() const noexcept override {
    return "the GPU is out of memory, or reserved by another process or an idle Gpu; free it, "
           "choose another device, or use the cpu backend";
  }
};

/// A library is missing, or the driver stopped a kernel.
class GpuUnusable : public RunError, public GpuLost {
 public:
  using RunError::RunError;
  [[nodiscard]] const char* what() const noexcept override { return RunError::what(); }
};

}  // namespace detail
}  // namespace fastglz
