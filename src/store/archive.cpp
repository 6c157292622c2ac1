// An archive is a signature, a byte for the format version, the length and name of the kind of
// result, the result as keyed.hpp stores it, and a checksum of eight bytes.
#include "src/store/archive.hpp"

#include <cstdint>

#include "src/base/hash.hpp"
#include "src/store/earlier_releases.hpp"
#include "src/store/keyed.hpp"
#include "src/store/well_formed.hpp"

namespace fastglz {
namespace detail {
namespace {

constexpr std::string_view archive_signature = "fastglz result\n";
/// A new member needs no new version, unless a reader that passed over it would go wrong.
constexpr Index archive_version = 3;
constexpr std::size_t word_bytes = 8;

std::uint64_t checksum(std::string_view bytes) {
  std::uint64_t hash = bytes.size();
  for (std::size_t at = 0; at < bytes.size(); at += word_bytes) {
    hash = absorb(hash, word_at(bytes.substr(at)));
  }
  return hash;
}

struct OpenArchive {
  Index version;
  std::string kind;
  ByteReader content;
};

OpenArchive open_archive(std::string_view bytes, const std::string& source) {
  const std::string_view start = bytes.substr(0, archive_signature.size());
  require(archive_signature.starts_with(start), source, " is not a fastglz result");
  ByteReader whole(bytes.substr(start.size()), source);
  const Index version = static_cast<unsigned char>(whole.take(1)[0]);
  require(version <= archive_version, source, " has format version ", version,
          ", but this fastglz reads up to version ", archive_version, "; upgrade it");
  whole.expect(version > 0 && whole.left() >= word_bytes);
  ByteReader content(whole.take(whole.left() - word_bytes), source);
  whole.expect(checksum(bytes.substr(0, bytes.size() - word_bytes)) ==
               word_at(whole.take(word_bytes)));
  const std::string_view kind = content.take(content.take_varint());
  return {version, std::string(kind), content};
}

}  // namespace

std::string archived_kind(std::string_view bytes, const std::string& source) {
  return open_archive(bytes, source).kind;
}

template <class Result>
std::string write_archive(const Result& result) {
  std::string bytes(archive_signature);
  bytes += static_cast<char>(archive_version);
  bytes += static_cast<char>(kind_of<Result>().size());
  bytes += kind_of<Result>();
  append_keyed(bytes, result);
  append_word(bytes, checksum(bytes));
  return bytes;
}

template <class Result>
Result read_archive(std::string_view bytes, const std::string& source) {
  auto [version, kind, content] = open_archive(bytes, source);
  require(kind == kind_of<Result>(), source, " holds a result of ", kind, ", not of ",
          kind_of<Result>());
  Result result = version > first_releases::last_archive_version
                      ? read_keyed<Result>(content)
                      : first_releases::read<Result>(content, version);
  content.expect(content.left() == 0 && well_formed(result));
  return result;
}

template std::string write_archive(const Paths&);
template Paths read_archive(std::string_view, const std::string&);
template CrossValidation read_archive(std::string_view, const std::string&);
template PermutationTest read_archive(std::string_view, const std::string&);
template Bootstrap read_archive(std::string_view, const std::string&);
template Scan read_archive(std::string_view, const std::string&);

}  // namespace detail

template <ResamplingResult Result>
std::string to_bytes(const Result& result) {
  return detail::write_archive(result);
}

template <ResamplingResult Result>
Result from_bytes(std::string_view bytes) {
  return detail::read_archive<Result>(bytes, "the stored result");
}

template std::string to_bytes(const CrossValidation&);
template std::string to_bytes(const PermutationTest&);
template std::string to_bytes(const Bootstrap&);
template std::string to_bytes(const Scan&);
template CrossValidation from_bytes(std::string_view);
template PermutationTest from_bytes(std::string_view);
template Bootstrap from_bytes(std::string_view);
template Scan from_bytes(std::string_view);

}  // namespace fastglz
