// Choosing a backend, and reading the caller's matrices wherever they are.
#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "kernels/device/device.hpp"

namespace fastglz::detail {

struct BackendChoice {
  Backend backend = Backend::cpu;
  /// What the user could put right for `automatic` to use the machine's GPU. Empty if nothing.
  std::string why_gpu_is_idle = {};
};

/// Resolves `automatic`. Throws RunError if CUDA is asked for and cannot run.
BackendChoice choose_backend(const Execution& execution);

/// `backend` is not `automatic`, and `reference` exists in double alone.
template <class Real>
std::unique_ptr<Device<Real>> make_device(Backend backend, const Execution& execution);

/// A caller's matrix, checked for a sound shape and readable on the host.
class HostMatrix {
 public:
  HostMatrix(std::string_view name, const MatrixView& matrix, const Execution& execution);
  HostMatrix(const HostMatrix&) = delete;
  HostMatrix& operator=(const HostMatrix&) = delete;

  [[nodiscard]] const MatrixView& view() const { return view_; }

 private:
  std::vector<std::byte> storage_;
  MatrixView view_;
};

/// Refuses NaN and infinity, naming the argument, row and column.
void require_finite(std::string_view name, const MatrixView& matrix);

}  // namespace fastglz::detail
