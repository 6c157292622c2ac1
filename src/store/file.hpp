// Files, with every failure reported.
#pragma once

#include <cstddef>
#include <cstdio>
#include <filesystem>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "fastglz/errors.hpp"

namespace fastglz::detail {

/// A whole file's bytes, valid while `owner` lives.
struct FileContent {
  std::string_view bytes = {};
  std::shared_ptr<const void> owner = nullptr;
};

/// The limit on input that must be held in memory: a pipe, or what a compressed file unpacks to.
inline constexpr std::size_t most_streamed_bytes = std::size_t{4} << 30;

/// Maps a large regular file, and reads anything else, such as a pipe. Throws InputError.
FileContent read_file(const std::filesystem::path& path);

/// Runs `parse`, and puts `source`, such as a file's name, before the message of an InputError.
template <class Parse>
auto naming_source(const std::string& source, const Parse& parse) {
  try {
    return parse();
  } catch (const InputError& error) {
    throw InputError(source + ": " + error.what());
  }
}

template <class T>
std::string_view bytes_of(std::span<const T> values) {
  return {reinterpret_cast<const char*>(values.data()), values.size_bytes()};
}

/// Throws RunError, with the reason that errno gives.
[[noreturn]] void fail_to_write(const std::filesystem::path& path);

/// A new file with buffered writes. Failures throw RunError. It is complete only after `close`.
class OutputFile {
 public:
  explicit OutputFile(std::filesystem::path path);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  void append(std::string_view bytes);
  void overwrite(std::size_t offset, std::string_view bytes);
  void read_back(std::size_t offset, std::span<char> bytes);
  [[nodiscard]] std::size_t size() const { return size_; }
  void close();

 private:
  void seek(std::size_t offset);
  void put(std::string_view bytes);

  std::filesystem::path path_;
  std::unique_ptr<char[]> buffer_;
  std::FILE* stream_;
  std::size_t size_ = 0;
};

void write_file(const std::filesystem::path& path, std::string_view bytes);

/// Waits until a file's content, or a folder's names, would survive a power cut.
void sync_to_disk(const std::filesystem::path& path);

/// The name of a helper of the file at `path`, such as its draft.
std::filesystem::path hidden_beside(const std::filesystem::path& path, const std::string& role);

/// A file that its owner closed to others stays so, where the file system has permissions.
void keep_permissions(const std::filesystem::path& old, const std::filesystem::path& replacement);

/// Has `write` make a draft beside `path`, and renames it durably: whatever happens, `path` holds
/// all the old bytes or all the new ones. A FileLock keeps other runs from the draft.
void replace_file(const std::filesystem::path& path,
                  const std::function<void(const std::filesystem::path&)>& write);

/// The same, for bytes that are at hand.
void write_file_atomically(const std::filesystem::path& path, std::string_view bytes);

}  // namespace fastglz::detail
