// The whole analyses that are timed.
#include <algorithm>
#include <numeric>
#include <set>

#include "fastglz/scan.hpp"
#include "src/cli/check/data_set.hpp"
#include "src/cli/check/race.hpp"
#include "src/cli/check/workloads.hpp"
#include "src/report/wording.hpp"
#include "src/resampling/study.hpp"
#include "src/schema/names.hpp"

namespace fastglz::cli {
namespace {

using WorkloadSource = std::function<const Workload&()>;

/// Fits that differ within their gaps can order two samples differently, or begin one step apart on
/// the grid, so single scores may jump. Their mean difference is the sharper test.
Quantity scores_of(const char* name, std::vector<double> values) {
  return {name, std::move(values), 0.15, 0.005};
}

std::string shape_of(const MatrixView& x) { return detail::message(x.rows, " x ", x.cols); }

Analysed analysed(const PermutationTest& test, const MatrixView& x) {
  std::string summary = detail::message(
      detail::name_of(test.family), ", ", shape_of(x), ": ", detail::metric_label(test.metric), " ",
      detail::rounded(test.observed.score), ", p = ", detail::rounded(test.p_value), " from ",
      detail::counted(test.completed(), "permutation"));
  for (const std::string& warning : test.warnings) summary += "; " + warning;
  // An R2 has no size of its own under the null hypothesis, so scores count from -1.
  std::vector<double> scores = test.null;
  scores.insert(scores.begin(), test.observed.score);
  if (test.metric == Metric::r2) {
    for (double& score : scores) score += 1;
  }
  const Answer answer = {scores_of("scores", scores),
                         {"feature maxima", test.null_maxima, 0.15, 0.01},
                         {"marginal maxima", test.marginal_null_maxima, 1e-6}};
  return {test.fits, summary, [=] { return answer; }};
}

Race fmri_race(const char* name, const WorkloadSource& data, Solver solver, Index per_thread,
               const CheckSettings& settings) {
  const Index planned = settings.small ? 2 : settings.quick ? 199 : 999;
  const FitOptions path{.n_lambdas = settings.small ? 3 : 100,
                        .lambda_min_ratio = settings.small ? 0.4 : 0.01,
                        .solver = solver};
  const auto analyse = [=](Index count, const Execution& where) {
    const PermutationTest test = permutation_test(
        Design(data().x()), {column(data().labels)}, {Family::binomial, 0.7},
        {.permutations = planned, .cv = {.nested = false}, .schedule = {Range{0, count}}}, path,
        where);
    if (!settings.small && std::ranges::max(test.null) >= test.observed.score) {
      throw RunError("the test did not find the effect that is planted in the data");
    }
    return analysed(test, data().x());
  };
  return {name, "permutations", planned, per_thread, data, analyse};
}

/// The root mean square of each resample's Xw. Unlike the coefficients of correlated features, it
/// is pinned down by the gap.
std::vector<double> link_sizes(const Bootstrap& result, const MatrixView& x) {
  std::vector<double> sizes;
  for (std::size_t k = 0; k + 1 < result.indptr.size(); ++k) {
    double squares = 0;
    for (Index row = 0; row < x.rows; ++row) {
      double link = 0;
      for (Index at = result.indptr[k]; at < result.indptr[k + 1]; ++at)
        link += x(row, result.indices[at]) * result.values[at];
      squares += link * link;
    }
    sizes.push_back(std::sqrt(squares / static_cast<double>(x.rows)));
  }
  return sizes;
}

Race eeg_race(const char* name, const WorkloadSource& data, Solver solver, Index per_thread,
              const CheckSettings& settings) {
  const Index planned = settings.small ? 3 : settings.quick ? 200 : 1000;
  const Model model{Family::binomial, 0.5};
  const auto path = lazily([=] {
    const double top =
        lambda_max(Design(data().x()), Problems{column(data().labels)}, model, {Backend::cpu})[0];
    return FitOptions{
        .lambdas = settings.small ? lambda_grid(top, 3, 0.3) : lambda_grid(top, 150, 0.01),
        .solver = solver};
  });
  const auto analyse = [=](Index count, const Execution& where) {
    const BootstrapOptions options{.resamples = planned,
                                   .lambda = path().lambdas[path().lambdas.size() / 2],
                                   .schedule = {Range{0, count}}};
    const auto result = std::make_shared<Bootstrap>(
        bootstrap(Design(data().x()), {column(data().labels)}, model, options, path(), where));
    const auto answer = [=] {
      std::vector<double> selected;
      for (std::size_t k = 0; k + 1 < result->indptr.size(); ++k)
        selected.push_back(static_cast<double>(result->indptr[k + 1] - result->indptr[k]));
      return Answer{{"sizes of Xw", link_sizes(*result, data().x()), 0.02},
                    {"model sizes", selected, 0.15, 0.05}};
    };
    return Analysed{result->fits, "binomial, " + shape_of(data().x()), answer};
  };
  return {name, "resamples", planned, per_thread, path, analyse};
}

Race data_race(const std::string& name, const std::filesystem::path& folder, bool small) {
  const auto data = lazily([=] { return DataSet(folder); });
  const auto analyse = [=](Index count, const Execution& where) {
    const MatrixView x = data().x.view;
    return analysed(permutation_test(Design(x), {.y = column(data().y), .blocks = data().blocks},
                                     {data().family, 0.7}, {.permutations = count},
                                     {.n_lambdas = small ? 3 : 100}, where),
                    x);
  };
  return {name, "permutations", small ? 2 : 999, 0, data, analyse};
}

Race ridge_race(const CheckSettings& settings) {
  const bool small = settings.small;
  const Index responses = small ? 3 : settings.quick ? 2000 : 10'000;
  const auto data =
      lazily([=] { return small ? noise_workload(60, 27) : noise_workload(1200, 300); });
  const auto y = lazily([=] { return noisy_links(data(), responses); });
  const auto analyse = [=](Index count, const Execution& where) {
    const auto results = cross_validate_each(
        Design(data().x()), {column_major(y().data(), data().samples, count)}, {.alpha = 0},
        {.nested = false}, {.lambdas = lambda_grid(10, small ? 3 : 20, 1e-3)}, where);
    detail::StatusCounts fits = {};
    Quantity scores{"scores", {}, 1e-2, 1e-3};
    for (const CrossValidation& result : results) {
      detail::add_counts(fits, result.fits);
      std::ranges::copy(result.curves[0].mean, std::back_inserter(scores.values));
    }
    return Analysed{fits, "cross-validated, " + shape_of(data().x()),
                    [=] { return Answer{scores}; }};
  };
  return {"ridge", "responses", responses, 0, y, analyse};
}

/// Each test has 27 adjacent features of `fmri`, as many as a small searchlight.
Race scan_race(const CheckSettings& settings) {
  const bool small = settings.small;
  const auto data = lazily([=] { return fmri_workload(small); });
  const auto analyse = [=](Index count, const Execution& where) {
    ScanOptions options{.permutations = small ? 2 : 99};
    for (Index test = 0; test < count; ++test) {
      std::vector<Index>& features = options.sets.emplace_back(27);
      std::iota(features.begin(), features.end(), test * (data().features / count));
    }
    const Scan result = scan(Design(data().x()), {column(data().labels)}, {Family::binomial, 0.7},
                             options, {.lambdas = {0.01}}, where);
    const Answer answer = {scores_of("scores", result.scores),
                           scores_of("null maxima", result.null_maxima)};
    return Analysed{result.fits,
                    detail::message("binomial, ", data().samples, " x 27, ",
                                    detail::counted(options.permutations, "permutation")),
                    [=] { return answer; }};
  };
  return {"scan", "tests", small ? 2 : 100, 0, data, analyse};
}

}  // namespace

Checks resampling_checks(const CheckSettings& settings) {
  const auto fmri = lazily([=] { return fmri_workload(settings.small); });
  const auto eeg = lazily([=] { return eeg_workload(settings.small); });
  // Each is some ten seconds of a core's work, or three.
  const Index share = settings.quick ? 1 : 4;
  Checks checks;
  for (const Race& race : {fmri_race("fmri-descent", fmri, Solver::cd, 64 * share, settings),
                           eeg_race("eeg-descent", eeg, Solver::cd, 128 * share, settings),
                           fmri_race("fmri-admm", fmri, Solver::admm, 4 * share, settings),
                           eeg_race("eeg-admm", eeg, Solver::admm, 8 * share, settings)}) {
    add_race(checks, race, settings);
  }
  std::set<std::string> taken;
  for (const std::filesystem::path& folder : settings.data_sets) {
    std::string name = "data/" + folder.filename().string();
    while (!taken.insert(name).second) name += "+";
    add_race(checks, data_race(name, folder, settings.small), settings);
  }
  return checks;
}

Checks many_test_checks(const CheckSettings& settings) {
  Checks checks;
  add_race(checks, ridge_race(settings), settings);
  add_race(checks, scan_race(settings), settings);
  return checks;
}

}  // namespace fastglz::cli
