// Computes the output of `predict` a few rows at a time, and writes it as it goes.
#pragma once

#include <array>
#include <filesystem>
#include <vector>

#include "src/cli/options.hpp"
#include "src/store/fit_folder.hpp"

namespace fastglz::cli {

enum class PredictionType { response, link, label, survival };
constexpr auto names(PredictionType /*tag*/) {
  return std::array{"response", "link", "class", "survival"};
}

/// What to predict, and for which rows. The model's features are numbered as the columns of `x`.
struct PredictionRequest {
  PredictionType type = PredictionType::response;
  Index problem = -1;  ///< Like the next, -1 for all.
  Index lambda = -1;
  MatrixView x = {};
  MatrixView offsets = {};
  MatrixView covariates = {};
  detail::Names row_names = {};
  std::vector<double> times = {};  ///< Empty for those of the events.
  std::vector<Index> strata = {};
};

/// Refuses an --out that is neither .csv nor .npy, is an input, or is a file of the model.
void check_destination(const std::filesystem::path& out, const std::filesystem::path& model,
                       const Options& options);

/// Replaces `out`, and returns the statuses of the fits that were applied.
detail::StatusCounts write_predictions(const std::filesystem::path& out,
                                       const detail::SavedPaths& model,
                                       const PredictionRequest& request);

}  // namespace fastglz::cli
