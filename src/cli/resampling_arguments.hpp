// What `cv`, `permute`, `bootstrap` and `scan` share.
#pragma once

#include <filesystem>
#include <stdexcept>
#include <string>

#include "fastglz/resampling.hpp"
#include "src/cli/inputs.hpp"
#include "src/cli/output.hpp"
#include "src/cli/terminal.hpp"
#include "src/schema/names.hpp"
#include "src/store/result_folder.hpp"

namespace fastglz::cli {

/// The inputs of `fit`, with the blocks and folds. `data` views the tables of `fit`.
struct ResamplingInputs {
  FitInputs fit;
  Observations data;
  CvOptions cv;
};

/// The options of `fit`, and those of cross-validation.
class ResamplingArguments {
 public:
  FitArguments fit;

  void declare(Options& options);
  ResamplingInputs load(const Options& options);
  /// --orders, once the inputs are loaded.
  [[nodiscard]] std::vector<std::vector<Index>> load_orders(const Options& options);
  /// The chosen execution, reporting to `bar`.
  [[nodiscard]] Execution execution(ProgressBar& bar) const;
  /// Adds the names of the input files.
  void describe(detail::Summary& summary, const ResamplingInputs& inputs) const;

 private:
  [[nodiscard]] Folds load_folds();

  std::string folds_;
  CvOptions cv_;
  bool nested_ = false;
};

/// --range, --resume and --batch. The checkpoint lives in the output folder.
class ScheduleArguments {
 public:
  void declare(Options& options);
  /// FolderClaim::run.
  [[nodiscard]] std::string run_of(const std::string& command) const;
  [[nodiscard]] Schedule schedule(const detail::OutputFolder& folder) const;

 private:
  Schedule schedule_;
};

/// Tells the user how to continue a run that stopped early, if it left a checkpoint.
void explain_resuming(const Schedule& schedule);
/// For when the results are safely in place.
void discard_checkpoint(const Schedule& schedule);

/// Prints a result, the time it took and where its plot is.
void print_result(const std::string& description, const Analysis& result, double seconds,
                  const std::filesystem::path& plot);

/// Runs `analyse(inputs, schedule, execution)` under a checkpoint, then saves and reports it.
template <class Analyse>
Exit run_checkpointed(const Options& options, ResamplingArguments& arguments,
                      const ScheduleArguments& scheduling, const char* label, const char* plot,
                      Analyse analyse) {
  const ResamplingInputs inputs = arguments.load(options);
  ProgressBar bar(label, arguments.fit.run.quiet);
  using Result = decltype(analyse(inputs, Schedule(), Execution()));
  detail::FolderClaim claim = claim_of(detail::kind_of<Result>(), options, inputs.fit.sample_names);
  claim.run = scheduling.run_of(claim.command);
  detail::OutputFolder folder(arguments.fit.out, claim);
  detail::check_names<Result>(folder);
  const Schedule schedule = scheduling.schedule(folder);
  try {
    const Result result = analyse(inputs, schedule, arguments.execution(bar));
    const double seconds = bar.elapsed_seconds();
    bar.clear();
    detail::Summary summary = detail::write_result(folder, result);
    arguments.describe(summary, inputs);
    folder.commit(summary);
    discard_checkpoint(schedule);
    if (!arguments.fit.run.quiet) {
      print_result(describe(result), result, seconds, folder.path() / plot);
    }
    return report_statuses(result.fits, result.warnings);
  } catch (const std::runtime_error&) {
    bar.clear();
    explain_resuming(schedule);
    throw;
  }
}

}  // namespace fastglz::cli
