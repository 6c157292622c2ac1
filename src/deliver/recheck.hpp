// The host's check on a device: a few certificates of each CUDA run are tested without it.
#pragma once

#include <future>
#include <optional>
#include <vector>

#include "src/model/job.hpp"

namespace fastglz::detail {

/// Throws the RunError of a failed check.
[[noreturn]] void distrust_gpu(const std::string& subject);

class Recheck {
 public:
  /// Chooses a fit early, midway and late in the run. If it `solves`, other threads seek their
  /// optima while the device works. Of paths that may be `cut` short, it takes only the start.
  Recheck(const Design& design, const Job& job, const ProblemSource& source, bool solves, bool cut);

  /// If not, `picks` need not see this problem's fits.
  [[nodiscard]] bool may_pick(Index problem) const;
  /// Sees every fit in turn, and says whether `verify` wants it.
  bool picks(const FitSummary& fit);
  /// Throws RunError unless the fit's objective is that of its coefficients, if it comes with them.
  void verify(const Fit& fit);
  /// For a fit that was picked. `verify` does this too.
  void note_objective(const FitSummary& fit);
  [[nodiscard]] bool solves() const { return solves_; }
  /// Throws RunError unless each objective is as close to the host's optimum as its gap says.
  void finish();

 private:
  struct Trial {
    Index problem = 0;
    Index lambda_index = 0;
    std::future<FitSummary> host;
    std::optional<FitSummary> device = {};
  };

  void demand(const FitSummary& fit, double found, double rounding, const char* what) const;
  void begin_trial(Index problem, Index lambda_index);
  [[nodiscard]] Trial* trial_of(const FitSummary& fit);
  [[nodiscard]] FitSummary solve_again(Index problem, Index lambda_index) const;

  const Design& design_;
  const Job& job_;
  const ProblemSource& source_;
  bool solves_;
  Index free_ = job_.penalty.features_in(job_.penalty.free);
  /// Trials whose fit was unconverged, or null and so right on any device. Later fits stand in.
  int owed_ = 0;
  std::vector<Trial> trials_;
};

}  // namespace fastglz::detail
