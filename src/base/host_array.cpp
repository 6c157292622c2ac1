#include "src/base/host_array.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <cstdlib>
#include <new>

namespace fastglz::detail {
namespace {

constexpr std::size_t huge_page = std::size_t{2} << 20;

/// Large arrays are mapped, so that freeing one returns its memory. malloc would keep it, and
/// grow with every batch of a long run.
bool is_mapped([[maybe_unused]] std::size_t bytes) {
#ifdef __SANITIZE_ADDRESS__
  return false;  // The sanitizer guards only what malloc gives.
#else
  return bytes >= huge_page / 2;
#endif
}

}  // namespace

void* allocate_host(std::size_t bytes) {
  void* pointer = nullptr;
  if (!is_mapped(bytes)) {
    if (posix_memalign(&pointer, 64, bytes) != 0) throw std::bad_alloc();
    return pointer;
  }
  static const auto page = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
  const bool huge = bytes >= 2 * huge_page;
  const std::size_t length = (bytes + page - 1) / page * page;
  std::size_t space = length + (huge ? huge_page : 0);
  if (space < bytes) throw std::bad_alloc();
  pointer = mmap(nullptr, space, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (pointer == MAP_FAILED) throw std::bad_alloc();
  if (!huge) return pointer;

  // Working sets are scattered over X, and small pages would overflow the TLB.
  char* const mapped = static_cast<char*>(pointer);
  char* const start = static_cast<char*>(std::align(huge_page, length, pointer, space));
  if (start > mapped) munmap(mapped, start - mapped);
  munmap(start + length, space - length);
  madvise(start, length, MADV_HUGEPAGE);
  return start;
}

void FreeHost::operator()(void* pointer) const noexcept {
  if (is_mapped(bytes)) {
    munmap(pointer, bytes);
  } else {
    std::free(pointer);
  }
}

}  // namespace fastglz::detail
