#include "src/store/checksums.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <fstream>
#include <iomanip>

#include "src/base/message.hpp"
#include "src/store/file.hpp"
#include "src/store/npy.hpp"

namespace fastglz::detail {
namespace {

constexpr std::string_view summary_label = R"("summary.json": ")";

std::string hexadecimal(std::uint64_t value) {
  return message(std::hex, std::setw(16), std::setfill('0'), value);
}

std::string text_checksum(const std::string& text) {
  return hexadecimal(XXH64(text.data(), text.size(), 0));
}

/// Of the file from `start` on. Reads a block at a time, as a result may be larger than memory.
/// Empty if it cannot.
std::string file_checksum(const std::filesystem::path& path, std::streamoff start = 0) {
  std::ifstream file(path, std::ios::binary);
  file.seekg(start);
  std::vector<char> block(std::size_t{1} << 17);
  RunningChecksum checksum;
  while (file.read(block.data(), std::ssize(block)).gcount() > 0) {
    checksum.add({block.data(), static_cast<std::size_t>(file.gcount())});
  }
  return file.eof() && !file.bad() ? checksum.text() : "";
}

std::string with_header(const std::filesystem::path& path, const std::string& of_values) {
  std::string header(npy_header_bytes, 0);
  std::ifstream file(path, std::ios::binary);
  return file.read(header.data(), std::ssize(header)) ? text_checksum(header) + "+" + of_values
                                                      : "";
}

}  // namespace

std::string sealed(std::string text, std::string_view label) {
  const std::size_t at = text.rfind(label);
  if (at == std::string::npos) return {};
  text.replace(at + label.size(), blank_checksum.size(), blank_checksum);
  return text.replace(at + label.size(), blank_checksum.size(), text_checksum(text));
}

bool is_sealed(const std::filesystem::path& file, std::string_view label) {
  const std::string text(read_file(file).bytes);
  return !text.empty() && sealed(text, label) == text;
}

RunningChecksum::RunningChecksum() : state_(XXH64_createState(), XXH64_freeState) {
  if (!state_) throw std::bad_alloc();
  XXH64_reset(static_cast<XXH64_state_t*>(state_.get()), 0);
}

void RunningChecksum::add(std::string_view bytes) {
  XXH64_update(static_cast<XXH64_state_t*>(state_.get()), bytes.data(), bytes.size());
}

std::string RunningChecksum::text() const {
  return hexadecimal(XXH64_digest(static_cast<const XXH64_state_t*>(state_.get())));
}

std::string with_checksums(Summary summary, const std::filesystem::path& folder,
                           const std::vector<std::string>& files,
                           const std::map<std::filesystem::path, std::string>& of_values) {
  for (const std::string& name : files) {
    // The commit fails on a file that was never written.
    if (std::error_code ignored; !std::filesystem::exists(folder / name, ignored)) continue;
    const std::string checksum = of_values.contains(folder / name)
                                     ? with_header(folder / name, of_values.at(folder / name))
                                     : file_checksum(folder / name);
    if (checksum.empty()) throw RunError(message("cannot read back ", (folder / name).string()));
    summary.set("checksums/" + name, checksum);
  }
  summary.set("checksums/summary.json", std::string(blank_checksum));
  return sealed(summary.json(), summary_label);
}

bool matches_checksum(const Summary& summary, const std::filesystem::path& folder,
                      const std::string& name) {
  const auto stated = summary.get<std::string>("checksums/" + name, "");
  const std::filesystem::path file = folder / name;
  if (stated.empty()) return false;
  if (name == "summary.json") return is_sealed(file, summary_label);
  const bool in_parts = stated.find('+') != std::string::npos;
  return stated == (in_parts ? with_header(file, file_checksum(file, npy_header_bytes))
                             : file_checksum(file));
}

void check_folder(const std::filesystem::path& folder) {
  const std::filesystem::path own = folder / "summary.json";
  if (std::error_code ignored; !std::filesystem::exists(own, ignored)) return;
  const Summary summary = Summary::read(folder);
  if (!summary.has("checksums")) return;
  require(
      matches_checksum(summary, folder, "summary.json"), own.string(),
      " is damaged or was edited: its checksum differs. Restore it, or remove its \"checksums\"");
  for (const std::string& name : summary.get<std::vector<std::string>>("files")) {
    const std::filesystem::path file = folder / name;
    if (std::error_code ignored; !std::filesystem::is_regular_file(file, ignored)) continue;
    require(matches_checksum(summary, folder, name), file.string(),
            " is damaged or was edited: its checksum differs from the one in summary.json. "
            "Restore it or, if it is a table or a chart, move it out of the folder");
  }
}

}  // namespace fastglz::detail
