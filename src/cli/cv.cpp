// fastglz cv
#include <iostream>

#include "src/base/message.hpp"
#include "src/cli/resampling_arguments.hpp"
#include "src/resampling/study.hpp"
#include "src/store/responses_folder.hpp"

namespace fastglz::cli {
namespace {

class CvCommand : public Command {
 public:
  void declare(Options& options) override { arguments_.declare(options); }

  Exit run(const Options& options) override {
    const ResamplingInputs inputs = arguments_.load(options);
    ProgressBar bar("cross-validating", arguments_.fit.run.quiet);
    detail::OutputFolder folder(arguments_.fit.out,
                                claim_of("cv", options, inputs.fit.sample_names));
    inputs.data.y.cols > 1 ? detail::check_response_names(folder, inputs.data.y.cols)
                           : detail::check_names<CrossValidation>(folder);
    const std::vector<CrossValidation> results =
        cross_validate_each(inputs.fit.design, inputs.data, inputs.fit.model, inputs.cv,
                            inputs.fit.options, arguments_.execution(bar));
    const double seconds = bar.elapsed_seconds();
    bar.clear();
    if (results.size() > 1) return save_each(folder, results, inputs);

    const CrossValidation& result = results.front();
    detail::Summary summary = detail::write_result(folder, result, inputs.fit.sample_names);
    arguments_.describe(summary, inputs);
    folder.commit(summary);
    if (!arguments_.fit.run.quiet) {
      print_result(describe(result), result, seconds, folder.path() / detail::curve_file);
    }
    return report_statuses(result.fits, result.warnings);
  }

 private:
  Exit save_each(detail::OutputFolder& folder, const std::vector<CrossValidation>& results,
                 const ResamplingInputs& inputs) const {
    const detail::Names& names = inputs.fit.y.column_names;
    folder.commit(detail::write_responses(
        folder, results, names.size() == results.size() ? names : detail::Names(),
        inputs.fit.sample_names,
        [&](detail::Summary& summary) { arguments_.describe(summary, inputs); }));

    const bool quiet = arguments_.fit.run.quiet;
    detail::StatusCounts counts = {};
    std::vector<std::string> warnings;
    for (std::size_t at = 0; at < results.size(); ++at) {
      detail::add_counts(counts, results[at].fits);
      detail::add_warnings(warnings, results[at].warnings);
      if (quiet || results.size() > detail::most_response_subfolders) continue;
      std::cout << (folder.path() / detail::response_subfolder(at)).string() << '\n'
                << describe(results[at]);
    }
    if (!quiet) {
      std::cout << "The scores of the " << results.size()
                << " responses: " << (folder.path() / detail::responses_file).string() << '\n';
    }
    return report_statuses(counts, warnings);
  }

  ResamplingArguments arguments_;
};

}  // namespace

std::unique_ptr<Command> make_cv_command() { return std::make_unique<CvCommand>(); }

}  // namespace fastglz::cli
