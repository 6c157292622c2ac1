// The folders that `cv`, `permute`, `bootstrap`, `scan` and `merge` write. docs/resampling.md lists
// them.
#pragma once

#include <string>
#include <vector>

#include "fastglz/resampling.hpp"
#include "fastglz/scan.hpp"
#include "src/store/archive.hpp"
#include "src/store/output_folder.hpp"

namespace fastglz::detail {

/// The whole result, which `load` reads. A finished run's checkpoint has the same content.
inline constexpr const char* archive_file = "result.bin";
inline constexpr const char* curve_file = "curve.svg";
inline constexpr const char* confusion_file = "confusion.svg";
inline constexpr const char* null_file = "null.svg";
inline constexpr const char* stability_file = "stability.svg";
inline constexpr const char* scan_file = "scan.svg";

/// Stages a result's files, and returns the summary to commit them with.
Summary write_result(OutputFolder& folder, const CrossValidation& result,
                     const std::vector<std::string>& sample_names = {});
Summary write_result(OutputFolder& folder, const PermutationTest& result);
Summary write_result(OutputFolder& folder, const Bootstrap& result);
Summary write_result(OutputFolder& folder, const Scan& result);

/// The summary of what `load` would read. That of a checkpoint has only the command.
Summary stored_summary(const std::filesystem::path& path);

/// Throws InputError if a Result may have a file of the name of one of the folder's inputs. It
/// saves finding that out when the work is done.
template <ResamplingResult Result>
void check_names(const OutputFolder& folder);

}  // namespace fastglz::detail
