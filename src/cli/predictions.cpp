#include "src/cli/predictions.hpp"

#include <algorithm>
#include <set>

#include "kernels/family/family.hpp"
#include "src/base/message.hpp"
#include "src/cli/output.hpp"
#include "src/cli/terminal.hpp"
#include "src/labels/numerals.hpp"
#include "src/matrix/host_matrix.hpp"
#include "src/model/survival.hpp"
#include "src/predict/paths.hpp"
#include "src/store/csv_writer.hpp"
#include "src/store/npy.hpp"

namespace fastglz::cli {
namespace {

using detail::message;
using detail::require;

/// Rows are taken together until they have this many links, but never fewer than the least.
constexpr Index links_at_once = 1 << 20;
constexpr Index least_rows_at_once = 16;

/// Every index below a count, or the one that was chosen.
struct ChosenIndices {
  ChosenIndices(const char* option, Index chosen, Index all)
      : first(std::max<Index>(chosen, 0)), count(chosen < 0 ? all : 1) {
    require(chosen < all, option, " is ", chosen, ", but the model has only 0 to ", all - 1);
  }
  Index first;
  Index count;
};

MatrixView block_of(MatrixView matrix, Index row, Index rows, Index col, Index cols) {
  if (matrix.absent()) return matrix;
  matrix.rows = rows;
  matrix.cols = cols;
  if (cols == 0) return matrix;
  const Index width = matrix.scalar == Scalar::float32 ? sizeof(float) : sizeof(double);
  matrix.data = static_cast<const char*>(matrix.data) +
                width * (row * matrix.row_stride + col * matrix.col_stride);
  return matrix;
}

std::vector<double> event_times(const std::vector<double>& baseline) {
  std::set<double> times;
  for (std::size_t at = 1; at < baseline.size(); at += detail::baseline_width)
    times.insert(baseline[at]);
  return {times.begin(), times.end()};
}

/// What an array holds for each class: its own label, if all are numbers. Otherwise none.
std::vector<double> class_numbers(const detail::Names& classes) {
  std::vector<double> numbers;
  for (const std::string& label : classes) {
    const std::optional<double> number = detail::parse_number(label);
    if (!number) return {};
    numbers.push_back(*number);
  }
  return numbers;
}

class Predictor {
 public:
  Predictor(const detail::SavedPaths& model, const PredictionRequest& request)
      : paths_(model.paths),
        classes_(model.data.classes),
        asked_(request),
        links_(paths_.info.links),
        problems_("--problem", request.problem, paths_.info.problems),
        lambdas_("--lambda-index", request.lambda, std::ssize(paths_.info.lambdas)) {
    const MatrixView& offsets = request.offsets;
    require(
        offsets.absent() || offsets.cols == links_ || offsets.cols == links_ * paths_.info.problems,
        "--offsets has ", offsets.cols, " columns, but the model has ",
        counted(paths_.info.problems, "problem"),
        links_ > 1 ? message(" of ", links_, " classes") : "");
    detail::require_finite("--x", request.x);
    detail::require_finite("--offsets", offsets);
    if (request.type == PredictionType::survival) {
      times_ = request.times.empty() ? event_times(paths_.baseline) : request.times;
      for (const double time : times_) parts_.push_back(detail::format_number(time));
      // Curves at no times, so that a row whose stratum is unknown is refused by its own number.
      const std::vector<double> links(request.strata.empty() ? 1 : request.x.rows);
      for (Index fit = 0; fit < fits(); ++fit)
        survival(paths_, problem_of(fit), lambda_of(fit), links, {}, request.strata);
    } else if (request.type != PredictionType::label && links_ > 1) {
      parts_ = classes_;
      while (std::ssize(parts_) < links_) parts_.push_back(message(parts_.size()));
    }
  }

  void write_array(const std::filesystem::path& path) const {
    const std::vector<double> numbers = class_numbers(classes_);
    detail::NpyWriter<double> writer(path);
    for_each_value([&](Index /*row*/, Index /*fit*/, std::span<const double> values) {
      if (asked_.type == PredictionType::label && !numbers.empty()) {
        writer.append(numbers[static_cast<std::size_t>(values[0])]);
      } else {
        writer.append(values);
      }
    });
    std::vector<Index> shape = {asked_.x.rows, fits()};
    if (!parts_.empty()) shape.push_back(std::ssize(parts_));
    writer.close(shape);
  }

  void write_table(const std::filesystem::path& path) const {
    detail::CsvWriter writer(path, {});
    write_headings(writer);
    for_each_value([&](Index row, Index fit, std::span<const double> values) {
      if (fit == 0 && !asked_.row_names.empty()) writer.cell(asked_.row_names[row]);
      if (asked_.type == PredictionType::label && !classes_.empty()) {
        writer.cell(classes_[static_cast<std::size_t>(values[0])]);
      } else {
        for (const double value : values) writer.cell(value);
      }
      if (fit + 1 == fits()) writer.end_row();
    });
    writer.close();
  }

  [[nodiscard]] detail::StatusCounts statuses() const {
    std::vector<Status> used;
    for (Index fit = 0; fit < fits(); ++fit)
      used.push_back(paths_.status[paths_.row(problem_of(fit), lambda_of(fit))]);
    return detail::status_counts(used);
  }

 private:
  [[nodiscard]] Index fits() const { return problems_.count * lambdas_.count; }
  [[nodiscard]] Index problem_of(Index fit) const { return problems_.first + fit / lambdas_.count; }
  [[nodiscard]] Index lambda_of(Index fit) const { return lambdas_.first + fit % lambdas_.count; }

  void write_headings(detail::CsvWriter& writer) const {
    // One number for two classes is of the second.
    const bool of_second = asked_.type != PredictionType::label && !classes_.empty();
    if (!asked_.row_names.empty()) writer.cell("sample");
    for (Index fit = 0; fit < fits(); ++fit) {
      const std::string stem = fits() == 1
                                   ? detail::name_of(asked_.type)
                                   : message("problem", problem_of(fit), "_lambda", lambda_of(fit));
      if (parts_.empty()) writer.cell(of_second ? stem + "_" + classes_.back() : stem);
      for (const std::string& part : parts_) writer.cell(stem + "_" + part);
    }
    writer.end_row();
  }

  /// For each problem: lambdas x rows x links.
  [[nodiscard]] std::vector<std::vector<double>> predict_rows(Index first, Index rows) const {
    const auto kind =
        asked_.type == PredictionType::response ? Prediction::response : Prediction::link;
    const MatrixView x = block_of(asked_.x, first, rows, 0, asked_.x.cols);
    const MatrixView covariates =
        block_of(asked_.covariates, first, rows, 0, asked_.covariates.cols);
    std::vector<std::vector<double>> blocks;
    for (Index problem = problems_.first; problem < problems_.first + problems_.count; ++problem) {
      const Index own = asked_.offsets.cols > links_ ? problem * links_ : 0;
      blocks.push_back(detail::predict_row(paths_, paths_.row(problem, lambdas_.first), x, kind,
                                           block_of(asked_.offsets, first, rows, own, links_),
                                           lambdas_.count, covariates));
    }
    return blocks;
  }

  /// Calls `take(row, fit, values)` by row, and then by fit.
  void for_each_value(const auto& take) const {
    const Index height = std::max(least_rows_at_once, links_at_once / (fits() * links_));
    for (Index first = 0; first < asked_.x.rows; first += height) {
      const Index rows = std::min(height, asked_.x.rows - first);
      const std::vector<std::vector<double>> blocks = predict_rows(first, rows);
      for (Index row = first; row < first + rows; ++row) {
        if (stop_signal() != 0) throw Cancelled();
        Index fit = 0;
        for (const std::vector<double>& block : blocks) {
          for (Index lambda = 0; lambda < lambdas_.count; ++lambda, ++fit) {
            const auto at =
                std::span(block).subspan((lambda * rows + row - first) * links_, links_);
            if (asked_.type == PredictionType::survival) {
              take(row, fit, curve(row, fit, at[0]));
            } else if (asked_.type == PredictionType::label) {
              take(row, fit, std::array{likeliest_class(at)});
            } else {
              take(row, fit, at);
            }
          }
        }
      }
    }
  }

  [[nodiscard]] std::vector<double> curve(Index row, Index fit, double link) const {
    return survival(paths_, problem_of(fit), lambda_of(fit), {link}, times_,
                    asked_.strata.empty() ? asked_.strata : std::vector{asked_.strata[row]});
  }

  static double likeliest_class(std::span<const double> links) {
    if (links.size() == 1) return links[0] > 0 ? 1 : 0;
    return static_cast<double>(std::max_element(links.begin(), links.end()) - links.begin());
  }

  const Paths& paths_;
  const detail::Names& classes_;
  const PredictionRequest& asked_;
  Index links_;
  ChosenIndices problems_, lambdas_;
  std::vector<double> times_;
  detail::Names parts_;  ///< The classes or times, if a fit gives a row more than one number.
};

}  // namespace

void check_destination(const std::filesystem::path& out, const std::filesystem::path& model,
                       const Options& options) {
  require(out.extension() == ".csv" || out.extension() == ".npy", "--out is ", out.string(),
          "; its name must end in .csv or .npy");
  require(!claim_of("predict", options).reads(out), "--out is also an input file");
  for (const std::string& name : detail::Summary::read(model).get<detail::Names>("files")) {
    std::error_code absent;
    require(!std::filesystem::equivalent(out, model / name, absent),
            "--out is one of the model's own files");
  }
}

detail::StatusCounts write_predictions(const std::filesystem::path& out,
                                       const detail::SavedPaths& model,
                                       const PredictionRequest& request) {
  const Predictor predictor(model, request);
  if (out.has_parent_path()) std::filesystem::create_directories(out.parent_path());
  // The bar lets a signal end the run in good order, so that no draft is left behind.
  const ProgressBar bar("predicting", true);
  const detail::FileLock lock(out);
  detail::replace_file(out, [&](const std::filesystem::path& draft) {
    out.extension() == ".npy" ? predictor.write_array(draft) : predictor.write_table(draft);
  });
  return predictor.statuses();
}

}  // namespace fastglz::cli
