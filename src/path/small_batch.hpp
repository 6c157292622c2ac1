// Scoring the folds of many labellings on a few features, as each test of a scan does.
//
// Posing a problem costs more than solving it, and does not depend on X. So the tests share that.
#pragma once

#include <functional>
#include <map>
#include <mutex>
#include <vector>

#include "kernels/batches/small_paths.hpp"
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
  struct Posed : SmallProblem {
    std::vector<double> tested_y;
    const TestedRows* tested = nullptr;
    HostArray<float> y, constant;  ///< Padded. There are no constants if all are 0.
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

/// What the solver needs of a job.
struct SmallTest {
  explicit SmallTest(const Job& job);

  FamilySpec family;
  float tolerance;
  bool own_scales, scale_y;
  std::vector<SmallFeature> penalties;
  std::vector<SmallLevel> levels;  ///< Largest first.
};

/// One test's share of what SolveSmallPaths has written.
struct SolvedPaths {
  struct Launched {
    std::vector<SmallEnd> ends;
    std::vector<std::uint8_t> nonzeros;
    std::vector<double> scores;
    std::vector<float> links;
  };
  std::shared_ptr<const Launched> all = nullptr;
  Index first = 0;  ///< Its first path.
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
  const SolvedPaths* solved = nullptr;  ///< If so, the fits are only read.
};

inline Route::Label small_batch_label(const Job& job) {
  return {"small-batch", job.l1.front() == 0 ? Solver::newton : Solver::gram,
          "a scan's tests have few features, and share their posed problems"};
}

/// Returns how many fits it has delivered and not taken back.
Index score_small_batch(const Job& job, const SmallBatch& batch);

}  // namespace fastglz::detail
