#include "src/store/file_lock.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <utility>

#include "src/base/message.hpp"
#include "src/store/file.hpp"

namespace fastglz::detail {

FileLock::FileLock(std::filesystem::path file, const std::filesystem::path& guarded)
    : file_(std::move(file)) {
  while (true) {
    descriptor_ = ::open(file_.c_str(), O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0666);
    if (descriptor_ < 0) fail_to_write(guarded);
    // Any other failure is a file system without locks, which is used as it is.
    if (::flock(descriptor_, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
      ::close(descriptor_);
      throw RunError(message("another run is writing to ", guarded.string()));
    }
    // The last holder may have removed the file after it was opened here.
    struct stat held {};
    struct stat named {};
    if (::fstat(descriptor_, &held) == 0 && ::stat(file_.c_str(), &named) == 0 &&
        held.st_ino == named.st_ino) {
      return;
    }
    ::close(descriptor_);
  }
}

FileLock::FileLock(const std::filesystem::path& guarded)
    : FileLock(hidden_beside(guarded, "lock"), guarded) {}

FileLock::~FileLock() {
  ::unlink(file_.c_str());
  ::close(descriptor_);
}

}  // namespace fastglz::detail
