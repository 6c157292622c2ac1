// Streaming fits to the arrays of a `fit` folder.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "fastglz/sink.hpp"
#include "src/store/checksums.hpp"
#include "src/store/fit_folder.hpp"
#include "src/store/npy.hpp"

namespace fastglz::detail {

/// K x L x q, with the classes before q if there are several links.
std::vector<Index> covariate_shape(const RunInfo& info);

/// OutputFolder::check_name, for the arrays that every model has.
void check_model_names(const OutputFolder& folder);

/// Writes fits in the order of the folder: by problem, then by lambda.
class PathFiles {
 public:
  PathFiles(OutputFolder& folder, RunInfo info, bool baselines);

  void append(const Fit& fit);
  void append(const Paths& paths);
  /// Completes the files, and describes the run and its statuses in `summary`.
  void close(Summary& summary);
  [[nodiscard]] const StatusCounts& counts() const { return counts_; }

 private:
  void append_coefficients(std::span<const std::int32_t> indices, std::span<const double> values);

  OutputFolder& folder_;
  RunInfo info_;
  StatusCounts counts_ = {};
  NpyWriter<double> intercepts_, objectives_, gaps_, data_;
  NpyWriter<std::int32_t> status_, indices_;
  RunningChecksum of_data_, of_indices_;
  NpyWriter<Index> indptr_;
  std::optional<NpyWriter<double>> baseline_;
  std::optional<NpyWriter<Index>> baseline_indptr_;
  std::optional<NpyWriter<double>> covariates_;
};

/// A sink that takes fits in any order and from any thread. A problem is written as soon as it
/// and all before it are complete. Coefficients that wait take at most `memory_limit` bytes;
/// the rest wait in a scratch file.
class PathWriter : public Sink {
 public:
  static constexpr std::size_t usual_memory_limit = std::size_t{256} << 20;

  explicit PathWriter(OutputFolder& folder, std::size_t memory_limit = usual_memory_limit)
      : folder_(folder), memory_limit_(memory_limit) {}

  void keep_baselines(bool keep) { baselines_ = keep; }
  [[nodiscard]] Needs needs() const override {
    return {.concurrent = true, .baseline = baselines_};
  }
  void begin(const RunInfo& info) override;
  void accept(const Fit& fit) override;

  /// As PathFiles::close, and returns the counts.
  StatusCounts close(Summary& summary);

 private:
  struct WaitingFit {
    double intercept = 0;
    double objective = 0;
    double gap = 0;
    Status status = Status::converged;
    std::size_t count = 0;
    std::optional<std::size_t> spilled_at = std::nullopt;
    std::vector<std::int32_t> indices = {};
    std::vector<double> coefficients = {};
    std::vector<double> class_intercepts = {};
    std::vector<double> baseline = {};
    std::vector<double> covariate_coefficients = {};
  };
  struct WaitingProblem {
    std::vector<WaitingFit> fits;
    std::size_t received = 0;
  };

  WaitingFit room_for(std::size_t count);
  void spill(WaitingFit& fit);
  void restore(WaitingFit& fit);
  void write_ready(std::unique_lock<std::mutex>& lock);

  OutputFolder& folder_;
  std::size_t memory_limit_;
  bool baselines_ = false;
  std::size_t path_length_ = 0;
  std::unique_ptr<PathFiles> files_;  ///< Used only by the thread that set `writing_`.

  std::mutex mutex_;  ///< Guards everything below.
  std::map<Index, WaitingProblem> waiting_;
  /// Large fits that were written. The system would take their memory back, and clear it again.
  std::vector<WaitingFit> spare_;
  std::unique_ptr<OutputFile> spill_;
  Index spilled_fits_ = 0;
  std::size_t memory_used_ = 0;
  Index next_problem_ = 0;
  bool writing_ = false;
};

}  // namespace fastglz::detail
