#include "src/cli/resampling_arguments.hpp"

#include <charconv>
#include <cmath>
#include <iostream>
#include <numeric>
#include <optional>
#include <utility>

#include "src/base/message.hpp"
#include "src/base/routes.hpp"

namespace fastglz::cli {
namespace {

std::optional<Index> whole_number(std::string_view text) {
  Index value = 0;
  const char* end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, value);
  return error == std::errc() && stop == end ? std::optional(value) : std::nullopt;
}

Range parse_range(const std::string& text) {
  const std::size_t colon = text.find(':');
  const auto first = whole_number(text.substr(0, colon));
  const auto last =
      colon == std::string::npos ? std::nullopt : whole_number(text.substr(colon + 1));
  detail::require(first && last, "--range is '", text, "'; write it as FIRST:END, such as 0:500");
  return {*first, *last};
}

}  // namespace

void ResamplingArguments::declare(Options& options) {
  fit.declare(options, FitArguments::Alphas::several);
  options.section("Cross-validation");
  options
      .add("--folds", &folds_,
           "How many folds (default 5); 'loo' for one per sample or block; or a file of labels")
      .value("N|loo|FILE");
  Observations files;
  options.add(detail::fields(files) + detail::fields(cv_));
  for (const char* name : {"weights", "offsets"}) {
    options[std::string("--") + name].help = field_named(detail::fields(files), name).help;
  }
  if (options.command() == "permute" || options.command() == "bootstrap")
    options["--y"].help = field_named(detail::fields(files), "y").help;
  options["--metric"].help += ". One of " + std::exchange(options["--metric"].value_name, "NAME");
  if (options.command() != "bootstrap") options.add("--nested", &nested_, "The default");
}

Folds ResamplingArguments::load_folds() {
  Folds folds = cv_.folds;
  if (const auto count = whole_number(folds_)) {
    detail::require(*count >= 2, "--folds is ", *count, "; it must be at least 2");
    folds.count = *count;
  } else if (folds_ == "loo") {
    folds.leave_one_out = true;
  } else {
    folds.labels = fit.reader.labels("--folds", folds_).codes;
  }
  return folds;
}

ResamplingInputs ResamplingArguments::load(const Options& options) {
  options.forbid_together("--nested", "--no-nested");
  ResamplingInputs inputs = {fit.load(options), {}, cv_};
  inputs.data = {inputs.fit.y.view, inputs.fit.weights.view, inputs.fit.offsets.view};
  inputs.data.events = inputs.fit.events.view;
  if (detail::traits_of(inputs.fit.model.family).linked)
    inputs.data.class_names = inputs.fit.y.levels;
  inputs.data.feature_names = inputs.fit.data.feature_names;
  inputs.data.sample_names = inputs.fit.sample_names;
  inputs.data.covariates = inputs.fit.covariates.view();
  inputs.data.covariate_names = inputs.fit.covariates.column_names;
  inputs.data.covariate_references = inputs.fit.covariates.references;
  for (const detail::Field& field : detail::fields(inputs.data)) {
    if (auto* const* labels = std::get_if<std::vector<Index>*>(&field.target)) {
      Labels read = fit.reader.labels(flag_of(field), options.text(flag_of(field)));
      **labels = std::move(read.codes);
      if (*labels == &inputs.data.blocks) inputs.data.block_names = std::move(read.names);
    }
  }
  inputs.cv.folds = load_folds();
  inputs.cv.alphas = fit.alphas;
  return inputs;
}

std::vector<std::vector<Index>> ResamplingArguments::load_orders(const Options& options) {
  const detail::DataTable table = fit.reader.matrix("--orders", options.text("--orders"));
  const MatrixView& rows = table.view;
  std::vector<std::vector<Index>> orders(rows.cols);
  for (Index col = 0; col < rows.cols; ++col) {
    for (Index row = 0; row < rows.rows; ++row) {
      const double source = rows(row, col);
      detail::require(
          source >= 0 && source < static_cast<double>(rows.rows) && source == std::floor(source),
          "--orders holds ", source, " in permutation ", col, "; rows are numbered from 0 to ",
          rows.rows - 1);
      orders[col].push_back(static_cast<Index>(source));
    }
  }
  return orders;
}

Execution ResamplingArguments::execution(ProgressBar& bar) const {
  Execution execution = fit.run.execution;
  execution.progress = bar.callback();
  return execution;
}

void ResamplingArguments::describe(detail::Summary& summary, const ResamplingInputs& inputs) const {
  fit.describe(summary, inputs.fit);
  if (!inputs.cv.folds.labels.empty()) summary.set("inputs/folds", folds_);
}

void ScheduleArguments::declare(Options& options) {
  options.section("Long runs");
  options.add(detail::fields(schedule_));
  options["--range"].value("FIRST:END").store = [this](const std::string& text) {
    schedule_.range = parse_range(text);
  };
}

std::string ScheduleArguments::run_of(const std::string& command) const {
  const std::optional<Range>& range = schedule_.range;
  if (!range) return command;
  return detail::run_of_ranges(command, {detail::message(range->first, ":", range->last)});
}

Schedule ScheduleArguments::schedule(const detail::OutputFolder& folder) const {
  Schedule schedule = schedule_;
  schedule.checkpoint = folder.path() / detail::checkpoint_file;
  if (!schedule.resume || std::filesystem::exists(schedule.checkpoint)) return schedule;
  // The run may have finished just before it was stopped. Its result then stands in for the
  // checkpoint, and is only read, as nothing is left to do.
  if (folder.owns(detail::archive_file)) {
    schedule.checkpoint = folder.path() / detail::archive_file;
  } else {
    warn("there is no checkpoint in " + folder.path().string() + ", so the run starts afresh");
  }
  return schedule;
}

void explain_resuming(const Schedule& schedule) {
  std::error_code unreachable;
  if (!std::filesystem::exists(schedule.checkpoint, unreachable)) return;
  warn("finished work is kept in " + schedule.checkpoint.string() + "; add --resume to continue");
}

void discard_checkpoint(const Schedule& schedule) {
  if (schedule.checkpoint.filename() != detail::archive_file)
    std::filesystem::remove(schedule.checkpoint);
}

void print_result(const std::string& description, const Analysis& result, double seconds,
                  const std::filesystem::path& plot) {
  std::cout << description << std::accumulate(result.fits.begin(), result.fits.end(), Index{0})
            << " fits (" << detail::name_of(result.backend) << ", "
            << (result.routes.empty() ? detail::name_of(result.solver)
                                      : detail::route_list(result.routes))
            << "); this run took " << format_duration(seconds)
            << "\nPlot, beside the tables: " << plot.string() << '\n';
}

}  // namespace fastglz::cli
