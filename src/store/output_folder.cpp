// A commit moves the earlier results to staging/old, summary.json first, and then moves the new
// ones in, summary.json last. So a folder that has a summary is always whole. While the new
// summary is still staged, the journal is enough to undo the commit, even in a later process.
#include "src/store/output_folder.hpp"

#include <unistd.h>

#include <algorithm>
#include <set>
#include <system_error>
#include <utility>

#include "src/base/message.hpp"
#include "src/store/archive.hpp"
#include "src/store/checksums.hpp"
#include "src/store/file.hpp"
#include "src/store/input_watch.hpp"

namespace fastglz::detail {
namespace {

namespace fs = std::filesystem;
using FileNames = std::vector<std::string>;

constexpr const char* summary_name = "summary.json";
constexpr const char* lock_name = ".fastglz-lock";

bool is_present(const fs::path& path) { return fs::exists(fs::symlink_status(path)); }

bool is_plain_name(const std::string& name) {
  return !name.empty() && name.front() != '.' && name.find('/') == std::string::npos;
}

/// Whether a name from a summary or a journal leads into `folder` or a true subfolder of it.
bool stays_inside(const fs::path& folder, const std::string& name) {
  const std::size_t slash = name.find('/');
  if (slash == std::string::npos) return is_plain_name(name);
  return is_plain_name(name.substr(0, slash)) && is_plain_name(name.substr(slash + 1)) &&
         !fs::is_symlink(fs::symlink_status(folder / name.substr(0, slash)));
}

/// Nothing if the file is absent, or is not a summary that can be read.
std::optional<Summary> listing_in(const fs::path& file) {
  try {
    if (!fs::is_regular_file(file)) return {};
    Summary summary = Summary::parse(read_file(file).bytes, file.string());
    (void)summary.get<FileNames>("files");
    (void)run_of(summary);
    return summary;
  } catch (const InputError&) {
    return {};
  }
}

/// The command whose checkpoint is there, or else empty.
std::string checkpointed_in(const fs::path& folder) {
  try {
    const fs::path file = folder / checkpoint_file;
    return fs::is_regular_file(file) ? archived_kind(read_file(file).bytes, "") : "";
  } catch (const InputError&) {
    return "";  // It is some other file, which a run that needs the name refuses.
  }
}

/// The first of NAME.orig, NAME.2.orig, ... that is free.
std::string spare_name(const fs::path& folder, const std::string& name) {
  std::string spare = name + ".orig";
  for (int count = 2; is_present(folder / spare); ++count)
    spare = message(name, ".", count, ".orig");
  return spare;
}

void move_file(const fs::path& from, const fs::path& to) {
  fs::create_directories(to.parent_path());
  fs::rename(from, to);
}

/// Of `folder`, and of the subfolders that `names` lead into.
void sync_names(const fs::path& folder, const FileNames& names) {
  std::set<fs::path> folders = {folder};
  for (const std::string& name : names) folders.insert((folder / name).parent_path());
  for (const fs::path& one : folders) {
    if (is_present(one)) sync_to_disk(one);
  }
}

void remove_empty_subfolders(const fs::path& folder, const FileNames& names) {
  for (const fs::path name : names) {
    if (name.has_parent_path() && stays_inside(folder, name))
      ::rmdir((folder / name.parent_path()).c_str());
  }
}

[[noreturn]] void fail_in(const fs::path& folder, const fs::filesystem_error& error) {
  throw RunError(message("cannot write to ", folder.string(), ": ", error.code().message()));
}

}  // namespace

OutputFolder::OutputFolder(const fs::path& path, FolderClaim claim)
    : path_(path), staging_(path / ".fastglz-staging"), claim_(std::move(claim)) {
  require(!path.empty(), "the name of the output folder is empty");
  try {
    fs::path existing = path;
    for (; !existing.empty() && !is_present(existing); existing = existing.parent_path()) {
      created_.push_back(existing);
    }
    require(existing.empty() || fs::is_directory(existing), "the output folder cannot be ",
            path.string(), ": ", existing.string(), " is a file");
    fs::create_directories(path);
    lock_.emplace(path / lock_name, path);
    roll_back();
    fs::remove_all(staging_);
    check_occupant();
    check_name(summary_name);
    for (const char* part : {"new", "old", "scratch"}) fs::create_directories(staging_ / part);
  } catch (const fs::filesystem_error& error) {
    release();
    fail_in(path, error);
  } catch (...) {
    release();
    throw;
  }
}

OutputFolder::~OutputFolder() { release(); }

void OutputFolder::check_occupant() const {
  const auto refuse = [&](const char* work, const std::string& run) {
    throw InputError(message(path_.string(), " holds ", work, " of another range or command: `",
                             run, "`, where this is `", claim_.run,
                             "`. Choose another folder, or remove that work first"));
  };
  const std::optional<Summary> earlier = listing_in(path_ / summary_name);
  if (earlier && run_of(*earlier) != claim_.run) refuse("the result", run_of(*earlier));

  const fs::path whole = fs::canonical(path_);
  if (const std::optional<Summary> parent = listing_in(whole.parent_path() / summary_name)) {
    require(std::ranges::count(parent->get<FileNames>("files"),
                               (whole.filename() / summary_name).string()) == 0,
            path_.string(), " is part of the result in the folder above it. Choose another folder");
  }

  // A result of another command here would keep that run from being resumed.
  const std::string kind = checkpointed_in(path_);
  if (!claim_.run.starts_with(kind)) refuse("the checkpoint", kind);
}

void OutputFolder::check_subfolder(const std::string& name) const {
  const fs::path folder = path_ / name;
  if (!is_present(folder)) return;
  if (!fs::is_directory(fs::symlink_status(folder))) {
    throw RunError(message("cannot write to ", folder.string(), ": it is no folder"));
  }
  const FileLock unused_by_others(folder / lock_name, folder);
  const std::optional<Summary> earlier = listing_in(path_ / summary_name);
  const std::optional<Summary> own = listing_in(folder / summary_name);
  const bool listed =
      earlier && std::ranges::count(earlier->get("responses", FileNames()), name) > 0;
  require(checkpointed_in(folder).empty() && (!own || (listed && run_of(*own) == claim_.run)),
          folder.string(),
          " holds the work of another run. Choose another folder, or move that work first");
}

bool OutputFolder::is_ours(const Summary& listing, const std::string& name,
                           const fs::path& within) const {
  const fs::path file = path_ / within / name;
  return stays_inside(path_, within / name) && fs::is_regular_file(fs::symlink_status(file)) &&
         !claim_.reads(file) && matches_checksum(listing, path_ / within, name);
}

bool OutputFolder::owns(const std::string& name) const {
  const std::optional<Summary> earlier = listing_in(path_ / summary_name);
  return earlier && is_ours(*earlier, name);
}

FileNames OutputFolder::own_files(const fs::path& within) const {
  const std::optional<Summary> earlier = listing_in(path_ / within / summary_name);
  if (!earlier || run_of(*earlier) != claim_.run) return {};
  auto listed = earlier->get<FileNames>("files");
  FileNames names;
  // An earlier release listed the files of each response only in its subfolder.
  if (listed.empty() && within.empty()) {
    for (const std::string& response : earlier->get("responses", FileNames())) {
      if (is_plain_name(response))
        std::ranges::move(own_files(response), std::back_inserter(names));
    }
  }
  listed.emplace_back(summary_name);
  for (const std::string& name : listed) {
    if (is_ours(*earlier, name, within)) names.push_back(within / name);
  }
  return names;
}

void OutputFolder::check_name(const std::string& name) const {
  const fs::path file = path_ / name;
  require(!claim_.reads(file), file.string(), " is an input of this run, and `", claim_.command,
          "` gives that name to a result. Choose another --out, or rename the input");
  if (std::error_code ignored; fs::is_directory(fs::symlink_status(file, ignored))) {
    throw RunError(message("cannot write ", file.string(), ": it is a folder"));
  }
}

fs::path OutputFolder::file(const std::string& name) {
  require(is_plain_name(name) && name != summary_name, "'", name, "' cannot name a result");
  const std::string whole = prefix_ + name;
  check_name(whole);
  if (std::ranges::count(files_, whole) == 0) files_.push_back(whole);
  return staging_ / "new" / whole;
}

void OutputFolder::vouch_for(const std::string& name, std::string checksum) {
  of_values_[staging_ / "new" / (prefix_ + name)] = std::move(checksum);
}

fs::path OutputFolder::scratch(const std::string& name) const {
  return staging_ / "scratch" / name;
}

void OutputFolder::subfolder(const std::string& name, const std::function<Summary()>& write) {
  try {
    check_subfolder(name);
    fs::create_directory(staging_ / "new" / name);
  } catch (const fs::filesystem_error& error) {
    fail_in(path_, error);
  }
  prefix_ = name + "/";
  check_name(prefix_ + summary_name);
  const std::size_t first = files_.size();
  Summary summary = write();
  FileNames names;
  for (std::size_t at = first; at < files_.size(); ++at)
    names.push_back(files_[at].substr(prefix_.size()));
  stage_summary(summary, names);
  files_.push_back(std::exchange(prefix_, "") + summary_name);
}

void OutputFolder::stage_summary(Summary& summary, const FileNames& names) {
  const fs::path folder = staging_ / "new" / prefix_;
  sign_summary(summary, claim_);
  summary.set("files", names);
  write_file(folder / summary_name, with_checksums(summary, folder, names, of_values_));
}

void OutputFolder::commit(Summary summary) {
  stage_summary(summary, files_);
  require_unchanged_inputs();
  try {
    move_in();
    for (const fs::path& folder : created_) sync_to_disk(folder / "..");
  } catch (const fs::filesystem_error& error) {
    fail_in(path_, error);
  }
  created_.clear();
}

void OutputFolder::move_in() {
  FileNames incoming = files_;
  incoming.emplace_back(summary_name);
  for (const std::string& name : incoming) {
    if (is_present(staging_ / "new" / name)) sync_to_disk(staging_ / "new" / name);
  }

  const FileNames ours = own_files();
  FileNames others;
  FileNames spares;
  for (const std::string& name : incoming) {
    check_name(name);
    keep_permissions(path_ / name, staging_ / "new" / name);
    if (!is_present(path_ / name) || std::ranges::count(ours, name) > 0) continue;
    others.push_back(name);
    spares.push_back(spare_name(path_, name));
  }
  Summary journal("");
  journal.set("files", others);
  journal.set("kept_as", spares);
  write_file(staging_ / "journal", journal.json());
  for (const char* part : {"journal", "new", "."}) sync_to_disk(staging_ / part);

  for (const bool summary : {true, false}) {
    for (const std::string& name : ours) {
      if ((name == summary_name) == summary) move_file(path_ / name, staging_ / "old" / name);
    }
    for (std::size_t at = 0; at < others.size(); ++at) {
      if ((others[at] == summary_name) == summary)
        move_file(path_ / others[at], path_ / spares[at]);
    }
  }
  for (const std::string& name : files_) move_file(staging_ / "new" / name, path_ / name);
  remove_empty_subfolders(path_, ours);
  sync_names(path_, incoming);
  fs::rename(staging_ / "new" / summary_name, path_ / summary_name);
  sync_to_disk(path_);

  for (std::size_t at = 0; claim_.warn && at < others.size(); ++at) {
    claim_.warn(message((path_ / others[at]).string(),
                        " was in the way, and is not as an earlier run left it; it is now ",
                        (path_ / spares[at]).string()));
  }
}

/// Any file may have been changed, added or removed since the commit stopped.
void OutputFolder::roll_back() const {
  const fs::path old = staging_ / "old";
  if (!is_present(staging_ / "journal") || !is_present(staging_ / "new" / summary_name)) return;
  const Summary none("");
  const Summary staged = listing_in(staging_ / "new" / summary_name).value_or(none);
  const auto incoming = staged.get("files", FileNames());
  for (const std::string& name : incoming) {
    if (!is_present(staging_ / "new" / name) && is_ours(staged, name))
      move_file(path_ / name, staging_ / "new" / name);
  }

  std::map<std::string, fs::path> moved;
  const Summary journal = listing_in(staging_ / "journal").value_or(none);
  const auto others = journal.get("files", FileNames());
  const auto spares = journal.get("kept_as", FileNames());
  for (std::size_t at = 0; at < std::min(others.size(), spares.size()); ++at) {
    const fs::path spare = path_ / spares[at];
    if (stays_inside(path_, others[at]) && stays_inside(path_, spares[at]) && is_present(spare) &&
        !is_present(path_ / others[at]) && !claim_.reads(spare)) {
      moved[others[at]] = spare;
    }
  }
  for (const fs::directory_entry& entry : fs::recursive_directory_iterator(old)) {
    if (entry.is_regular_file()) moved[entry.path().lexically_relative(old)] = entry.path();
  }
  FileNames restored;
  for (const bool summary : {false, true}) {
    for (const auto& [name, file] : moved) {
      if ((name == summary_name) != summary) continue;
      restored.push_back(is_present(path_ / name) ? spare_name(path_, name) : name);
      move_file(file, path_ / restored.back());
    }
  }
  remove_empty_subfolders(path_, incoming);
  sync_names(path_, restored);
  fs::remove(staging_ / "journal");
}

void OutputFolder::release() noexcept {
  try {
    if (lock_) {
      roll_back();
      fs::remove_all(staging_);
    }
  } catch (const std::exception&) {
    created_.clear();  // The earlier results may still be staged, for the next run to put back.
  }
  lock_.reset();
  for (const fs::path& folder : created_) ::rmdir(folder.c_str());  // Only if it is empty.
}

}  // namespace fastglz::detail
