// fastglz cv
#include <iostream>

#include "kernels/device/message.hpp"
#include "src/cli/resampling_arguments.hpp"
#include "src/resampling/study.hpp"

namespace fastglz::cli {
namespace {

class CvCommand : public Command {
 public:
  void declare(Options& options) override {
    arguments_.declare(options);
    arguments_.declare_nesting(options);
  }

  Exit run(const Options& options) override {
    const ResamplingInputs inputs = arguments_.load(options);
    ProgressBar bar("cross-validating", arguments_.fit.run.quiet);
    detail::OutputFolder folder(arguments_.fit.out);
    const std::vector<CrossValidation> results =
        cross_validate_each(inputs.fit.design, inputs.data, inputs.fit.model, inputs.cv,
                            inputs.fit.options, arguments_.execution(bar));
    const double seconds = bar.elapsed_seconds();
    bar.clear();
    if (results.size() > 1) return save_each(folder, results, inputs);

    const CrossValidation& result = results.front();
    save_one(folder, result, inputs);
    if (!arguments_.fit.run.quiet) {
      print_result(describe(result), result, seconds, folder.path() / detail::curve_file);
    }
    return report_statuses(result.fits, result.warnings);
  }

 private:
  void save_one(detail::OutputFolder& folder, const CrossValidation& result,
                const ResamplingInputs& inputs) const {
    detail::Summary summary = detail::write_result(folder, result, inputs.fit.sample_names);
    arguments_.describe(summary, inputs);
    folder.commit(summary);
  }

  /// Each column of y gets a folder of its own.
  Exit save_each(detail::OutputFolder& folder, const std::vector<CrossValidation>& results,
                 const ResamplingInputs& inputs) const {
    detail::StatusCounts counts = {};
    std::vector<std::string> names;
    std::vector<std::string> warnings;
    for (const CrossValidation& result : results) {
      names.push_back(detail::message("response_", names.size()));
      detail::OutputFolder own(folder.path() / names.back());
      save_one(own, result, inputs);
      detail::add_counts(counts, result.fits);
      detail::add_warnings(warnings, result.warnings);
      if (!arguments_.fit.run.quiet) std::cout << own.path().string() << '\n' << describe(result);
    }
    detail::Summary summary("cv");
    summary.set("responses", names);
    detail::describe_statuses(summary, counts);
    summary.set("warnings", warnings);
    arguments_.describe(summary, inputs);
    folder.commit(summary);
    return report_statuses(counts, warnings);
  }

  ResamplingArguments arguments_;
};

}  // namespace

std::unique_ptr<Command> make_cv_command() { return std::make_unique<CvCommand>(); }

}  // namespace fastglz::cli
