#include "src/cli/tables/gzip.hpp"

#include <endian.h>
#include <sys/mman.h>
#include <unistd.h>
#include <zlib.h>

#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <new>

#include "src/base/message.hpp"

namespace fastglz::detail {
namespace {

using namespace std::string_view_literals;

constexpr unsigned gzip_step = 1U << 20;
/// Sparse counts shrink about a hundredfold, and one repeated byte a thousandfold.
constexpr std::size_t most_expansion = 500;
constexpr std::size_t freely_expanded = std::size_t{64} << 20;
/// The empty block with which bgzip ends a file. Bytes 10 to 15 are alike in all its blocks.
constexpr auto bgzip_end =
    "\x1F\x8B\x08\x04\0\0\0\0\0\xFF\x06\0BC\x02\0\x1B\0\x03\0\0\0\0\0\0\0\0\0"sv;

/// zlib reads from a descriptor, and these bytes may have come from a pipe.
std::unique_ptr<gzFile_s, int (*)(gzFile)> open_gzip(std::string_view bytes) {
  const int descriptor = ::memfd_create("gzip", MFD_CLOEXEC);
  std::unique_ptr<gzFile_s, int (*)(gzFile)> file(gzdopen(descriptor, "rb"), gzclose);
  for (std::size_t at = 0; at < bytes.size();) {
    const ssize_t count =
        ::pwrite(descriptor, &bytes[at], bytes.size() - at, static_cast<off_t>(at));
    if (count <= 0 || !file) throw std::bad_alloc();
    at += static_cast<std::size_t>(count);
  }
  return file;
}

}  // namespace

FileContent decompressed(const FileContent& content, std::size_t limit) {
  const std::string_view packed = content.bytes;
  if (!packed.starts_with("\x1F\x8B")) return content;
  const bool blocked = packed.size() > 16 && packed.substr(10, 6) == bgzip_end.substr(10, 6);
  const auto unpadded = [](std::string_view all) {
    return all.substr(0, all.find_last_not_of('\0') + 1);
  };
  require(!blocked || unpadded(packed).ends_with(unpadded(bgzip_end)),
          "it is cut short: it lacks the marker with which bgzip ends a file");

  const auto file = open_gzip(packed);
  const auto consumed = [&] { return static_cast<std::size_t>(gzoffset(file.get())); };
  // realloc moves the pages of a large block, and so never holds it twice.
  std::unique_ptr<char, void (*)(void*)> bytes(nullptr, std::free);
  std::size_t size = 0;
  for (std::size_t capacity = 0, count = gzip_step; count == gzip_step;) {
    if (size + gzip_step > capacity) {
      capacity = size + size / 8 + gzip_step;
      void* grown = std::realloc(bytes.get(), capacity);
      if (grown == nullptr) throw std::bad_alloc();
      static_cast<void>(bytes.release());
      bytes.reset(static_cast<char*>(grown));
    }
    count = static_cast<std::size_t>(gzread(file.get(), bytes.get() + size, gzip_step));
    int status = Z_OK;
    gzerror(file.get(), &status);
    if (status == Z_MEM_ERROR) throw std::bad_alloc();
    require(status == Z_OK, "its gzip data is ", status == Z_BUF_ERROR ? "cut short" : "damaged");
    size += count;
    require(size <= limit, "it passes the limit of ", limit >> 20,
            " MiB once decompressed; decompress it to a file first");
    require(size <= freely_expanded || size / most_expansion <= consumed(),
            "it passes the limit of ", most_expansion,
            " times its size once decompressed; decompress it to a file first");
  }
  // zlib stops in silence at anything but another member. The last one ends with its length.
  std::uint32_t length = 0;
  std::memcpy(&length, &packed[packed.size() - sizeof length], sizeof length);
  require(le32toh(length) <= size && consumed() >= unpadded(packed).size(),
          "its gzip data is damaged, or something else follows it");
  FileContent result = {{bytes.get(), size}};
  result.owner = std::move(bytes);
  return result;
}

}  // namespace fastglz::detail
