// fastglz predict
#include <algorithm>
#include <iostream>
#include <numeric>

#include "kernels/family/family.hpp"
#include "src/base/message.hpp"
#include "src/cli/command.hpp"
#include "src/cli/inputs.hpp"
#include "src/cli/predictions.hpp"
#include "src/cli/terminal.hpp"
#include "src/predict/paths.hpp"

namespace fastglz::cli {
namespace {

using detail::require;

/// Renumbers the features of `paths` among those that the chosen fits use, which it returns. A
/// choice of -1 is all.
std::vector<Index> keep_used_features(Paths& paths, Index problem, Index lambda) {
  std::vector<Index> places(paths.info.features);
  const Index lambdas = std::ssize(paths.info.lambdas);
  for (Index row = 0; row + 1 < std::ssize(paths.indptr); ++row) {
    const Index fit = row / paths.info.links;
    if ((problem >= 0 && fit / lambdas != problem) || (lambda >= 0 && fit % lambdas != lambda))
      continue;
    for (Index at = paths.indptr[row]; at < paths.indptr[row + 1]; ++at)
      places[paths.indices[at]] = 1;
  }
  std::vector<Index> used;
  for (Index feature = 0; feature < paths.info.features; ++feature) {
    if (std::exchange(places[feature], std::ssize(used)) != 0) used.push_back(feature);
  }
  for (std::int32_t& feature : paths.indices) feature = static_cast<std::int32_t>(places[feature]);
  return used;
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
    const detail::DataTable x = reader_.new_x(x_, model.paths.info.family,
                                              {model.data, model.paths.info.features,
                                               keep_used_features(model.paths, problem_, lambda_)});
    model.paths.info.features = x.view.cols;
    const std::vector<double> times = reader_.numbers("--times", times_text_);
    const std::vector<Index> strata = reader_.labels("--strata", strata_file_).codes;
    require(model.paths.info.covariates == 0 || !covariates_.empty(),
            "the model was fitted with covariates, so --covariates is needed");
    const detail::Coded covariates = reader_.covariates(covariates_);
    detail::check_new_covariates(model.paths.info.covariates, covariates.view(), x.view.rows);
    const detail::DataTable offsets = reader_.matrix("--offsets", offsets_);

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
