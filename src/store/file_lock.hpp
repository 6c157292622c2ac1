// Keeping two runs from writing to one place.
#pragma once

#include <filesystem>

namespace fastglz::detail {

/// A lock on a file of its own, which it makes and removes. NFS shares the lock of a file that is
/// open for writing between machines, but not that of a folder.
class FileLock {
 public:
  /// Throws RunError, which names `guarded`, if another run holds the lock.
  FileLock(std::filesystem::path file, const std::filesystem::path& guarded);
  /// Guards a file, from beside it.
  explicit FileLock(const std::filesystem::path& guarded);
  FileLock(const FileLock&) = delete;
  FileLock& operator=(const FileLock&) = delete;
  ~FileLock();

 private:
  std::filesystem::path file_;
  int descriptor_ = -1;
};

}  // namespace fastglz::detail
