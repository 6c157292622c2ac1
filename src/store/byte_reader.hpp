// Reading the bytes of an archive, which may end anywhere.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>

#include "src/base/message.hpp"

namespace fastglz::detail {

/// The number in the first eight bytes, or in all if there are fewer, lowest byte first.
inline std::uint64_t word_at(std::string_view bytes) {
  std::uint64_t word = 0;
  if (std::endian::native == std::endian::little && bytes.size() >= sizeof word) {
    std::memcpy(&word, bytes.data(), sizeof word);
    return word;
  }
  for (std::size_t at = 0; at < std::min(bytes.size(), sizeof word); ++at) {
    word |= std::uint64_t{static_cast<unsigned char>(bytes[at])} << (8 * at);
  }
  return word;
}

inline void append_word(std::string& bytes, std::uint64_t word) {
  for (std::size_t at = 0; at < sizeof word; ++at) bytes += static_cast<char>(word >> (8 * at));
}

class ByteReader {
 public:
  ByteReader(std::string_view bytes, const std::string& source) : rest_(bytes), source_(source) {}

  void expect(bool intact) const {
    require(intact, source_, " is truncated or damaged; it was left as it is");
  }
  [[nodiscard]] const std::string& source() const { return source_; }
  [[nodiscard]] std::size_t left() const { return rest_.size(); }

  std::string_view take(std::uint64_t count) {
    expect(count <= rest_.size());
    const std::string_view taken = rest_.substr(0, count);
    rest_.remove_prefix(count);
    return taken;
  }

  /// Seven bits a byte, lowest first.
  std::uint64_t take_varint() {
    std::uint64_t value = 0;
    for (unsigned shift = 0;; shift += 7) {
      expect(shift < 64);
      const auto byte = static_cast<unsigned char>(take(1)[0]);
      value |= std::uint64_t{byte & 0x7fU} << shift;
      if (byte < 0x80) return value;
    }
  }

 private:
  std::string_view rest_;
  const std::string& source_;
};

}  // namespace fastglz::detail
