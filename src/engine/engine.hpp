// The entry points that serve a whole analysis.
#pragma once

#include <memory>
#include <mutex>
#include <optional>

#include "fastglz/fit.hpp"
#include "src/deliver/delivery.hpp"
#include "src/engine/argmax.hpp"
#include "src/model/covariates.hpp"
#include "src/path/small_batch.hpp"
#include "src/path/small_launch.hpp"
#include "src/route/backend.hpp"
#include "src/route/router.hpp"

namespace fastglz::detail {

/// Each worker keeps its devices, and X on them, from one run to the next. Runs take turns, and all
/// ask for the same backend and device.
class Engine {
 public:
  /// While it lives, `automatic` leaves the GPU alone if each run has too few `paths` to fill one.
  class Prelude {
   public:
    Prelude(Engine& engine, double paths);
    Prelude(const Prelude&) = delete;
    Prelude& operator=(const Prelude&) = delete;
    ~Prelude() { engine_.for_cpu_ = before_; }

   private:
    Engine& engine_;
    std::optional<std::string_view> before_;
  };

  /// Models and sinks deal with `design` alone; only a Job has the covariates among its features.
  explicit Engine(const Design& design, Covariates covariates = {})
      : design_(covariates.joined(design)), covariates_(std::move(covariates)) {}

  /// An engine for another thread, which adds to this one's `take_routes` and `lost_gpu`. With a
  /// reason to keep it `on_host`, it takes the CPU even where CUDA was asked for.
  [[nodiscard]] std::shared_ptr<Engine> sibling(std::string_view on_host = {}) const;
  /// Turns to another design, and keeps only the devices.
  void use(const Design& design);

  /// Decides whether `automatic` seeks a GPU in all the runs to come. Only the first call counts,
  /// and without one the first `fit` decides.
  void expect(const Demand& demand, const Model& model, const FitOptions& options,
              const Execution& execution);

  /// As the public functions of the same names.
  RunInfo fit(const ProblemSource& problems, const Model& model, const FitOptions& options,
              const Execution& execution, Sink& sink, Cutoffs* cutoffs = nullptr);
  RunInfo fit(const Problems& problems, const Model& model, const FitOptions& options,
              const Execution& execution, Sink& sink);
  std::vector<double> lambda_max(const ProblemSource& problems, const Model& model,
                                 const Execution& execution);
  std::vector<double> lambda_max(const Problems& problems, const Model& model,
                                 const Execution& execution);

  /// Scores as many of the batch's responses as it can. Empty if no route suits.
  std::optional<RunInfo> score(const RidgeBatch& batch, const Model& model,
                               const FitOptions& options, const Execution& execution);
  std::optional<RunInfo> score(const SmallBatch& batch, const Model& model,
                               const FitOptions& options, const Execution& execution);
  /// What a GPU needs to solve such a batch ahead of that call. Empty if the route does not suit.
  [[nodiscard]] std::optional<SmallTest> small_test(const ProblemSource& problems,
                                                    PosedProblems& posed, const Model& model,
                                                    const FitOptions& options,
                                                    const Execution& execution) const;
  /// Solves those of many subsets of this design in one launch. If `automatic` loses the GPU, they
  /// are left unsolved, and a warning is returned.
  std::vector<std::string> solve(const SmallLaunch& launch, const Execution& execution);
  /// Takes the query's products on the device. The model and the options only choose that and
  /// the precision, as they would for a fit. Empty if there is no memory for it.
  std::optional<ArgmaxCandidates> argmax_candidates(const ArgmaxQuery& query, const Model& model,
                                                    const FitOptions& options,
                                                    const Execution& execution);
  /// Throws what `fit` would for unsound problems or an unsound model.
  void check(const Problems& problems, const Model& model, const Execution& execution) const;

  /// What the router would choose for the options' lambdas, or else for a positive one, but for the
  /// routes themselves.
  [[nodiscard]] Routing preview(const Model& model, const FitOptions& options,
                                const Execution& execution) const;
  /// Where a run would start. Once `automatic` has lost the GPU, that is the CPU.
  [[nodiscard]] Backend backend(const Model& model, const Execution& execution) const;
  [[nodiscard]] bool lost_gpu() const;
  /// The fits since the last call.
  RouteCounts take_routes();

 private:
  /// What siblings share.
  struct History {
    std::mutex mutex;
    RouteCounts routes;
    bool lost_gpu = false;
  };
  using Router = std::function<Routing(Backend)>;

  Engine(Design design, Covariates covariates, std::shared_ptr<History> history)
      : design_(std::move(design)),
        covariates_(std::move(covariates)),
        history_(std::move(history)) {}

  /// Checks a model of X alone, and adds the covariates to it.
  [[nodiscard]] Model whole_model(const Model& model) const;
  /// `fit` and `lambda_max`, for a job that has no path yet.
  RunInfo fit(const Job& job, const ProblemSource& source, Sink& sink, Cutoffs* cutoffs);
  std::vector<double> lambda_max(const Job& job, const ProblemSource& source);

  [[nodiscard]] BackendChoice choose(const Execution& execution, const Model& model,
                                     const Needs& needs = {}) const;
  /// Routes the job, and puts X on its GPU; or on the CPU, if it may be and there is no room.
  Routing place(const Job& job, const Router& router);
  /// Runs the routes, and those for the CPU if the GPU is lost on the way.
  RouteCounts run(Routing routing, const Router& router, const ProblemSource& source,
                  SharedSink& output);
  /// Gives up the GPU if the run allows that, and says whether it did.
  bool leave_gpu(const Execution& execution, const Needs& needs, const GpuLost& cause);
  [[nodiscard]] std::string retreat_warning() const;
  void record(const RouteCounts& routes);
  /// Runs a route that only scores, and says how many fits it has made.
  RunInfo score_by(const Job& job, const Route::Label& label, Backend backend, Scalar precision,
                   Index problems, const std::function<Index()>& route);

  Design design_;
  Covariates covariates_;
  std::shared_ptr<History> history_ = std::make_shared<History>();
  Resources resources_;
  std::optional<std::string_view> for_cpu_;  ///< From `reason_for_cpu`.
  std::string_view on_host_;
  std::optional<std::string> gpu_lost_;  ///< Why the runs have moved to the CPU, if they have.
  Index fits_ = 0;                       ///< Asked of the GPU so far.
  Index fits_checked_ = 0;               ///< The same, when the host last solved some again.
};

}  // namespace fastglz::detail
