#include "src/store/input_watch.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <atomic>
#include <string>
#include <tuple>

#include "fastglz/errors.hpp"

namespace fastglz::detail {
namespace {

/// These form a list that only grows, so that a signal handler can walk it.
struct WatchedFile {
  std::atomic<int> descriptor;  ///< -1 once the file is no longer in use.
  struct stat opened;
  std::string complaint;
  WatchedFile* next;
  std::atomic<bool> changed = false;

  bool has_changed() {
    const auto state = [](const struct stat& one) {
      return std::tuple(one.st_size, one.st_mtim.tv_sec, one.st_mtim.tv_nsec);
    };
    struct stat now {};
    const int open = descriptor;
    if (open >= 0 && (::fstat(open, &now) != 0 || state(now) != state(opened))) changed = true;
    return changed;
  }
};

std::atomic<bool> watching_inputs = false;
std::atomic<WatchedFile*> watched_files = nullptr;

}  // namespace

void watch_inputs() { watching_inputs = true; }

std::shared_ptr<void> watch_input(int descriptor, const struct stat& status,
                                  const std::filesystem::path& path) {
  if (!watching_inputs) return nullptr;
  auto* file = new WatchedFile{
      ::fcntl(descriptor, F_DUPFD_CLOEXEC, 0), status,
      path.string() +
          " changed while the run was reading it, so nothing computed since was kept. Run again, "
          "and leave the file as it is until the run ends",
      watched_files};
  while (!watched_files.compare_exchange_weak(file->next, file)) {
  }
  return {file, [](WatchedFile* ended) {
            ended->has_changed();
            ::close(ended->descriptor.exchange(-1));
          }};
}

const char* changed_input() noexcept {
  for (WatchedFile* file = watched_files; file != nullptr; file = file->next) {
    if (file->has_changed()) return file->complaint.c_str();
  }
  return nullptr;
}

void require_unchanged_inputs() {
  if (const char* complaint = changed_input()) throw RunError(complaint);
}

}  // namespace fastglz::detail
