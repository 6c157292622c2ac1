// A folder of results that is replaced all at once or not at all.
#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "src/store/file_lock.hpp"
#include "src/store/folder_claim.hpp"
#include "src/store/summary.hpp"

namespace fastglz::detail {

/// Files are written to a hidden subfolder, and `commit` moves them into place. Without a
/// commit the folder is left as it was. Open it before the work, so that a bad path fails early.
///
/// A file is ours if summary.json lists it, its checksum agrees, and this run does not read it.
/// No other file is ever removed or written over.
class OutputFolder {
 public:
  /// Creates the folder and its parents, and locks it against other runs. Throws InputError if it
  /// holds the work of another command or range.
  OutputFolder(const std::filesystem::path& path, FolderClaim claim);
  OutputFolder(const OutputFolder&) = delete;
  OutputFolder& operator=(const OutputFolder&) = delete;
  ~OutputFolder();

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  /// Whether the earlier result has a file of this name that is still ours.
  [[nodiscard]] bool owns(const std::string& name) const;
  /// Throws if a result cannot have this name, as an input or a folder has it.
  void check_name(const std::string& name) const;
  /// Where to write the result called `name`, which is a plain file name.
  [[nodiscard]] std::filesystem::path file(const std::string& name);
  /// Gives the checksum of an array's values, so that they need not be read back.
  void vouch_for(const std::string& name, std::string checksum);
  /// Where to write a file that is thrown away at the end.
  [[nodiscard]] std::filesystem::path scratch(const std::string& name) const;
  /// Throws if a subfolder of this name holds the work of another run, or one is going on there.
  void check_subfolder(const std::string& name) const;
  /// The files that `write` asks for go into a subfolder, with the summary that it returns.
  void subfolder(const std::string& name, const std::function<Summary()>& write);

  /// Puts the files in place durably, and last of all summary.json, which lists them and their
  /// checksums. The earlier result goes. A file in the way that is not ours is kept as NAME.orig.
  void commit(Summary summary);

 private:
  void check_occupant() const;
  /// `within` is a subfolder, or empty.
  [[nodiscard]] bool is_ours(const Summary& listing, const std::string& name,
                             const std::filesystem::path& within = {}) const;
  [[nodiscard]] std::vector<std::string> own_files(const std::filesystem::path& within = {}) const;
  void stage_summary(Summary& summary, const std::vector<std::string>& names);
  void move_in();
  void roll_back() const;
  void release() noexcept;

  std::filesystem::path path_;
  std::filesystem::path staging_;
  FolderClaim claim_;
  std::vector<std::filesystem::path> created_;  ///< Folders that did not exist, deepest first.
  std::string prefix_;                          ///< "NAME/" while a subfolder is written.
  std::vector<std::string> files_;
  std::map<std::filesystem::path, std::string> of_values_;
  std::optional<FileLock> lock_;
};

}  // namespace fastglz::detail
