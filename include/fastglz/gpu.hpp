// Keeping a GPU's set-up, X and results from one call to the next. docs/gpu-pipelines.md explains.
#pragma once

#include <memory>
#include <vector>

#include "fastglz/fit.hpp"

namespace fastglz {

/// Owns the library handles, the buffers, and a copy of each Design that it has fitted, for as long
/// as that design lives. Copies of a Gpu share all that, and calls that use one take turns.
class Gpu {
 public:
  /// Throws RunError if CUDA cannot run. The stream must outlast this, and its DeviceArrays.
  explicit Gpu(const CudaOptions& options = {});

  /// For Execution::cuda.
  [[nodiscard]] const CudaOptions& options() const { return options_; }
  /// Frees all device memory that no result holds, X included, as does the end of the last copy of
  /// this and its options. That may wait for the whole device.
  void release_memory() const;

 private:
  CudaOptions options_;
};

/// A row-major matrix in device memory, complete when it is returned. Copies share the memory. It
/// goes back to its Gpu with the last, so work on other streams must be over by then.
struct DeviceArray {
  std::shared_ptr<double> data = nullptr;
  Index rows = 0;
  Index cols = 0;

  [[nodiscard]] MatrixView view() const {
    return row_major<double>(data.get(), rows, cols, Memory::device);
  }
};

/// Paths whose coefficients are on a GPU, and dense. The arrays have a row for each intercept of
/// Paths, in the same order.
struct DevicePaths {
  RunInfo info;
  std::vector<double> objectives;
  std::vector<double> gaps;
  std::vector<Status> status;
  DeviceArray coefficients;            ///< p columns.
  DeviceArray intercepts;              ///< One column.
  DeviceArray covariate_coefficients;  ///< q columns.
  bool has_offsets = false;
  CudaOptions cuda = {};  ///< Of the Gpu that holds them.
};

/// As `fit`. Without a Gpu in `execution`, the result has one of its own.
DevicePaths fit_on_device(const Design& design, const Problems& problems, const Model& model = {},
                          const FitOptions& options = {}, const Execution& execution = {});

/// Every fit's prediction for each row of `x`: a column for each row of the coefficients. The other
/// arguments are as for Paths. Those in device memory are checked and read there.
DeviceArray predict(const DevicePaths& paths, const MatrixView& x,
                    Prediction kind = Prediction::response, const MatrixView& offsets = {},
                    const MatrixView& covariates = {});

}  // namespace fastglz
