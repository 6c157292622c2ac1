// Noticing that a file was changed while it was mapped. A mapping shows the new bytes, and reading
// past the file's new end raises SIGBUS. A file that is removed, or replaced by renaming, is safe.
#pragma once

#include <sys/stat.h>

#include <filesystem>
#include <memory>

namespace fastglz::detail {

/// Watches every file that this process maps from now on. It is for a process that does one run.
void watch_inputs();

/// Watches an open file, which had `status` before any of it was read, while the result lives.
std::shared_ptr<void> watch_input(int descriptor, const struct stat& status,
                                  const std::filesystem::path& path);

/// A message about a file that changed while it was watched, or null. Safe in a signal handler.
const char* changed_input() noexcept;

/// Throws that message as a RunError. Call it before a result takes its place.
void require_unchanged_inputs();

}  // namespace fastglz::detail
