// The options and input files that several commands share.
#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "fastglz/fit.hpp"
#include "src/cli/input_reader.hpp"
#include "src/cli/options.hpp"
#include "src/store/fit_folder.hpp"

namespace fastglz::cli {

/// --backend, --precision, --threads, --tile-size, --memory-budget, --device, --explain, --quiet.
struct RunArguments {
  Execution execution;
  bool explain = false;
  bool quiet = false;

  void declare(Options& options);
};

/// Everything that the options of `fit` name, read and checked.
struct FitInputs {
  Design design;
  CodedTable y;
  detail::DataTable weights;
  detail::DataTable offsets;
  Model model;  ///< Its alpha is the first one given.
  FitOptions options;
  detail::DataDescription data;
  std::vector<std::string> sample_names;  ///< Empty if no file names its rows.
  std::map<std::string, std::string> files;
  CodedTable events;
  detail::Coded covariates;

  [[nodiscard]] Problems problems() const {
    return {y.view,
            weights.view,
            offsets.view,
            events.view,
            covariates.view(),
            covariates.column_names,
            data.feature_names};
  }
};

/// The options of `fit`, which `cv`, `permute` and `bootstrap` also take.
class FitArguments {
 public:
  std::filesystem::path out;
  std::vector<double> alphas;  ///< --alpha. Empty only with --raw-penalties.
  RunArguments run;
  InputReader reader;

  enum class Alphas { one, several };
  void declare(Options& options, Alphas count = Alphas::one);
  /// Reads the files and prepares the design. The file of X is released before this returns.
  FitInputs load(const Options& options);
  /// Records the settings, the names of the input files and `inputs.data`.
  void describe(detail::Summary& summary, const FitInputs& inputs) const;

 private:
  void check_usage(const Options& options) const;
  Model load_model(const Options& options);
  [[nodiscard]] FitOptions load_options(const Options& options) const;

  Alphas alpha_count_ = Alphas::one;
  std::filesystem::path x_;
  bool nonnegative_ = false;
  DesignOptions design_;
  Model model_;
  FitOptions options_;
};

}  // namespace fastglz::cli
