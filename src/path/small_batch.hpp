// Scoring the folds of many labellings on a few features, as each test of a scan does.
//
// Posing a problem costs more than solving it, and does not depend on X. So the tests share that.
#pragma once

#include <functional>
#include <map>
#include <mutex>
#include <vector>

#include "src/base/host_array.hpp"
#include "src/deliver/cutoffs.hpp"
#include "src/tile/route.hpp"

namespace fastglz::detail {

/// Problems with no offsets, as the solver takes them on any design with the same rows.
class PosedProblems {
 public:
  struct TestedRows {
    std::vector<Index> rows;
    std::vector<double> weights;
  };
  struct Posed {
    std::vector<double> tested_y;
    const TestedRows* tested = nullptr;
    HostArray<float> y, constant;  ///< Padded. There are no constants if all are 0.
    Index weight_set = 0;
    double y_shift = 0, y_scale = 1, intercept = 0, null_loss = 0;
    bool usable = false;  ///< It is not degenerate, and float suits it.
  };

  /// Only the first call has any effect; others wait for it.
  void pose(const ProblemSource& source, const Job& job);

  std::vector<Posed> problems;
  std::vector<HostArray<float>> weight_sets;  ///< Distinct, and padded.
  HostArray<float> zeros;

 private:
  std::once_flag posed_;
  std::map<std::vector<double>, TestedRows> tested_;  ///< By the test weights.
};

/// The problems come in companies, and the sink reads no coefficients.
struct SmallBatch {
  const ProblemSource& source;
  PosedProblems& posed;
  const std::vector<double>& lambda_scales;  ///< By company.
  Sink& sink;
  const Cutoffs& cutoffs;
  /// Takes back all fits of a company, one of which could not be certified this way.
  std::function<void(Index)> give_up;
};

inline Route::Label small_batch_label(const Job& job) {
  return {"small-batch", job.l1.front() == 0 ? Solver::newton : Solver::gram,
          "a scan's tests have few features, and share their posed problems"};
}

/// Returns how many fits it has delivered and not taken back.
Index score_small_batch(const Job& job, const SmallBatch& batch);

}  // namespace fastglz::detail
