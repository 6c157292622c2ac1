// fastglz demo
#include <cmath>
#include <iostream>
#include <numeric>

#include "src/cli/generated.hpp"
#include "src/cli/inputs.hpp"
#include "src/cli/output.hpp"
#include "src/cli/terminal.hpp"
#include "src/report/wording.hpp"
#include "src/store/npy.hpp"
#include "src/store/result_folder.hpp"

namespace fastglz::cli {
namespace {

/// A made-up decoding experiment: two conditions in each run, and a few features that tell them
/// apart.
struct DemoData {
  static constexpr Index runs = 10;
  static constexpr Index samples = 120;
  static constexpr Index features = 2000;
  static constexpr std::array<Index, 5> informative = {200, 600, 1000, 1400, 1800};

  explicit DemoData(std::uint64_t seed) : x(correlated_noise(samples, features, seed)) {
    for (Index row = 0; row < samples; ++row) {
      y.push_back(static_cast<double>(row % 2));
      blocks.push_back(row / (samples / runs));
      for (const Index feature : informative) x[row * features + feature] += row % 2 == 1 ? 1 : 0;
    }
  }

  std::vector<float> x;
  std::vector<double> y;
  std::vector<Index> blocks;
};

class DemoCommand : public Command {
 public:
  void declare(Options& options) override {
    options.add("--out", &out_, "The folder for the data, tables and plot").value("DIR");
    options.add("--permutations", &test_.permutations, "How many");
    options.add("--seed", &test_.cv.seed, "Decides the data, folds and permutations");
    run_.declare(options);
  }

  Exit run(const Options& /*options*/) override {
    ProgressBar bar("permuting", run_.quiet);
    detail::OutputFolder folder(out_, {.command = "permute", .run = "demo", .warn = warn});
    const DemoData data(test_.cv.seed);
    std::cout << "Generated " << DemoData::samples << " samples of " << DemoData::features
              << " features, in " << DemoData::runs << " runs. The two classes differ in features";
    for (const Index feature : DemoData::informative) std::cout << ' ' << feature;
    std::cout << ".\nFitting elastic-net logistic paths to the labels and to " << test_.permutations
              << " permutations of them...\n"
              << std::endl;

    run_.execution.progress = bar.callback();
    const Design design(row_major(data.x.data(), DemoData::samples, DemoData::features), {},
                        run_.execution);
    const FitOptions path = {.n_lambdas = 30, .lambda_min_ratio = 0.1};
    const PermutationTest result =
        permutation_test(design, {.y = column(data.y), .blocks = data.blocks},
                         {.family = Family::binomial, .alpha = 0.7}, test_, path, run_.execution);
    const double seconds = bar.elapsed_seconds();
    bar.clear();

    detail::write_npy(folder.file("X.npy"), data.x, {DemoData::samples, DemoData::features});
    detail::write_npy(folder.file("y.npy"), data.y);
    detail::write_npy(folder.file("blocks.npy"), data.blocks);
    folder.commit(detail::write_result(folder, result));

    const Index fits = std::accumulate(result.fits.begin(), result.fits.end(), Index{0});
    std::cout << describe(result) << '\n'
              << fits << " fits, " << result.fits[0] << " certified by their duality gap, in "
              << format_duration(seconds) << " on the " << detail::name_of(result.backend)
              << " backend: " << std::llround(static_cast<double>(fits) / seconds)
              << " a second.\np = " << detail::rounded(result.p_value)
              << "; the null distribution is plotted in "
              << std::filesystem::absolute(folder.path() / detail::null_file).string() << '\n';
    return report_statuses(result.fits, result.warnings);
  }

 private:
  std::filesystem::path out_ = "fastglz-demo";
  PermutationOptions test_ = {.permutations = 299};
  RunArguments run_;
};

}  // namespace

std::unique_ptr<Command> make_demo_command() { return std::make_unique<DemoCommand>(); }

}  // namespace fastglz::cli
