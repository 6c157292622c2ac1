// The checksums in an output folder's summary.json: XXH64 in hexadecimal, as xxhsum prints it.
//
// An array's header is written last. To save reading a large one back, its checksum may be
// HEADER+VALUES, with one XXH64 for each part.
#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "src/store/summary.hpp"

namespace fastglz::detail {

class RunningChecksum {
 public:
  RunningChecksum();
  void add(std::string_view bytes);
  [[nodiscard]] std::string text() const;

 private:
  std::shared_ptr<void> state_;
};

/// Stands in for a text's own checksum while that is computed.
inline constexpr std::string_view blank_checksum = "0000000000000000";

/// Puts a text's own checksum in the place that follows its last `label`. Empty if there is none.
std::string sealed(std::string text, std::string_view label);
/// Whether a file is as `sealed` gave it.
bool is_sealed(const std::filesystem::path& file, std::string_view label);

/// The text of `summary`, with the checksums of `files` in `folder` and of the text itself.
/// `of_values` has those that are known already, of some arrays' values, by their path.
std::string with_checksums(Summary summary, const std::filesystem::path& folder,
                           const std::vector<std::string>& files,
                           const std::map<std::filesystem::path, std::string>& of_values);

/// Whether `name` in `folder` is as `summary` describes it, or, for summary.json, as it describes
/// itself. False if there is no such checksum.
bool matches_checksum(const Summary& summary, const std::filesystem::path& folder,
                      const std::string& name);

/// Throws InputError if a file differs from its checksum. A missing one is left to its reader.
void check_folder(const std::filesystem::path& folder);

}  // namespace fastglz::detail
