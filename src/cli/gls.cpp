// `fastglz gls`: regression of many time series on one design.
#include "fastglz/gls.hpp"

#include <algorithm>
#include <iostream>
#include <memory>
#include <string>
#include <vector>

#include "src/base/message.hpp"
#include "src/cli/command.hpp"
#include "src/cli/inputs.hpp"
#include "src/cli/output.hpp"
#include "src/cli/terminal.hpp"
#include "src/series/regression.hpp"
#include "src/store/gls_folder.hpp"

namespace fastglz::cli {
namespace {

class GlsCommand final : public Command {
 public:
  void declare(Options& options) override {
    options.section("Data");
    options.add("--x", &x_, "The design, T x m, with a constant or --add-constant").required();
    options.add("--y", &y_, "The series, T x K").required();
    options.add("--out", &out_, "The folder for the results").required().value("DIR");
    options.section("Template iteration (with --filters)");
    options.add(detail::fields(settings_.iteration));
    options.section("Model (at most one of --ar, --ar-coefficients and --filters)");
    options.add(detail::fields(settings_));
    options["--ar"].shown_default.clear();
    options["--contrasts"].value("FILE|LIST");
    options["--f-labels"].value("VALUES");
    reader_.declare(options);
    run_.declare(options);
  }

  Exit run(const Options& options) override {
    check_usage(options);
    const detail::DataTable design = reader_.design(x_);
    const detail::DataTable series = reader_.matrix("--y", y_);
    const detail::DataTable ar_coefficients =
        reader_.per_series("--ar-coefficients", options.text("--ar-coefficients"));
    const detail::DataTable filters = reader_.per_series("--filters", options.text("--filters"));
    // FSL removes the mean, so its designs leave the constant out.
    if (design.format == "FSL" && !settings_.zero_mean) settings_.add_constant = true;
    settings_.ar_coefficients = ar_coefficients.view;
    settings_.filters = filters.view;
    settings_.runs = reader_.labels("--runs", options.text("--runs")).codes;
    const detail::DataTable contrasts = read_contrasts(options.text("--contrasts"));
    settings_.contrasts = contrasts.view;
    const detail::DataTable f_contrasts =
        options.given("--f-contrasts")
            ? reader_.contrasts("--f-contrasts", options.text("--f-contrasts"))
            : detail::DataTable();
    settings_.f_contrasts = f_contrasts.view;
    const std::vector<double> labels = reader_.numbers("--f-labels", options.text("--f-labels"));
    for (const double label : labels) {
      settings_.f_labels.push_back(std::ranges::find(labels, label) - labels.begin());
    }
    detail::require_unambiguous_ar("--ar-coefficients", ar_coefficients.view, series.view.cols);

    ProgressBar bar("regressing", run_.quiet);
    detail::OutputFolder folder(out_, claim_of("gls", options, reader_.sample_names()));
    detail::check_gls_names(folder, options.given("--contrasts"), !options.given("--filters"));
    Execution execution = run_.execution;
    execution.progress = bar.callback();
    const GlsResult result = gls(design.view, series.view, settings_, execution);
    const double seconds = bar.elapsed_seconds();
    bar.clear();

    detail::Summary summary("gls");
    detail::write_gls(folder, result, summary);
    summary.set("seconds", seconds);
    if (!design.column_names.empty()) summary.set("regressor_names", design.column_names);
    if (!series.column_names.empty()) summary.set("series_names", series.column_names);
    summary.set("added_constants",
                result.time_points - result.coefficients.count - result.degrees_of_freedom);
    if (result.noise == Noise::filters) {
      summary.record("settings", detail::fields(settings_.iteration));
    }
    if (!contrasts.row_names.empty()) summary.set("contrast_names", contrasts.row_names);
    reader_.describe(summary);
    folder.commit(summary);
    if (!run_.quiet) {
      std::cout << "Regressed " << result.series << " series on "
                << counted(result.coefficients.count, "regressor") << " in "
                << format_duration(seconds) << ". The results are in " << out_.string() << "\n";
    }
    return report_statuses(detail::status_counts(result.status));
  }

 private:
  static void check_usage(const Options& options) {
    options.forbid_together("--ar", "--ar-coefficients");
    options.forbid_together("--ar", "--filters");
    options.forbid_together("--ar-coefficients", "--filters");
    const bool filters = options.given("--filters");
    for (const char* name : {"--tol", "--max-iterations", "--correction"}) {
      detail::require(filters || !options.given(name), name,
                      " applies only with --filters: AR noise is solved exactly");
    }
  }

  [[nodiscard]] detail::DataTable read_contrasts(const std::string& text) {
    if (text.empty()) return {};
    if (std::error_code ignored; std::filesystem::exists(detail::file_of(text), ignored)) {
      return reader_.contrasts("--contrasts", text);
    }
    std::vector<double> list = reader_.numbers("--contrasts", text);
    detail::DataTable table = {row_major<double>(nullptr, 1, std::ssize(list))};
    table.adopt(std::move(list));
    return table;
  }

  std::filesystem::path x_, y_, out_;
  GlsOptions settings_;
  InputReader reader_;
  RunArguments run_;
};

}  // namespace

std::unique_ptr<Command> make_gls_command() { return std::make_unique<GlsCommand>(); }

}  // namespace fastglz::cli
