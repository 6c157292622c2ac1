// A seeded search of hard paths for false certificates, rising objectives and unexplained failures.
// FASTGLZ_HARD_PATHS=FIRST:LAST searches other seeds, as `./dev bench hard-paths` does.
#include <cstdio>
#include <cstdlib>

#include "src/base/message.hpp"
#include "tests/support/check_fit.hpp"

namespace fastglz::test {
namespace {

class HardTask {
 public:
  explicit HardTask(std::uint64_t seed) : random_(seed) {
    const auto family = pick({Family::gaussian, Family::binomial, Family::poisson});
    task = make_task(family, pick({0.0, 0.05, 0.5, 1.0, 1.0}), pick({12, 30, 60}),
                     chance(0.03) ? 100 : pick({4, 12, 40}), 1, seed);
    task.options = {.n_lambdas = 8,
                    .lambda_min_ratio = pick({1e-2, 1e-2, 1e-3, 1e-5}),
                    .tol = pick({1e-4, 1e-4, 1e-5, 1e-7})};
    task.options.solver = pick({Solver::automatic, Solver::gram, Solver::cd, Solver::admm});
    task.execution.backend = pick({Backend::cpu, Backend::cpu, Backend::cpu, Backend::reference});
    if (chance(0.1) && cuda_unavailable_reason().empty()) task.execution.backend = Backend::cuda;
    task.design = {pick({Standardize::per_problem, Standardize::per_problem, Standardize::global,
                         Standardize::none}),
                   !chance(0.1)};
    correlate();
    penalise();
    reweigh();
  }

  Task task;
  std::string description;

 private:
  bool chance(double share) { return static_cast<double>(random_() % 1000) < 1000 * share; }
  bool chance(double share, const char* name) {
    const bool chosen = chance(share);
    if (chosen) description += std::string(name) + ", ";
    return chosen;
  }
  template <class T>
  T pick(std::initializer_list<T> values) {
    return values.begin()[random_() % values.size()];
  }
  void each_entry(auto change) {
    for (Index i = 0; i < task.data.x.rows; ++i) {
      for (Index j = 0; j < task.data.x.cols; ++j) task.data.x(i, j) = change(i, j);
    }
  }

  void correlate() {
    Dense& x = task.data.x;
    const Dense noise = normal_matrix(x.rows, x.cols, random_());
    const double size = pick({0.0, 1e-5, 1e-3, 1e-2});
    if (chance(0.25, "near-copies")) {
      each_entry([&](Index i, Index j) { return x(i, j % (x.cols / 4)) + size * noise(i, j); });
    } else if (chance(0.2, "a shared signal")) {
      each_entry([&](Index i, Index j) { return x(i, j) + 30 * noise(i, 0); });
    } else if (chance(0.15, "running sums")) {
      each_entry([&](Index i, Index j) {
        return j < 2 ? x(i, j) : x(i, j) + 2 * x(i, j - 1) - x(i, j - 2);
      });
    }
    if (chance(0.2, "powers of the year")) {
      each_entry([&](Index i, Index j) {
        return j < 3 ? std::pow(2000 + 10 * noise(i, 1), j + 1) : x(i, j);
      });
    } else if (chance(0.3, "a separating site")) {
      each_entry([&](Index i, Index j) { return j == 0 ? static_cast<double>(i < 3) : x(i, j); });
      for (Index i = 0; i < 3; ++i) task.data.y(i, 0) = 0;
    }
  }

  void penalise() {
    Model& model = task.model;
    model.scale_y = false;  // As the oracle has it.
    model.allow_y_in_x = true;
    const Index p = task.data.x.cols;
    const Index size = chance(0.35, "groups") ? pick({2, 4, 10}) : 1;
    for (Index j = 0; size > 1 && j < p; ++j)
      model.groups.push_back(j < 3 ? j : 3 + (j - 3) / size);
    if (size > 1) model.l1_share = pick({0.0, 0.5, 0.95});
    model.penalty_factors.assign(size > 1 ? model.groups.back() + 1 : p, 1);
    if (chance(0.2, "uneven factors")) {
      for (double& factor : model.penalty_factors) factor = pick({0.01, 1.0, 100.0});
    }
    if (chance(0.55, "unpenalised columns"))
      std::fill_n(model.penalty_factors.begin(), pick({1, 2, 3}), 0);
    if (chance(0.1, "no negative coefficients")) model.lower = {0};
  }

  void reweigh() {
    Data& data = task.data;
    const Index n = data.x.rows;
    if (chance(0.25, "bootstrap weights")) {
      data.weights = bootstrap_weights(n, 1, random_());
    } else if (chance(0.25, "extreme weights")) {
      data.weights = normal_matrix(n, 1, random_(), 4);
      for (double& weight : data.weights.values) weight = std::exp(weight);
    }
    if (chance(0.15, "offsets")) data.offsets = normal_matrix(n, 1, random_());
    const double unit = pick({1e-12, 1e-3, 1e6});
    if (chance(0.25, "units of X"))
      each_entry([&](Index i, Index j) { return unit * data.x(i, j); });
    if (task.model.family != Family::binomial && chance(0.25, "units of y")) {
      const double y_unit = pick({1e-3, 1e3, 1e6});
      for (double& y : data.y.values) y *= y_unit;
    }
  }

  std::mt19937_64 random_;
};

TEST(HardPaths, NoFalseCertificateAndNoDivergence) {
  long first = 0;
  long last = 150;
  if (const char* range = std::getenv("FASTGLZ_HARD_PATHS")) {
    ASSERT_EQ(std::sscanf(range, "%ld:%ld", &first, &last), 2);
  }
  long explained = 0;
  long unexplained = 0;
  for (long seed = first; seed < last; ++seed) {
    const HardTask hard(seed);
    const Task& task = hard.task;
    const std::string name = detail::message(
        seed, ": ", hard.description, task.data.x.rows, " x ", task.data.x.cols, " ",
        detail::name_of(task.model.family), ", alpha ", task.model.alpha, ", tol ",
        task.options.tol, ", ratio ", task.options.lambda_min_ratio, ", ",
        detail::name_of(task.execution.backend), " ", detail::name_of(task.options.solver), ", ",
        detail::name_of(task.design.standardize));
    SCOPED_TRACE(name);
    const Paths paths = task.run();
    const Oracle oracle = task.oracle(0);
    bool unconverged = false;
    for (Index l = 0; l < std::ssize(paths.status); ++l) {
      if (paths.status[l] == Status::constant_response) continue;
      const double lambda = paths.info.lambdas[l];
      const std::vector<double> coefficients = paths.dense(0, l);
      const double objective = oracle.objective(coefficients, paths.intercepts[l], lambda);
      const double earlier =
          l > 0 ? oracle.objective(paths.dense(0, l - 1), paths.intercepts[l - 1], lambda)
                : objective;
      EXPECT_LE(objective, earlier * (1 + 2 * std::max(task.options.tol, 1e-5))) << "rose at " << l;
      unconverged = unconverged || paths.status[l] != Status::converged;
      if (paths.status[l] != Status::converged) continue;
      // Rounding moves a reported objective to first order, and its gap only to second.
      const double misreported = std::abs(paths.objectives[l] / objective - 1);
      EXPECT_LE(misreported, 2 * task.options.tol) << "lambda " << l;
      if (l != seed % 7 && l != 7 && misreported < task.options.tol / 10) continue;
      EXPECT_LE(1 - oracle.polished(coefficients, paths.intercepts[l], lambda) / objective,
                paths.gaps[l] + 1e-9)
          << "lambda " << l;
    }
    const auto names_a_failure = [](const std::string& text) {
      return text.starts_with("some fits could not");
    };
    if (!unconverged) continue;
    const bool named = std::ranges::any_of(paths.info.warnings, names_a_failure);
    ++(named ? explained : unexplained);
    std::printf("%s: %s\n", named ? "explained" : "unexplained", name.c_str());
  }
  std::printf("%ld paths: %ld unconverged with a cause, %ld without\n", last - first, explained,
              unexplained);
  EXPECT_LE(1000 * unexplained, last - first);
}

TEST(HardPaths, AFitJustUnderLambdaMaxHasTheOptimumsDirection) {
  for (const Family family : {Family::gaussian, Family::binomial}) {
    for (const auto& [alpha, grouped] : {std::pair{1.0, false}, {0.5, false}, {1.0, true}}) {
      Task task = make_task(family, alpha, 40, 12, 1);
      for (Index j = 0; grouped && j < 12; ++j) task.model.groups.push_back(j / 2);
      const double top = task.run().info.lambdas[0];
      task.options.lambdas = {top, 0.998 * top};
      const std::vector<double> optimum = task.oracle(0).solve(0.998 * top).coefficients;
      const double size = std::abs(std::ranges::max(optimum, {}, [](double w) { return w * w; }));
      ASSERT_GT(size, 0);
      on_each_engine(task, [&](const Task& variant) {
        const Paths paths = variant.run();
        EXPECT_EQ(paths.indptr[1], 0);
        for (Index j = 0; j < 12; ++j) EXPECT_NEAR(paths.dense(0, 1)[j], optimum[j], size / 4);
      });
    }
  }
}

TEST(HardPaths, DescentFinishesALargeGroupOnWhichAdmmStalls) {
  for (const std::uint64_t seed : {11, 13}) {
    SCOPED_TRACE(seed);
    Task task = make_task(Family::gaussian, 1, 8, 40, 1, seed);
    task.design.standardize = Standardize::none;
    task.execution.backend = Backend::cpu;
    task.model.l1_share = 0.4;
    const Dense sizes = normal_matrix(1, 40, seed + 100);
    for (Index j = 0; j < 40; ++j) {
      task.model.groups.push_back(std::min<Index>(j, 3));
      for (Index i = 0; i < 8; ++i) task.data.x(i, j) *= std::pow(10.0, 3 * std::tanh(sizes(0, j)));
    }
    task.options = {.n_lambdas = 20, .lambda_min_ratio = 1e-7, .tol = 1e-10};
    const Paths paths = task.run();
    const Oracle oracle = task.oracle(0);
    for (Index l = 0; l < 20; ++l) {
      const double best =
          oracle.polished(paths.dense(0, l), paths.intercepts[l], paths.info.lambdas[l]);
      EXPECT_EQ(detail::name_of(paths.status[l]), "converged") << l;
      EXPECT_NEAR(paths.objectives[l] / best, 1, 1e-9) << l;
    }
  }
}

}  // namespace
}  // namespace fastglz::test
