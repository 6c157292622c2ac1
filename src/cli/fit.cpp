// fastglz fit
#include <iostream>

#include "src/base/routes.hpp"
#include "src/cli/command.hpp"
#include "src/cli/inputs.hpp"
#include "src/cli/output.hpp"
#include "src/cli/terminal.hpp"
#include "src/model/survival.hpp"
#include "src/store/path_writer.hpp"

namespace fastglz::cli {
namespace {

class FitCommand : public Command {
 public:
  void declare(Options& options) override { arguments_.declare(options); }

  Exit run(const Options& options) override {
    const FitInputs inputs = arguments_.load(options);
    // The bar outlives the folder, so that no signal falls in the middle of a commit.
    ProgressBar bar("fitting", arguments_.run.quiet);
    detail::OutputFolder folder(arguments_.out, claim_of("fit", options, inputs.sample_names));
    detail::check_model_names(folder);
    Execution execution = arguments_.run.execution;
    execution.progress = bar.callback();

    constexpr std::size_t usual = detail::PathWriter::usual_memory_limit;
    detail::PathWriter writer(
        folder, execution.memory_budget > 0 ? std::min(usual, execution.memory_budget / 4) : usual);
    writer.keep_baselines(detail::keeps_baselines(inputs.problems()));
    const RunInfo info =
        fit(inputs.design, inputs.problems(), inputs.model, inputs.options, execution, writer);
    detail::Summary summary("fit");
    const detail::StatusCounts counts = writer.close(summary);
    // The writer saw the backend and the warnings as they were before the fits.
    detail::describe_run(summary, info);
    arguments_.describe(summary, inputs);
    folder.commit(summary);

    bar.clear();
    if (!arguments_.run.quiet) print(info, counts[0], bar.elapsed_seconds());
    return report_statuses(counts, info.warnings);
  }

 private:
  void print(const RunInfo& info, Index converged, double seconds) const {
    const auto lambdas = static_cast<Index>(info.lambdas.size());
    std::cout << "Fitted " << counted(info.problems, "problem") << " at "
              << counted(lambdas, "lambda") << " on " << counted(info.samples, "sample") << " and "
              << counted(info.features, "feature") << " in " << format_duration(seconds) << " ("
              << detail::name_of(info.backend) << ", " << detail::route_list(info.routes) << ").\n";
    if (info.scale_y) std::cout << "The lambdas are for a scaled y (--scale-y).\n";
    std::cout << converged << " of " << counted(info.problems * lambdas, "fit")
              << " converged. The results are in " << arguments_.out.string() << "\n";
  }

  FitArguments arguments_;
};

}  // namespace

std::unique_ptr<Command> make_fit_command() { return std::make_unique<FitCommand>(); }

}  // namespace fastglz::cli
