// The files that `fastglz fit` writes and `fastglz predict` reads. docs/files.md lists them.
#pragma once

#include <array>
#include <filesystem>
#include <string>
#include <vector>

#include "fastglz/fit.hpp"
#include "src/labels/new_data.hpp"
#include "src/store/output_folder.hpp"
#include "src/store/summary.hpp"

namespace fastglz::detail {

inline constexpr const char* covariate_file = "covariate_coef.npy";

using StatusCounts = std::array<Index, status_count>;

StatusCounts status_counts(const std::vector<Status>& statuses);

/// K x L, and by C if the fits are multinomial.
std::vector<Index> intercepts_shape(const RunInfo& info);

/// Sets the sizes, the family, and the backend, solver and certificate used.
void describe_run(Summary& summary, const RunInfo& info);
/// Sets "status_counts".
void describe_statuses(Summary& summary, const StatusCounts& counts);
/// Sets "classes", and "positive_class" unless they are multinomial.
void describe_classes(Summary& summary, const std::vector<std::string>& classes);
void describe_data(Summary& summary, const DataDescription& data);
/// Sets "settings".
void describe_settings(Summary& summary, DesignOptions design, Model model, FitOptions options);

/// Stages the arrays of `paths`, and describes their run and statuses in `summary`. Keys that
/// are set afterwards may replace "status_counts", "backend" and "solver", but not the sizes.
void write_paths(OutputFolder& folder, const Paths& paths, Summary& summary);

/// Writes and commits a whole `fit` folder.
void save_paths(const std::filesystem::path& folder, const Paths& paths,
                const DataDescription& data = {});

struct SavedPaths {
  Paths paths;
  DataDescription data;
};

/// Reads any folder that `write_paths` wrote to, and checks that its arrays agree. A Cox model's
/// `baselines` hold the times of its events, and only survival curves need them.
SavedPaths load_paths(const std::filesystem::path& folder, bool baselines = true);

}  // namespace fastglz::detail
