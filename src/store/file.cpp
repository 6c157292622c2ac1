#include "src/store/file.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <system_error>
#include <utility>

#include "src/base/message.hpp"
#include "src/store/input_watch.hpp"

namespace fastglz::detail {
namespace {

constexpr std::size_t buffer_capacity = std::size_t{1} << 18;
/// A copy of a smaller file costs nothing, and lets its owner change it during the run.
constexpr off_t least_mapped_bytes = 1 << 20;

std::string last_error() { return std::generic_category().message(errno); }

class InputDescriptor {
 public:
  explicit InputDescriptor(const std::filesystem::path& path)
      : value_(::open(path.c_str(), O_RDONLY | O_CLOEXEC)) {}
  InputDescriptor(const InputDescriptor&) = delete;
  InputDescriptor& operator=(const InputDescriptor&) = delete;
  ~InputDescriptor() {
    if (value_ >= 0) ::close(value_);
  }
  [[nodiscard]] int get() const { return value_; }

 private:
  int value_;
};

[[noreturn]] void fail_to_read(const std::filesystem::path& path) {
  const std::string reason = last_error();
  throw InputError(message("cannot read ", path.string(), ": ", reason));
}

FileContent read_stream(int descriptor, const std::filesystem::path& path) {
  auto bytes = std::make_shared<std::string>();
  std::array<char, 65536> block{};
  while (true) {
    const ssize_t count = ::read(descriptor, block.data(), block.size());
    if (count == 0) return {*bytes, {bytes, bytes->data()}};
    if (count > 0) {
      require(bytes->size() + static_cast<std::size_t>(count) <= most_streamed_bytes, path.string(),
              " passes the limit of ", most_streamed_bytes >> 20, " MiB for a pipe; use a file");
      bytes->append(block.data(), static_cast<std::size_t>(count));
    } else if (errno != EINTR) {
      fail_to_read(path);
    }
  }
}

}  // namespace

FileContent read_file(const std::filesystem::path& path) {
  const InputDescriptor file(path);
  struct stat status {};
  if (file.get() < 0 || ::fstat(file.get(), &status) != 0) fail_to_read(path);
  if (!S_ISREG(status.st_mode)) return read_stream(file.get(), path);
  const std::shared_ptr<void> watch = watch_input(file.get(), status, path);
  const auto size = static_cast<std::size_t>(status.st_size);
  void* start = status.st_size < least_mapped_bytes
                    ? MAP_FAILED
                    : ::mmap(nullptr, size, PROT_READ, MAP_PRIVATE, file.get(), 0);
  if (start == MAP_FAILED) return read_stream(file.get(), path);
  return {{static_cast<const char*>(start), size},
          std::shared_ptr<void>(start, [size, watch](void* mapping) { ::munmap(mapping, size); })};
}

void fail_to_write(const std::filesystem::path& path) {
  const std::string reason = last_error();
  throw RunError(message("cannot write ", path.string(), ": ", reason));
}

OutputFile::OutputFile(std::filesystem::path path)
    : path_(std::move(path)),
      buffer_(std::make_unique_for_overwrite<char[]>(buffer_capacity)),
      stream_(std::fopen(path_.c_str(), "w+e")) {
  if (stream_ == nullptr) fail_to_write(path_);
  std::setvbuf(stream_, buffer_.get(), _IOFBF, buffer_capacity);
}

OutputFile::~OutputFile() {
  if (stream_ != nullptr) std::fclose(stream_);
}

void OutputFile::append(std::string_view bytes) {
  put(bytes);
  size_ += bytes.size();
}

void OutputFile::overwrite(std::size_t offset, std::string_view bytes) {
  seek(offset);
  put(bytes);
  seek(size_);
}

void OutputFile::read_back(std::size_t offset, std::span<char> bytes) {
  if (std::fflush(stream_) != 0) fail_to_write(path_);
  // Pieces are read in any order, and fread would fill its whole buffer for each.
  errno = EIO;
  if (::pread(::fileno(stream_), bytes.data(), bytes.size(), static_cast<off_t>(offset)) !=
      std::ssize(bytes)) {
    fail_to_write(path_);
  }
}

void OutputFile::close() {
  if (std::fclose(std::exchange(stream_, nullptr)) != 0) fail_to_write(path_);
}

void OutputFile::seek(std::size_t offset) {
  if (::fseeko(stream_, static_cast<off_t>(offset), SEEK_SET) != 0) fail_to_write(path_);
}

void OutputFile::put(std::string_view bytes) {
  if (bytes.empty()) return;
  if (::fwrite_unlocked(bytes.data(), 1, bytes.size(), stream_) != bytes.size() ||
      ::ferror_unlocked(stream_) != 0)
    fail_to_write(path_);
}

void write_file(const std::filesystem::path& path, std::string_view bytes) {
  OutputFile file(path);
  file.append(bytes);
  file.close();
}

void sync_to_disk(const std::filesystem::path& path) {
  const InputDescriptor file(path);
  // A folder may be closed to reading, or on a file system that has nothing to do for it.
  if (file.get() < 0 ? errno != EACCES : ::fsync(file.get()) != 0 && errno != EINVAL) {
    fail_to_write(path);
  }
}

std::filesystem::path hidden_beside(const std::filesystem::path& path, const std::string& role) {
  return path.parent_path() / ("." + path.filename().string() + ".fastglz-" + role);
}

void keep_permissions(const std::filesystem::path& old, const std::filesystem::path& replacement) {
  struct stat status {};
  if (::stat(old.c_str(), &status) == 0) ::chmod(replacement.c_str(), status.st_mode & ACCESSPERMS);
}

void replace_file(const std::filesystem::path& path,
                  const std::function<void(const std::filesystem::path&)>& write) {
  const std::filesystem::path draft = hidden_beside(path, "draft");
  try {
    write(draft);
    keep_permissions(path, draft);
    sync_to_disk(draft);
    require_unchanged_inputs();
    if (std::rename(draft.c_str(), path.c_str()) != 0) fail_to_write(path);
  } catch (...) {
    std::remove(draft.c_str());
    throw;
  }
  sync_to_disk(path.parent_path() / ".");
}

void write_file_atomically(const std::filesystem::path& path, std::string_view bytes) {
  replace_file(path, [bytes](const std::filesystem::path& draft) { write_file(draft, bytes); });
}

}  // namespace fastglz::detail
