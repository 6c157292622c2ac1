// fastglz predict
#include <algorithm>
#include <iostream>
#include <numeric>
#include <set>

#include "kernels/device/message.hpp"
#include "kernels/family/family.hpp"
#include "src/cli/command.hpp"
#include "src/cli/inputs.hpp"
#include "src/cli/predictions.hpp"
#include "src/cli/tables/cells.hpp"
#include "src/cli/terminal.hpp"
#include "src/solver/paths.hpp"

namespace fastglz::cli {
namespace {

using detail::message;
using detail::require;

/// Renumbers the model's features as the columns of `x`, by name if both have names.
void match_features(detail::SavedPaths& model, const detail::DataTable& x) {
  Paths& paths = model.paths;
  const detail::Names& wanted = model.data.feature_names;
  const detail::NameMatch match = detail::match_names(wanted, "the model", x.column_names, "--x");
  require(match.unmatched.empty(), "the feature ", match.unmatched);
  if (!match.warning.empty()) warn(match.warning);
  if (match.order.empty()) {
    require(x.view.cols == paths.info.features, "--x has ", x.view.cols,
            " columns, but the model has ", paths.info.features, " features",
            x.view.rows == paths.info.features ? "; --x looks transposed (see --transpose)" : "");
    return;
  }
  std::set<Index> seen;
  for (std::size_t at = 0; at < wanted.size(); ++at) {
    require(seen.insert(match.order[at]).second, "the columns of --x differ from the model's, ",
            "and cannot be matched by name: ", detail::excerpt(wanted[at]), " occurs twice");
  }
  for (std::int32_t& index : paths.indices) index = static_cast<std::int32_t>(match.order[index]);
  paths.info.features = x.view.cols;
}

/// The model's number for each label, or -1 for one that it lacks.
std::vector<Index> strata_as_fitted(detail::Labels given, const detail::Names& fitted) {
  for (Index& code : given.codes) {
    if (fitted.empty() && given.names.empty()) break;
    const auto found =
        std::ranges::find(fitted, given.names.empty() ? message(code) : given.names[code]);
    code = found == fitted.end() ? -1 : found - fitted.begin();
  }
  return given.codes;
}

class PredictCommand : public Command {
 public:
  void declare(Options& options) override {
    options.add("--model", &model_, "A folder written by fit or cv").value("DIR").required();
    options.add("--x", &x_, "New data, with samples in rows").required();
    options.add("--offsets", &offsets_, "Needed if the model was fitted with offsets");
    options.add("--covariates", &covariates_, "Needed if the model was fitted with covariates");
    options.add("--out", &out_, "A .csv or .npy file, with one column for each fit").required();
    options.add("--type", &type_,
                "The mean or relative risk, the linear predictor, the likeliest class, or the "
                "chance of surviving");
    options.add("--times", &times_text_, "For --type survival").value("VALUES").shown_default =
        "those of the events";
    options.add("--strata", &strata_file_, "For --type survival, if the model has strata");
    options.add("--problem", &problem_, "Only this problem, counting from 0").shown_default = "all";
    options.add("--lambda-index", &lambda_, "Only this lambda, counting from 0").shown_default =
        "all";
    options.add("--quiet", &quiet_, "Print only warnings and errors");
    reader_.declare(options);
  }

  Exit run(const Options& options) override {
    check_destination(out_, model_, options);
    detail::SavedPaths model = detail::load_paths(model_, type_ == PredictionType::survival);
    require(type_ != PredictionType::label || detail::traits_of(model.paths.info.family).classes,
            "--type class needs a binomial model, or a multinomial one");
    require(type_ == PredictionType::survival || (times_text_.empty() && strata_file_.empty()),
            "--times and --strata need --type survival");
    require(!model.data.offsets || !offsets_.empty(),
            "the model was fitted with offsets, so --offsets is needed; zeros leave them out");
    const detail::DataTable x = reader_.x(x_, model.data.feature_names);
    match_features(model, x);
    const std::vector<double> times = reader_.numbers("--times", times_text_);
    const std::vector<Index> strata =
        strata_as_fitted(reader_.sample_labels("--strata", strata_file_), model.data.strata);
    require(model.paths.info.covariates == 0 || !covariates_.empty(),
            "the model was fitted with covariates, so --covariates is needed");
    const detail::CodedCovariates covariates =
        reader_.covariates(covariates_, &model.data.covariates);
    detail::check_new_covariates(model.paths.info.covariates, covariates.view(), x.view.rows);
    const detail::DataTable offsets = reader_.per_sample("--offsets", offsets_);

    const detail::StatusCounts counts =
        write_predictions(out_, model,
                          {type_, problem_, lambda_, x.view, offsets.view, covariates.view(),
                           x.row_names, times, strata});
    if (!quiet_) {
      std::cout << "Wrote the predictions of "
                << counted(std::accumulate(counts.begin(), counts.end(), Index{0}), "fit")
                << " for " << counted(x.view.rows, "sample") << " to " << out_.string() << "\n";
    }
    return report_statuses(counts);
  }

 private:
  std::filesystem::path model_, x_, offsets_, strata_file_, covariates_, out_;
  std::string times_text_;
  PredictionType type_ = PredictionType::response;
  Index problem_ = -1;
  Index lambda_ = -1;
  bool quiet_ = false;
  InputReader reader_;
};

}  // namespace

std::unique_ptr<Command> make_predict_command() { return std::make_unique<PredictCommand>(); }

}  // namespace fastglz::cli
