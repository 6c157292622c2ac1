// The one interface between the solvers and the hardware.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <stdexcept>
#include <string>
#include <vector>

#include "fastglz/errors.hpp"
#include "fastglz/execution.hpp"
#include "fastglz/sink.hpp"
#include "kernels/device/team.hpp"

namespace fastglz::detail {

// The families of steps, each a Work<View, Step>.
template <class Real>
struct NewtonWork;  // kernels/newton/newton.hpp
template <class Real>
struct StandaloneWork;  // kernels/standalone_work.hpp
template <class Real>
struct PathWork;    // kernels/path_work.hpp
struct SeriesWork;  // kernels/series/steps.hpp
template <class Real>
struct RoundWork;  // kernels/rounds/round_work.hpp
struct BatchWork;  // kernels/batches/batch_work.hpp

/// Bytes of device memory, and where on the host they are wanted.
struct Transfer {
  void* host = nullptr;
  const void* from = nullptr;
  std::size_t bytes = 0;
};

/// A backend's memory. Its work is ordered, and only downloads and `finish` wait for it.
class DeviceMemory {
 public:
  virtual ~DeviceMemory() = default;
  [[nodiscard]] virtual Memory location() const = 0;
  [[nodiscard]] virtual void* stream() const = 0;
  /// How much a run may plan on. A GPU gives a share of its whole memory, whatever is free, so
  /// that tiles, and with them the last digits, do not depend on its other users.
  [[nodiscard]] virtual std::size_t available_bytes() const = 0;
  /// Uninitialised and aligned to at least 64 bytes. Throws std::bad_alloc.
  virtual void* allocate(std::size_t bytes) = 0;
  virtual void release(void* pointer, std::size_t bytes) noexcept = 0;
  virtual void zero(void* to, std::size_t bytes) = 0;
  /// The host bytes may be reused as soon as this returns.
  virtual void upload(void* to, const void* host, std::size_t bytes) = 0;
  virtual void download(void* host, const void* from, std::size_t bytes) = 0;
  /// Waits for all that is queued, and throws if any of it has failed.
  virtual void finish() {}
  /// Several downloads for the price of one wait.
  virtual void download_all(std::span<const Transfer> transfers) {
    for (const auto& [host, from, bytes] : transfers) {
      if (bytes > 0) download(host, from, bytes);
    }
  }
  /// Copies the first `bytes` of each of `count` strided vectors, within the device.
  virtual void copy_strided(void* to, std::size_t to_stride, const void* from,
                            std::size_t from_stride, std::size_t bytes, std::size_t count) = 0;
};

enum class Transpose { no, yes };

/// A column-major matrix in device memory, as one factor of a product.
template <class Real>
struct Factor {
  const Real* data = nullptr;
  Index stride = 0;
  Transpose transpose = Transpose::no;
};

/// The cpu backend's products read X in panels of this many features, sample by sample.
inline constexpr Index panel_width = 48;

/// A matrix with one padded column per feature, in device memory.
template <class Real>
struct Features {
  const Real* data = nullptr;
  Index stride = 0;  ///< `samples` rounded up to `row_multiple`.
  Index samples = 0;
  Index count = 0;
  const Real* panels = nullptr;  ///< If not null, saves the cpu backend's products the packing.
};

/// The standardised matrix in 16 bits; see kernels/columns/panels.hpp.
struct Int16Features {
  const std::int16_t* panels = nullptr;
  Index samples = 0;
  Index count = 0;
};

/// An IEEE number in half precision.
struct Half {
  std::uint16_t bits = 0;
};

/// The features whose score passes a floor, for each problem of a batch.
/// A score is |feature . vector| * inverse_scale * gain, raised by the most that 16 bits can lose.
template <class Real>
struct Screening {
  Batch batch;
  Table<const Real> vectors;  ///< By position.
  Table<const Real> inverse_scale;
  const std::int32_t* scale_row = nullptr;  ///< By problem: its row of that table.
  const Real* gain = nullptr;
  Real share = 0;           ///< Raises each floor to this share of the problem's largest score.
  Real* floor = nullptr;    ///< By problem, as is all that follows. Updated for `share`.
  Real* largest = nullptr;  ///< The largest score.
  /// How many are listed. If this reaches the lists' stride, they are incomplete.
  std::int32_t* count = nullptr;
  Table<std::int32_t> units;  ///< Ascending. A few below the floor may be listed too.
  Table<Real> scores;
};

/// One worker's handle on a backend. Not thread-safe.
template <class Real>
class Device : public DeviceMemory {
 public:
  /// A host matrix as the device reads it, until another is given. It is not copied again while
  /// its `owner` lives.
  virtual Features<Real> resident(const Features<Real>& host,
                                  const std::weak_ptr<const void>& /*owner*/ = {}) {
    return host;
  }

  /// out (m x n) = a (m x k) * b (k x n), after each factor's transposition.
  virtual void gemm(Index m, Index n, Index k, Factor<Real> a, Factor<Real> b, Table<Real> out) = 0;
  /// At least the lower triangle of out (m x m) = a a', where a is m x k after its transposition.
  virtual void lower_gram(Index m, Index k, Factor<Real> a, Table<Real> out) {
    const Transpose other = a.transpose == Transpose::yes ? Transpose::no : Transpose::yes;
    gemm(m, m, k, a, {a.data, a.stride, other}, out);
  }

  /// out[k][j] = feature j . vectors[k], for k below `count`; with `squares`, the features'
  /// entries are squared first.
  virtual void project(const Features<Real>& x, Table<const Real> vectors, Index count,
                       bool squares, Table<Real> out) = 0;

  /// Whether `screen` exists, and products read panels. If not, screening is `project` and then
  /// the Shortlist step.
  [[nodiscard]] virtual bool fuses_screening() const { return false; }
  virtual void screen(const Int16Features& /*x*/, const Screening<Real>& /*job*/) {}

  /// The QR factorisation, in double, of the features x samples matrix whose row j is
  /// weights[j] * feature j. `weights` is on the host; empty means ones. Returns the triangular
  /// factor, min(features, samples) x samples and column-major, on the host.
  virtual std::vector<double> triangular_factor(const Features<Real>& x,
                                                std::span<const double> weights) = 0;

  /// Overwrites a symmetric host matrix, of which the lower triangle is read, with its
  /// eigenvectors in columns, and returns the eigenvalues in ascending order.
  virtual std::vector<double> eigendecompose(std::vector<double>& matrix, Index size) = 0;

  virtual void run(const NewtonWork<Real>& work) = 0;
  virtual void run(const StandaloneWork<Real>& work) = 0;
  virtual void run(const PathWork<Real>& work) = 0;
  virtual void run(const SeriesWork& work) = 0;

  // Only a GPU has the rest, and all but the first only in float.

  virtual void run_batch(const BatchWork& /*work*/) { not_a_gpu(); }
  virtual void run_round(const RoundWork<Real>& /*work*/) { not_a_gpu(); }
  /// The resident matrix, rounded to the nearest halves and with the same stride.
  virtual const Half* halves(const Features<Real>& /*x*/) { not_a_gpu(); }
  /// As `project`, from those halves and on tensor cores. The vectors are padded as X is.
  virtual void project_halves(const Features<Real>& /*x*/, Table<const Half> /*vectors*/,
                              Index /*count*/, Table<Real> /*out*/) {
    not_a_gpu();
  }

 private:
  [[noreturn]] static void not_a_gpu() {
    throw std::logic_error("a GPU's step was run on the host");
  }
};

template <class Real>
std::unique_ptr<Device<Real>> make_cpu_device(int threads);
std::unique_ptr<Device<double>> make_reference_device();
/// Throws RunError if CUDA cannot run here.
template <class Real>
std::unique_ptr<Device<Real>> make_cuda_device(const CudaOptions& options);

/// What keeps CUDA from running.
struct CudaObstacle {
  std::string reason = {};  ///< Empty if nothing does.
  bool remediable = false;  ///< There is a GPU, which would serve if the user put this right.
};
/// `device` is -1 for the current one. This loads cuBLAS, and opens a context to try a kernel.
CudaObstacle cuda_obstacle(int device);
/// Throws that as a RunError.
inline void require_cuda(int device) {
  const std::string reason = cuda_obstacle(device).reason;
  if (!reason.empty()) throw RunError("the CUDA backend cannot run: " + reason);
}
/// The devices that are new enough, found without opening a context on any. There are none without
/// the backend, a driver or cuBLAS.
std::vector<int> cuda_devices();
inline int cuda_device_count() { return static_cast<int>(cuda_devices().size()); }

/// Memory of the options' Gpu, which outlasts the call and may be dropped on any thread.
std::shared_ptr<void> lasting_memory(const CudaOptions& options, std::size_t bytes);
/// The same options, which keep their Gpu usable but do not keep its idle memory.
CudaOptions held_by_result(CudaOptions options);

/// Throws InputError unless the matrix is on the device that the options name.
void require_on_device(const MatrixView& matrix, const CudaOptions& options);

/// Copies a matrix from device memory to `storage`, and returns a host view of the copy.
MatrixView download_matrix(const MatrixView& matrix, const CudaOptions& options,
                           std::vector<std::byte>& storage);

}  // namespace fastglz::detail
