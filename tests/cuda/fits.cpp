// Whole fits on the device against the reference backend, which run every path step between them.
#include <limits>
#include <map>
#include <set>

#include "fastglz/gls.hpp"
#include "fastglz/resampling.hpp"
#include "kernels/device/buffer.hpp"
#include "tests/cuda/device_code.hpp"
#include "tests/cuda/sample.hpp"

namespace {

using namespace fastglz;

class CudaFits : public OnDevice {
 protected:
  /// Both backends certify their objectives, so those must agree within the gaps. Threads that
  /// are properly synchronised give the same bits in either order.
  static Paths expect_agreement(const Design& design, const Problems& problems, const Model& model,
                                FitOptions options = {.n_lambdas = 5, .lambda_min_ratio = 0.1},
                                const Model* reference_model = nullptr) {
    const Paths expected =
        fit(design, problems, reference_model ? *reference_model : model, options, on_reference);
    reverse_threads(true);
    const Paths backward = fit(design, problems, model, options, on_cuda);
    reverse_threads(false);
    Paths paths = fit(design, problems, model, options, on_cuda);
    EXPECT_EQ(paths.info.backend, Backend::cuda);
    EXPECT_EQ(paths.status, expected.status);
    EXPECT_EQ(paths.coefficients, backward.coefficients);
    EXPECT_EQ(paths.gaps, backward.gaps);
    EXPECT_TRUE(all_near(paths.info.lambdas, expected.info.lambdas, 1e-5));
    for (std::size_t at = 0; at < expected.objectives.size(); ++at) {
      if (expected.status[at] != Status::converged) continue;
      EXPECT_NEAR(paths.objectives[at], expected.objectives[at],
                  (options.tol + 1e-5) * expected.objectives[at])
          << "fit " << at;
    }
    return paths;
  }
};

TEST_F(CudaFits, EveryFamilyAndSolver) {
  for (const Family family : {Family::gaussian, Family::binomial, Family::poisson}) {
    const Sample sample(37, 150, 2, family);
    for (const auto& [alpha, solver] :
         {std::pair{0.0, Solver::automatic}, {0.5, Solver::admm}, {1.0, Solver::cd}}) {
      SCOPED_TRACE(testing::Message() << "family " << static_cast<int>(family) << ", " << alpha);
      expect_agreement(sample.design(), sample.weighted(), {.family = family, .alpha = alpha},
                       {.n_lambdas = 5, .lambda_min_ratio = 0.1, .solver = solver});
    }
  }
}

TEST_F(CudaFits, MoreRowsThanThreadsAndOneProblem) {
  const Sample sample(301, 9, 1);
  for (const Solver solver : {Solver::admm, Solver::cd}) {
    expect_agreement(sample.design(), sample.unweighted(), {.family = Family::binomial},
                     {.n_lambdas = 3, .solver = solver, .correction = Correction::stationary});
  }
}

TEST_F(CudaFits, TheMostRowsThatSweepInHalvesAndOneMore) {
  for (const Index rows : {2048, 2049}) {
    const Sample sample(rows, 11, 1);
    expect_agreement(sample.design(), sample.weighted(), {Family::binomial, 0.5},
                     {.lambdas = {0.1, 0.01}});
  }
}

// Eight such features overshoot about eightfold if each takes its whole step.
TEST_F(CudaFits, FeaturesThatShareMostOfTheirVariance) {
  Sample sample(40, 130, 2);
  const auto common = normal_values<double>(sample.n, 5);
  for (Index at = 0; at < sample.n * sample.p; ++at) sample.x[at] += 4 * common[at % sample.n];
  expect_agreement(sample.design(), sample.weighted(), {Family::binomial, 0.2},
                   {.n_lambdas = 4, .lambda_min_ratio = 0.1});
}

TEST_F(CudaFits, EmptyAndVeryLargeWorkingSets) {
  const Sample sample(21, 1500, 2, Family::gaussian);
  const Paths paths = expect_agreement(sample.design(), sample.unweighted(), {.alpha = 0.002},
                                       {.lambdas = {1e5, 5}});
  EXPECT_EQ(paths.indptr[1], 0);
  EXPECT_GT(paths.indptr[2], 1000);
}

TEST_F(CudaFits, ATileOfSeveralSlabs) {
  const Sample sample(10, 32, 1060, Family::gaussian);
  expect_agreement(sample.design(), sample.weighted(), {.alpha = 0.5}, {.lambdas = {1.5}});
}

TEST_F(CudaFits, TheMarginalMapHasTheHostsBits) {
  Sample sample(24, 300, 1);
  for (double& value : sample.x) value = std::round(value);  // So that correlations tie.
  const auto test_on = [&](const Execution& execution) {
    return permutation_test(sample.design(), {column(sample.y)}, {Family::binomial},
                            {.permutations = 9, .cv = {.folds = {.count = 2}}}, {.lambdas = {0.3}},
                            execution);
  };
  const PermutationTest expected = test_on(on_reference);
  const PermutationTest found = test_on(on_cuda);
  EXPECT_EQ(expected.marginal_null_maxima.size(), 9);
  EXPECT_EQ(found.marginal_null_maxima, expected.marginal_null_maxima);
  EXPECT_EQ(found.marginal_exceedances, expected.marginal_exceedances);
}

TEST_F(CudaFits, TightTolerancesRunInDouble) {
  const Sample sample(37, 60, 2);
  const Paths paths = expect_agreement(sample.design(), sample.weighted(),
                                       {.family = Family::binomial, .alpha = 0.5},
                                       {.lambdas = {0.2, 0.05}, .tol = 1e-9});
  for (const double gap : paths.gaps) EXPECT_LE(gap, 1e-9);
}

TEST_F(CudaFits, EveryOptionOfTheModel) {
  const Sample sample(37, 60, 2);
  const Model plain{.family = Family::binomial, .alpha = 0.8};
  Model grouped = plain;
  for (Index j = 0; j < sample.p; ++j) grouped.groups.push_back(j * j % 23);
  Model sparse_grouped = grouped;
  sparse_grouped.l1_share = 0.5;
  Model bounded = plain;
  bounded.lower = {0};
  bounded.upper = {0.3};
  Model factored = plain;
  factored.penalty_factors.assign(sample.p, 1.5);
  factored.penalty_factors[0] = std::numeric_limits<double>::infinity();
  factored.penalty_factors[7] = 0;
  for (const Model& model : {grouped, sparse_grouped, bounded, factored}) {
    expect_agreement(sample.design(), sample.weighted(), model);
  }
  grouped.alpha = 1;
  expect_agreement(sample.design(), sample.weighted(), grouped,
                   {.n_lambdas = 3, .lambda_min_ratio = 0.05, .solver = Solver::cd});

  const auto offsets = normal_values<double>(sample.n, 24);
  Problems problems = sample.weighted();
  problems.offsets = column(offsets);
  expect_agreement(sample.design({Standardize::none, false}), problems, plain);
  expect_agreement(sample.design({Standardize::global}), problems, plain,
                   {.raw_penalties = {{3, 1}, {1, 1}}});
  expect_agreement(sample.design(), problems, plain, {.lambdas = {0.3, 0.01}, .max_features = 9});
}

TEST_F(CudaFits, DegenerateProblemsLeaveTheOthersAlone) {
  Sample sample(37, 60, 3);
  std::fill_n(sample.y.begin(), sample.n, 1.0);
  std::fill_n(sample.weights.begin() + 2 * sample.n, sample.n, 0.0);
  std::fill_n(sample.x.begin() + sample.n, sample.n, 4.0);
  const Paths paths = expect_agreement(sample.design(), sample.weighted(),
                                       {.family = Family::binomial}, {.lambdas = {0.1}});
  EXPECT_EQ(paths.status,
            (std::vector{Status::constant_response, Status::converged, Status::no_weight}));
}

TEST_F(CudaFits, CustomFunctorsMatchTheBuiltInOnes) {
  const Sample sample(37, 60, 2);
  const Model built_in{.family = Family::binomial, .alpha = 0.7};
  Model own_loss = built_in;
  own_loss.loss = device_code::logistic_loss();
  Model own_penalty = built_in;
  own_penalty.penalty = device_code::l1_penalty();
  for (const Model& model : {own_loss, own_penalty}) {
    SCOPED_TRACE(model.loss ? "loss" : "penalty");
    expect_agreement(sample.design(), sample.weighted(), model, {.lambdas = {0.2, 0.1, 0.05}},
                     &built_in);
  }
}

/// Copies what it is handed on the device back to the host, to be compared.
class ReadingSink : public Sink {
 public:
  explicit ReadingSink(detail::DeviceMemory& device) : device_(device) {}
  [[nodiscard]] Needs needs() const override { return {.predictions = true, .on_device = true}; }
  void begin(const RunInfo& run) override { info = run; }
  void accept(const Fit& /*fit*/) override { ADD_FAILURE() << "a fit came by the host"; }
  void accept_device(const DeviceFits& fits) override {
    const auto indptr = read(fits.indptr, fits.count + 1);
    Index at = 0;
    for (const FitSummary& fit : read(fits.summaries, fits.count)) {
      auto& [dense, links] = seen[{fit.problem, fit.lambda_index}];
      dense.resize(info.features);
      const auto indices = read(fits.indices + indptr[at], indptr[at + 1] - indptr[at]);
      const auto values = read(fits.coefficients + indptr[at], std::ssize(indices));
      for (std::size_t j = 0; j < indices.size(); ++j) dense[indices[j]] = values[j];
      links = read(fits.predictions + at++ * info.samples, info.samples);
    }
  }

  RunInfo info;
  std::map<std::pair<Index, Index>, std::array<std::vector<double>, 2>> seen;

 private:
  template <class T>
  std::vector<T> read(const T* from, Index count) {
    std::vector<T> values(count);
    device_.download(values.data(), from, count * sizeof(T));
    return values;
  }
  detail::DeviceMemory& device_;
};

TEST_F(CudaFits, DeviceInputsAndResultsMatchHostOnes) {
  Sample sample(37, 60, 3);
  std::fill_n(sample.y.begin(), sample.n, 1.0);
  const auto device = detail::make_cuda_device<double>({});
  const detail::Buffer<double> x(*device, sample.x);
  const detail::Buffer<double> y(*device, sample.y);
  const detail::Buffer<double> weights(*device, sample.weights);
  const auto view = [&](const detail::Buffer<double>& buffer) {
    return column_major(buffer.data(), sample.n, buffer.size() / sample.n, Memory::device);
  };
  for (const double alpha : {0.0, 0.7}) {
    const Model model{.family = Family::binomial, .alpha = alpha};
    // With the default correction, ridge takes a shortcut for results that go to the host.
    const FitOptions options{.lambdas = {0.1, 5, 0.2}, .correction = Correction::stationary};
    const Paths expected = fit(sample.design(), sample.weighted(), model, options, on_cuda);
    ReadingSink sink(*device);
    fit(Design(view(x)), Problems{view(y), view(weights)}, model, options, on_cuda, sink);
    ASSERT_EQ(sink.seen.size(), 9U);
    for (const auto& [key, result] : sink.seen) {
      EXPECT_EQ(result[0], expected.dense(key.first, key.second));
      EXPECT_TRUE(
          all_near(result[1],
                   predict(expected, key.first, key.second,
                           column_major(sample.x.data(), sample.n, sample.p), Prediction::link),
                   1e-5));
    }
  }
}

TEST_F(CudaFits, SelectionsCountedOnTheDeviceMatchACountOfThePaths) {
  const Sample sample(37, 70, 6, Family::gaussian);
  const Design design = sample.design();
  const Observations data{.y = column_major(sample.y.data(), sample.n, 1)};
  const FitOptions options{.lambdas = {0.9, 0.4, 0.3, 0.2, 0.15}, .solver = Solver::cd};
  const Paths paths =
      fit(design, Problems{data.y, sample.weighted().weights}, {}, options, on_cuda);
  std::vector<std::int32_t> counts(sample.p * 5);
  std::vector<Index> ever(5);
  std::vector<double> kept;
  for (Index k = 0; k < sample.problems; ++k) {
    std::set<std::int32_t> so_far;
    for (Index l = 0; l < 5; ++l) {
      for (Index at = paths.indptr[k * 5 + l]; at < paths.indptr[k * 5 + l + 1]; ++at) {
        ++counts[Index{paths.indices[at]} * 5 + l];
        so_far.insert(paths.indices[at]);
        if (l == 2) kept.push_back(paths.coefficients[at]);
      }
      ever[l] += std::ssize(so_far);
    }
  }
  for (const bool reversed : {false, true}) {
    reverse_threads(reversed);
    const Bootstrap result = bootstrap(
        design, data, {}, {.draws = sample.weighted().weights, .lambda = 0.3}, options, on_cuda);
    EXPECT_EQ(result.selection_counts, counts);
    EXPECT_EQ(result.ever_selected, ever);
    EXPECT_EQ(result.values, kept);
  }
}

TEST_F(CudaFits, TimeSeriesAndLeastSquares) {
  const Sample sample(45, 3, 70, Family::gaussian);
  const MatrixView x = column_major(sample.x.data(), sample.n, sample.p);
  const MatrixView y = sample.unweighted().y;
  const std::vector<double> taps = {1, -0.4, 0.1};
  for (const bool reversed : {false, true}) {
    reverse_threads(reversed);
    for (const GlsOptions& options : {GlsOptions{.ar_order = 2}, {.filters = column(taps)}}) {
      const Estimates expected = gls(x, y, options, on_reference).coefficients;
      const Estimates estimates = gls(x, y, options, on_cuda).coefficients;
      EXPECT_TRUE(all_near(estimates.values, expected.values, 1e-9));
      EXPECT_TRUE(all_near(estimates.t, expected.t, 1e-9));
    }
    const auto solve = [&](const Execution& execution) {
      return solve_least_squares(x, y, sample.weighted().weights, {.ridge = {0.5}}, execution);
    };
    EXPECT_TRUE(all_near(solve(on_cuda).coefficients, solve(on_reference).coefficients, 1e-8));
  }
}

}  // namespace
