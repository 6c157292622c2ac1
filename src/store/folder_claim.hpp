// Which run writes to an output folder, and what follows from that for the folder's summary.
#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "src/store/summary.hpp"

namespace fastglz::detail {

struct FolderClaim {
  std::string command;  ///< The kind of result, as summary.json names it.
  /// What makes it, such as "demo" or "permute --range 0:10". A result is replaced only by its
  /// like.
  std::string run = command;
  std::vector<std::filesystem::path> inputs = {};  ///< The files that the run reads.
  std::vector<std::string> sample_names = {};      ///< These are kept out of the summary.
  bool samples_in_columns = false;                 ///< So are the columns that were chosen from X.
  std::function<void(const std::string&)> warn = nullptr;

  [[nodiscard]] bool reads(const std::filesystem::path& file) const;
};

/// FolderClaim::run for part of a command's resamples.
std::string run_of_ranges(const std::string& command, const std::vector<std::string>& ranges);

/// FolderClaim::run of the result that `summary` describes.
std::string run_of(const Summary& summary);

/// Records the run, and takes folders and the names of samples out of "inputs" and "warnings".
void sign_summary(Summary& summary, const FolderClaim& claim);

}  // namespace fastglz::detail
