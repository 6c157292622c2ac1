// fastglz predict
#include <algorithm>
#include <cmath>
#include <iostream>
#include <numeric>
#include <set>

#include "kernels/device/message.hpp"
#include "kernels/family/family.hpp"
#include "src/cli/command.hpp"
#include "src/cli/inputs.hpp"
#include "src/cli/tables/cells.hpp"
#include "src/cli/terminal.hpp"
#include "src/design/devices.hpp"
#include "src/solver/paths.hpp"
#include "src/solver/survival.hpp"
#include "src/store/csv_writer.hpp"
#include "src/store/npy.hpp"

namespace fastglz::cli {
namespace {

using detail::message;
using detail::require;

enum class PredictionType { response, link, label, survival };
constexpr auto names(PredictionType /*tag*/) {
  return std::array{"response", "link", "class", "survival"};
}

/// Every index below `count`, or the one that was chosen.
std::vector<Index> chosen_indices(const char* option, Index chosen, Index count) {
  require(chosen < count, option, " is ", chosen, ", but the model has only 0 to ", count - 1);
  std::vector<Index> indices(static_cast<std::size_t>(chosen < 0 ? count : 1));
  std::iota(indices.begin(), indices.end(), std::max<Index>(chosen, 0));
  return indices;
}

/// Renumbers the features of `paths` among those that have a coefficient, which it returns.
std::vector<Index> keep_used_features(Paths& paths) {
  std::vector<Index> places(paths.info.features);
  for (const std::int32_t feature : paths.indices) places[feature] = 1;
  std::vector<Index> used;
  for (Index feature = 0; feature < paths.info.features; ++feature) {
    if (std::exchange(places[feature], std::ssize(used)) != 0) used.push_back(feature);
  }
  for (std::int32_t& feature : paths.indices) feature = static_cast<std::int32_t>(places[feature]);
  return used;
}

/// What an array holds for a class: its own label, if all are numbers.
double class_number(const detail::Names& classes, double code) {
  if (classes.empty() || !std::ranges::all_of(classes, detail::is_number)) return code;
  return detail::parse_number(classes[static_cast<std::size_t>(code)]).value_or(code);
}

/// The columns of `offsets` that belong to a problem.
MatrixView offsets_of(const MatrixView& offsets, Index problem, Index links,
                      std::vector<double>& storage) {
  if (offsets.cols <= links) return offsets;
  storage.clear();
  for (Index at = 0; at < offsets.rows * links; ++at)
    storage.push_back(offsets(at / links, problem * links + at % links));
  return row_major(storage.data(), offsets.rows, links);
}

/// Each row's likeliest class.
std::vector<double> classes_from(const std::vector<double>& values, Index links) {
  std::vector<double> classes;
  for (auto at = values.begin(); at != values.end(); at += links) {
    classes.push_back(links == 1 ? (*at > 0 ? 1 : 0)
                                 : static_cast<double>(std::max_element(at, at + links) - at));
  }
  return classes;
}

std::vector<double> event_times(const std::vector<double>& baseline) {
  std::set<double> times;
  for (std::size_t at = 1; at < baseline.size(); at += detail::baseline_width)
    times.insert(baseline[at]);
  return {times.begin(), times.end()};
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
    reader_.declare(options, {"positive_class", "categorical"});
  }

  Exit run(const Options& /*options*/) override {
    check_destination();
    detail::SavedPaths model = detail::load_paths(model_);
    require(type_ != PredictionType::label || detail::traits_of(model.paths.info.family).classes,
            "--type class needs a binomial model, or a multinomial one");
    require(type_ == PredictionType::survival || (times_text_.empty() && strata_file_.empty()),
            "--times and --strata need --type survival");
    require(!model.data.offsets || !offsets_.empty(),
            "the model was fitted with offsets, so --offsets is needed; zeros leave them out");
    const detail::DataTable x =
        reader_.new_x(x_, model.paths.info.family,
                      {model.data, model.paths.info.features, keep_used_features(model.paths)});
    model.paths.info.features = x.view.cols;
    plan_columns(model);
    require(model.paths.info.covariates == 0 || !covariates_.empty(),
            "the model was fitted with covariates, so --covariates is needed");
    const detail::Coded covariates = reader_.covariates(covariates_);
    detail::check_new_covariates(model.paths.info.covariates, covariates.view(), x.view.rows);
    compute(model.paths, x.view, reader_.matrix("--offsets", offsets_).view, covariates.view());

    if (out_.has_parent_path()) std::filesystem::create_directories(out_.parent_path());
    detail::replace_file(out_, [&](const std::filesystem::path& draft) {
      out_.extension() == ".npy" ? write_array(draft, x.view.rows, model.data.classes)
                                 : write_table(draft, x, model.data.classes);
    });
    if (!quiet_) {
      std::cout << "Wrote the predictions of " << counted(std::ssize(columns_), "fit") << " for "
                << counted(x.view.rows, "sample") << " to " << out_.string() << "\n";
    }
    return report_statuses(counts_);
  }

 private:
  void check_destination() const {
    require(out_.extension() == ".csv" || out_.extension() == ".npy", "--out is ", out_.string(),
            "; its name must end in .csv or .npy");
    std::error_code ignored;
    for (const auto& input : {x_, offsets_, strata_file_, covariates_}) {
      require(!std::filesystem::equivalent(out_, detail::file_of(input), ignored),
              "--out is also an input file");
    }
    for (const std::string& name :
         detail::Summary::read(model_).get<std::vector<std::string>>("files")) {
      require(!std::filesystem::equivalent(out_, model_ / name, ignored),
              "--out is one of the model's own files");
    }
  }

  /// What each fit gives for a row, if it is more than one number: a class's, or a time's.
  void plan_columns(const detail::SavedPaths& model) {
    if (type_ == PredictionType::survival) {
      times_ = times_text_.empty() ? event_times(model.paths.baseline)
                                   : reader_.numbers("--times", times_text_);
      strata_ = reader_.labels("--strata", strata_file_).codes;
      for (const double time : times_) parts_.push_back(detail::format_number(time));
    } else if (type_ != PredictionType::label && model.paths.info.links > 1) {
      parts_ = model.data.classes;
      while (std::ssize(parts_) < model.paths.info.links) parts_.push_back(message(parts_.size()));
    }
  }

  [[nodiscard]] std::size_t width() const { return std::max<std::size_t>(parts_.size(), 1); }

  void compute(const Paths& paths, const MatrixView& x, const MatrixView& offsets,
               const MatrixView& covariates) {
    const RunInfo& info = paths.info;
    require(offsets.absent() || offsets.cols == info.links ||
                offsets.cols == info.links * info.problems,
            "--offsets has ", offsets.cols, " columns, but the model has ",
            counted(info.problems, "problem"),
            info.links > 1 ? message(" of ", info.links, " classes") : "");
    detail::require_finite("--x", x);
    detail::require_finite("--offsets", offsets);
    const auto problems = chosen_indices("--problem", problem_, info.problems);
    const auto lambdas = chosen_indices("--lambda-index", lambda_, std::ssize(info.lambdas));
    const auto kind = type_ == PredictionType::response ? Prediction::response : Prediction::link;
    std::vector<double> storage;
    for (const Index problem : problems) {
      const MatrixView offset = offsets_of(offsets, problem, info.links, storage);
      for (const Index lambda : lambdas) {
        const Index row = paths.row(problem, lambda);
        std::vector<double> values =
            detail::predict_row(paths, row, x, kind, offset, 1, covariates);
        if (type_ == PredictionType::label) values = classes_from(values, info.links);
        if (type_ == PredictionType::survival)
          values = survival(paths, problem, lambda, values, times_, strata_);
        columns_.push_back(std::move(values));
        const std::string stem = problems.size() * lambdas.size() == 1
                                     ? detail::name_of(type_)
                                     : message("problem", problem, "_lambda", lambda);
        if (parts_.empty()) headings_.push_back(stem);
        for (const std::string& part : parts_) headings_.push_back(message(stem, "_", part));
        const Status status = paths.status[static_cast<std::size_t>(row)];
        ++counts_.at(static_cast<std::size_t>(status));
      }
    }
  }

  void write_array(const std::filesystem::path& path, Index rows,
                   const detail::Names& classes) const {
    detail::NpyWriter<double> writer(path);
    for (std::size_t row = 0; row < static_cast<std::size_t>(rows); ++row) {
      for (const std::vector<double>& values : columns_) {
        for (const double value : std::span(values).subspan(row * width(), width())) {
          writer.append(type_ == PredictionType::label ? class_number(classes, value) : value);
        }
      }
    }
    std::vector<Index> shape = {rows, std::ssize(columns_)};
    if (!parts_.empty()) shape.push_back(std::ssize(parts_));
    writer.close(shape);
  }

  void write_table(const std::filesystem::path& path, const detail::DataTable& x,
                   const std::vector<std::string>& classes) const {
    std::vector<std::string> header = headings_;
    if (!x.row_names.empty()) header.insert(header.begin(), "sample");
    detail::CsvWriter writer(path, header);
    for (std::size_t row = 0; row < static_cast<std::size_t>(x.view.rows); ++row) {
      if (!x.row_names.empty()) writer.cell(x.row_names[row]);
      for (const std::vector<double>& values : columns_) {
        if (type_ == PredictionType::label && !classes.empty()) {
          writer.cell(classes[static_cast<std::size_t>(values[row])]);
        } else {
          for (std::size_t at = 0; at < width(); ++at) writer.cell(values[row * width() + at]);
        }
      }
      writer.end_row();
    }
    writer.close();
  }

  std::filesystem::path model_, x_, offsets_, strata_file_, covariates_, out_;
  std::string times_text_;
  PredictionType type_ = PredictionType::response;
  Index problem_ = -1;
  Index lambda_ = -1;
  bool quiet_ = false;
  InputReader reader_;

  std::vector<double> times_;
  std::vector<Index> strata_;
  std::vector<std::string> parts_, headings_;
  std::vector<std::vector<double>> columns_;
  detail::StatusCounts counts_ = {};
};

}  // namespace

std::unique_ptr<Command> make_predict_command() { return std::make_unique<PredictCommand>(); }

}  // namespace fastglz::cli
