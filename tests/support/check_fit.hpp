// Holding the library's fits against the oracle.
#pragma once

#include <gtest/gtest.h>

#include <algorithm>
#include <string>
#include <vector>

#include "fastglz/fit.hpp"
#include "src/schema/names.hpp"
#include "tests/support/data.hpp"
#include "tests/support/oracle.hpp"

namespace fastglz::test {

struct Engine {
  Backend backend;
  Solver solver;
};

/// Every backend that can run here, with each solver that it has.
inline std::vector<Engine> engines() {
  std::vector<Engine> all = {{Backend::cpu, Solver::admm},
                             {Backend::cpu, Solver::cd},
                             {Backend::cpu, Solver::gram},
                             {Backend::reference, Solver::admm},
                             {Backend::reference, Solver::cd}};
  if (cuda_unavailable_reason().empty()) all.push_back({Backend::cuda, Solver::admm});
  return all;
}

/// The arguments of a fit.
struct Task {
  Data data;
  Model model = {};
  FitOptions options = {.n_lambdas = 4, .lambda_min_ratio = 0.05};
  DesignOptions design = {};
  Execution execution = {.threads = 1};

  [[nodiscard]] Paths run() const {
    return fit(Design(data.x.view(), design, execution), data.problems(), model, options,
               execution);
  }
  [[nodiscard]] Oracle oracle(Index problem) const {
    return {data.x.view(), data.problems(), problem, model, design};
  }
};

inline Task make_task(Family family, double alpha, Index n = 30, Index p = 41, Index problems = 2,
                      std::uint64_t seed = 1) {
  // The oracle does not scale y.
  return {make_data(family, n, p, problems, seed),
          {.family = family, .alpha = alpha, .scale_y = false}};
}

/// Calls `check` with a copy of `task` set to each engine that supports it.
template <class Check>
void on_each_engine(const Task& task, const Check& check) {
  for (const Engine& engine : engines()) {
    if (engine.solver == Solver::cd && task.model.penalty) continue;
    SCOPED_TRACE(detail::name_of(engine.backend) + " " + detail::name_of(engine.solver));
    Task copy = task;
    copy.execution.backend = engine.backend;
    copy.options.solver = engine.solver;
    check(copy);
  }
}

/// Checks fits of one task, and solves each (problem, lambda) only once.
class Judge {
 public:
  explicit Judge(const Task& task) : task_(task) {}

  /// The reported objective is the fit's own, and the reported gap covers its true excess.
  void expect_honest(const Paths& paths, Index problem, Index lambda_index) {
    SCOPED_TRACE("problem " + std::to_string(problem) + ", lambda " + std::to_string(lambda_index));
    const Index row = paths.row(problem, lambda_index);
    const double lambda = paths.info.lambdas[lambda_index];
    const Oracle oracle = task_.oracle(problem);
    const double objective =
        oracle.objective(paths.dense(problem, lambda_index), paths.intercepts[row], lambda);
    ASSERT_TRUE(std::isfinite(objective));
    // Nearly equal lambdas, as different backends choose, must not share an optimum.
    const auto [entry, added] = optima_.try_emplace({problem, lambda});
    if (added) entry->second = oracle.solve(lambda).objective;
    const double excess = (objective - entry->second) / objective;
    EXPECT_NEAR(paths.objectives[row] / objective, 1, std::clamp(task_.options.tol, 1e-10, 1e-5));
    EXPECT_GE(paths.gaps[row], excess - 1e-11) << "the gap is untrue";
    EXPECT_GE(excess, -1e-10) << "the oracle did not converge";
  }

  void expect_optimal(const Paths& paths, Index problem) {
    for (Index l = 0; l < std::ssize(paths.info.lambdas); ++l) {
      const Index row = paths.row(problem, l);
      EXPECT_EQ(detail::name_of(paths.status[row]), "converged") << problem << ", lambda " << l;
      EXPECT_LE(paths.gaps[row], task_.options.tol) << problem << ", lambda " << l;
      expect_honest(paths, problem, l);
    }
  }

  void expect_optimal(const Paths& paths) {
    ASSERT_GT(paths.status.size(), 0U);
    for (Index k = 0; k < paths.info.problems; ++k) expect_optimal(paths, k);
  }

 private:
  const Task& task_;
  std::map<std::pair<Index, double>, double> optima_;
};

/// Every engine converges to the oracle's optimum. `also` may check more of each result.
template <class Check>
void expect_solved(const Task& task, const Check& also) {
  Judge judge(task);
  on_each_engine(task, [&](const Task& variant) {
    const Paths paths = variant.run();
    judge.expect_optimal(paths);
    also(paths);
  });
}

inline void expect_solved(const Task& task) {
  expect_solved(task, [](const Paths& /*paths*/) {});
}

}  // namespace fastglz::test
