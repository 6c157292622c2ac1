// The folder that `cv` writes for several columns of y. docs/files.md lists its files.
#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "fastglz/resampling.hpp"
#include "src/store/output_folder.hpp"

namespace fastglz::detail {

inline constexpr const char* responses_file = "responses.csv";
inline constexpr std::size_t most_response_subfolders = 64;

inline std::string response_subfolder(std::size_t at) { return "response_" + std::to_string(at); }

/// As check_names.
void check_response_names(const OutputFolder& folder, std::size_t responses);

/// Stages the files, and returns the summary to commit them with. `names` is empty, or names each
/// response. `describe` adds what the caller knows of the run to each summary.
Summary write_responses(OutputFolder& folder, const std::vector<CrossValidation>& results,
                        const std::vector<std::string>& names,
                        const std::vector<std::string>& sample_names,
                        const std::function<void(Summary&)>& describe);

/// The result of each response, or none if `path` is not such a folder.
std::vector<CrossValidation> load_responses(const std::filesystem::path& path);

}  // namespace fastglz::detail
