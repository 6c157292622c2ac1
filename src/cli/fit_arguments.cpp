#include <algorithm>
#include <cmath>
#include <iostream>

#include "kernels/family/family.hpp"
#include "src/base/message.hpp"
#include "src/base/phases.hpp"
#include "src/cli/inputs.hpp"
#include "src/cli/tables/cells.hpp"

namespace fastglz::cli {
namespace {

using detail::require;

/// Bytes, from text such as 500M or 2GiB.
std::size_t parse_bytes(const std::string& text) {
  std::string number = detail::ascii_lower(text);
  if (number.ends_with('b')) number.pop_back();
  if (number.ends_with('i')) number.pop_back();
  const auto unit = number.empty() ? std::string::npos : std::string("kmgt").find(number.back());
  if (unit != std::string::npos) number.pop_back();
  const int shift = unit == std::string::npos ? 0 : 10 * (static_cast<int>(unit) + 1);
  const double bytes = std::ldexp(detail::parse_number(detail::trim(number)).value_or(-1), shift);
  require(bytes >= 0 && bytes < 0x1p63, "--memory-budget is ", detail::excerpt(text),
          "; it must be a size, such as 500M or 2G");
  return static_cast<std::size_t>(std::ceil(bytes));
}

/// The files and lists that were given, by the name of their option.
std::map<std::string, std::string> files_given(const Options& options) {
  std::map<std::string, std::string> files;
  if (options.given("--nonnegative")) files["lower"] = "0";
  for (const Option& option : options.all()) {
    std::string name = option.name.substr(2);
    std::replace(name.begin(), name.end(), '-', '_');
    const bool file = option.value_name == "FILE" || option.value_name == "VALUES";
    if (option.given && file) files[name] = option.text;
  }
  return files;
}

}  // namespace

void RunArguments::declare(Options& options) {
  options.section("Running");
  options.add(detail::fields(execution));
  Option& budget = options["--memory-budget"].value("SIZE");
  budget.help += ". Such as 500M or 2G";
  budget.store = [this](const std::string& text) { execution.memory_budget = parse_bytes(text); };
  options["--device"].shown_default.clear();
  options.add(detail::explain_field(explain)).store = [&](const std::string& /*text*/) {
    options.explanation = std::make_unique<Explanation>();
    execution.explain = options.explanation.get();
  };
  options.add("--quiet", &quiet, "Print only warnings and errors");
}

void FitArguments::declare(Options& options, Alphas count) {
  alpha_count_ = count;
  options.section("Data");
  options.add("--x", &x_, "The data matrix, n x p (.npy, CSV or TSV)").required();
  Problems files;
  options.add(detail::fields(files));
  options["--y"].required();
  options.add("--out", &out, "The folder for the results").value("DIR").required();

  options.section("Model (VALUES is a file, or numbers separated by commas)");
  options.add(detail::fields(model_) + detail::fields(design_));
  options.add("--no-scale-y", &model_.scale_y, "Do not scale y, even on an automatic path");
  options.add("--nonnegative", &nonnegative_, "The same as --lower 0");
  options["--family"].required();
  Option& alpha = options["--alpha"];
  alpha.value(count == Alphas::several ? "LIST REQUIRED" : "NUMBER REQUIRED").shown_default.clear();
  if (count == Alphas::several) alpha.other_name = "--alphas";
  alpha.store = [this](const std::string& text) {
    alphas = parse_number_list(text).value_or(std::vector<double>());
    require(!alphas.empty(), "--alpha is ", detail::excerpt(text),
            "; it must be a number, or numbers separated by commas");
  };

  options.section("Path and solver");
  options.add(detail::fields(options_));
  if (count == Alphas::one) options["--raw-penalties"].value("VALUES");
  run.declare(options);
  reader.declare(options);
}

void FitArguments::check_usage(const Options& options) const {
  for (const char* automatic : {"--n-lambdas", "--lambda-min-ratio"}) {
    options.forbid_together("--lambdas", automatic);
    options.forbid_together("--raw-penalties", automatic);
  }
  options.forbid_together("--raw-penalties", "--lambdas");
  options.forbid_together("--raw-penalties", "--alpha");
  options.forbid_together("--nonnegative", "--lower");
  options.forbid_together("--scale-y", "--no-scale-y");
  require(!alphas.empty() || options.given("--raw-penalties"),
          "--alpha is required: 1 is the lasso, 0 is ridge, and between is the elastic net");
  require(alpha_count_ == Alphas::several || alphas.size() <= 1,
          "--alpha takes one number here, with a decimal point");
  for (const double alpha : alphas) {
    Model model = {.alpha = alpha};
    detail::check_fields({field_named(detail::fields(model), "alpha").called("--alpha")});
  }
  for (const char* option : {"--group-weights", "--l1-share"}) {
    require(!options.given(option) || options.given("--groups"), option, " needs --groups");
  }
}

Model FitArguments::load_model(const Options& options) {
  Model model = model_;
  if (!alphas.empty()) model.alpha = alphas.front();
  model.groups = reader.labels("--groups", options.text("--groups")).codes;
  const auto numbers = [&](const char* option) {
    return reader.feature_numbers(option, options.text(option));
  };
  model.penalty_factors = numbers("--penalty-factors");
  model.group_weights = numbers("--group-weights");
  model.lower = nonnegative_ ? std::vector{0.0} : numbers("--lower");
  model.upper = numbers("--upper");
  return model;
}

FitOptions FitArguments::load_options(const Options& options) const {
  FitOptions result = options_;
  result.lambdas = reader.numbers("--lambdas", options.text("--lambdas"));
  const std::string raw = options.text("--raw-penalties");
  if (raw.empty()) return result;
  std::vector<double> pairs;
  if (auto list = parse_number_list(raw)) {
    pairs = *list;
    require(pairs.size() % 2 == 0, "--raw-penalties needs pairs of numbers, lambda1,lambda2");
  } else {
    const detail::DataTable table = reader.table("--raw-penalties", raw);
    pairs = table.values();
    require(table.view.cols == 2 || pairs.size() == 2, "--raw-penalties has ", table.view.cols,
            " columns; it needs two, lambda1 and lambda2");
  }
  for (std::size_t at = 0; at < pairs.size(); at += 2) {
    result.raw_penalties.push_back({pairs[at], pairs[at + 1]});
  }
  return result;
}

FitInputs FitArguments::load(const Options& options) {
  check_usage(options);
  const detail::TimedPhase phase("reading the inputs");
  detail::DataTable x = reader.x(x_, model_.family);
  CodedTable y =
      reader.matrix("--y", options.text("--y"), detail::traits_of(model_.family).classes);
  detail::DataTable weights = reader.matrix("--weights", options.text("--weights"));
  detail::DataTable offsets = reader.matrix("--offsets", options.text("--offsets"));
  detail::Coded covariates = reader.covariates(options.text("--covariates"));
  Model model = load_model(options);
  CodedTable events = reader.matrix("--events", options.text("--events"), true);
  Labels strata = reader.labels("--strata", options.text("--strata"));
  model.strata = std::move(strata.codes);
  FitOptions fit_options = load_options(options);
  if (!events.levels.empty() && events.levels[0] != "1" && !run.quiet) {
    std::cout << "An event is " << detail::excerpt(events.levels[0]) << ".\n";
  }
  if (detail::traits_of(model.family).binary() && !y.levels.empty() && !run.quiet) {
    std::cout << "Class " << detail::excerpt(y.levels[1]) << " is 1 and "
              << detail::excerpt(y.levels[0]) << " is 0.\n";
  }
  detail::DataDescription data{std::move(x.column_names),
                               y.levels,
                               options.given("--offsets"),
                               std::move(strata.names),
                               {covariates.column_names, covariates.references},
                               std::move(x.alleles),
                               y.column_names};
  return {Design(x.view, design_, run.execution),
          std::move(y),
          std::move(weights),
          std::move(offsets),
          std::move(model),
          std::move(fit_options),
          std::move(data),
          reader.sample_names(),
          files_given(options),
          std::move(events),
          std::move(covariates)};
}

void FitArguments::describe(detail::Summary& summary, const FitInputs& inputs) const {
  detail::describe_settings(summary, design_, inputs.model, inputs.options);
  if (alphas.size() > 1) summary.set("settings/alpha", alphas);
  summary.set("settings/backend", detail::name_of(run.execution.backend));
  summary.set("settings/precision", detail::name_of(run.execution.precision));
  for (const auto& [name, text] : inputs.files) summary.set("inputs/" + name, text);
  detail::describe_data(summary, inputs.data);
  if (!inputs.events.levels.empty()) summary.set("event_label", inputs.events.levels[0]);
  reader.describe(summary);
}

}  // namespace fastglz::cli
