// The devices and workers that serve a whole analysis.
#pragma once

#include <deque>
#include <memory>
#include <optional>
#include <tuple>
#include <utility>

#include "fastglz/fit.hpp"
#include "kernels/device/device.hpp"
#include "src/engine/argmax.hpp"
#include "src/model/covariates.hpp"

namespace fastglz::detail {

struct Plan;
struct RidgeBatch;
class Decompositions;

/// Each worker keeps its device, and X on it, from one run to the next. Runs take turns, and all
/// ask for the same backend and device.
class Engine {
 public:
  /// Models and sinks deal with `design` alone; only a Plan has the covariates among its features.
  explicit Engine(const Design& design, Covariates covariates = {})
      : design_(covariates.joined(design)), covariates_(std::move(covariates)) {}

  /// Turns to another design, and keeps only the devices.
  void use(const Design& design);

  /// As the public functions of the same names.
  RunInfo fit(const ProblemSource& problems, const Model& model, const FitOptions& options,
              const Execution& execution, Sink& sink);
  RunInfo fit(const Problems& problems, const Model& model, const FitOptions& options,
              const Execution& execution, Sink& sink);
  std::vector<double> lambda_max(const ProblemSource& problems, const Model& model,
                                 const Execution& execution);
  std::vector<double> lambda_max(const Problems& problems, const Model& model,
                                 const Execution& execution);

  /// Scores as many of the batch's responses as it can. Empty if the model does not suit.
  std::optional<RunInfo> score(const RidgeBatch& batch, const Model& model,
                               const FitOptions& options, const Execution& execution);
  /// Takes the question's products on the device. The model and the options only choose that and
  /// the precision, as they would for a fit. Empty if there is no memory for it.
  std::optional<ArgmaxCandidates> argmax_candidates(const ArgmaxQuery& question, const Model& model,
                                                    const FitOptions& options,
                                                    const Execution& execution);
  /// Throws what `fit` would for unsound problems or an unsound model.
  void check(const Problems& problems, const Model& model, const Execution& execution) const;

  /// `fit` and `lambda_max`, for a plan that has no path yet.
  RunInfo fit(Plan& plan, const ProblemSource& problems, Sink& sink);
  std::vector<double> lambda_max(Plan plan, const ProblemSource& problems);

  /// Where a run would start. Once `automatic` has lost the GPU, that is the CPU.
  [[nodiscard]] Backend backend(const Model& model, const Execution& execution) const;
  [[nodiscard]] bool lost_gpu() const { return gpu_lost_.has_value(); }

  using Devices = std::tuple<std::unique_ptr<Device<float>>, std::unique_ptr<Device<double>>>;

 private:
  /// Checks a model of X alone, and adds the covariates to it.
  [[nodiscard]] Model whole_model(const Model& model) const;
  /// Puts X on the plan's GPU, or moves the plan to the CPU if it may and there is no room.
  void place(Plan& plan);
  /// Gives up the GPU if the plan allows that, and says whether it did.
  bool leave_gpu(const Plan& plan, const GpuLost& cause);
  /// Ridge's, for the plan's penalty.
  Decompositions& decompositions(const Plan& plan);
  /// Adds to `info` what the fits met.
  void fit_all(const Plan& plan, const ProblemSource& source, Sink& sink, RunInfo& info);
  std::vector<double> null_levels(const Plan& plan, const ProblemSource& source);

  Design design_;
  Covariates covariates_;
  std::deque<Devices> devices_;          ///< By worker.
  std::optional<std::string> gpu_lost_;  ///< Why the runs have moved to the CPU, if they have.
  Index fits_ = 0;                       ///< Asked of the GPU so far.
  Index fits_checked_ = 0;               ///< The same, when the host last solved some again.
  std::shared_ptr<Decompositions> decompositions_;  ///< Ridge's, from its first run on.
};

/// A worker's device, which is made when it is first needed.
template <class Real>
Device<Real>& open_device(Engine::Devices& devices, const Plan& plan);

}  // namespace fastglz::detail
