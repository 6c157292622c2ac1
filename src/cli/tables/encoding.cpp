#include "src/cli/tables/encoding.hpp"

#include <iconv.h>
#include <utf8proc.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdint>
#include <utility>

#include "src/base/message.hpp"

namespace fastglz::detail {
namespace {

using namespace std::string_view_literals;
using Signature = std::pair<std::string_view, const char*>;

/// A file that declares its encoding needs no option. UTF-32LE comes before UTF-16LE, whose mark it
/// starts with.
constexpr std::array<Signature, 5> byte_order_marks = {{{"\xEF\xBB\xBF"sv, ""},
                                                        {"\xFF\xFE\0\0"sv, "UTF-32LE"},
                                                        {"\0\0\xFE\xFF"sv, "UTF-32BE"},
                                                        {"\xFF\xFE"sv, "UTF-16LE"},
                                                        {"\xFE\xFF"sv, "UTF-16BE"}}};

constexpr std::array<Signature, 15> other_formats = {
    {{"PK\x03\x04"sv, "a zip archive, such as .xlsx or .npz"},
     {"\x1F\x8B"sv, "compressed twice"},
     {"BZh91AY"sv, "compressed with bzip2"},
     {"\xFD\x37zXZ"sv, "compressed with xz"},
     {"\x28\xB5\x2F\xFD"sv, "compressed with zstd"},
     {"\x6C\x1B\x01"sv, "a PLINK .bed file, which `plink --recode A` turns into text"},
     {"##fileformat=VCF"sv, "a VCF file, which `plink --recode A` turns into a table"},
     {"%%MatrixMarket"sv, "a Matrix Market file"},
     {"^DATABASE"sv, "a GEO SOFT file, not a series matrix"},
     {"X\n\0\0\0"sv, "an R object"},
     {"RDX3\n"sv, "an R workspace"},
     {"\xD0\xCF\x11\xE0"sv, "an Excel workbook"},
     {"\x89HDF"sv, "an HDF5 file"},
     {"MATLAB 5.0 MAT"sv, "a MATLAB file"},
     {"MATLAB 7.3 MAT"sv, "a MATLAB file"}}};

[[noreturn]] void refuse_text(std::string_view valid, const std::string& encoding) {
  const auto line = 1 + std::ranges::count(valid, '\n');
  throw InputError(message(
      line > 1 ? message("line ", line) : "its text", " is not valid ", encoding,
      "; save it as UTF-8 or, if all the files are alike, give --encoding with the right name, ",
      "such as WINDOWS-1252, SHIFT-JIS or UTF-16LE"));
}

void require_utf8(std::string_view text) {
  const auto* bytes = reinterpret_cast<const utf8proc_uint8_t*>(text.data());
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (bytes[at] < 128) continue;
    utf8proc_int32_t letter = 0;
    const auto length = utf8proc_iterate(bytes + at, std::ssize(text.substr(at)), &letter);
    if (length < 0) refuse_text(text.substr(0, at), "UTF-8");
    at += static_cast<std::size_t>(length) - 1;
  }
}

}  // namespace

std::string convert_to_utf8(std::string_view bytes, const std::string& encoding) {
  iconv_t opened = iconv_open("UTF-8", encoding.c_str());
  require(reinterpret_cast<std::intptr_t>(opened) != -1, "the encoding '", encoding,
          "' is unknown; `iconv --list` gives the names");
  const std::unique_ptr<std::remove_pointer_t<iconv_t>, int (*)(iconv_t)> converter(opened,
                                                                                    iconv_close);
  std::string text;
  std::array<char, 4096> block{};
  char* input = const_cast<char*>(bytes.data());  // iconv does not write through it.
  for (std::size_t input_left = bytes.size(); input_left > 0;) {
    char* output = block.data();
    std::size_t output_left = block.size();
    const std::size_t result = iconv(converter.get(), &input, &input_left, &output, &output_left);
    const bool invalid = result == static_cast<std::size_t>(-1) && errno != E2BIG;
    text.append(block.data(), output);
    if (invalid) refuse_text(text, encoding);
  }
  require_utf8(text);  // iconv lets through numbers that are past the end of Unicode.
  return text;
}

FileContent decode_text(const FileContent& content, const ReadOptions& options) {
  for (const auto& [signature, format] : other_formats) {
    require(!content.bytes.starts_with(signature), "it is ", format,
            "; save the table as .npy, CSV or TSV");
  }
  FileContent text = content;
  std::string encoding = options.encoding;
  for (const auto& [mark, marked] : byte_order_marks) {
    if (!text.bytes.starts_with(mark)) continue;
    text.bytes.remove_prefix(mark.size());
    encoding = marked;
    break;
  }
  if (!encoding.empty()) text = owned(convert_to_utf8(text.bytes, encoding));
  // DOS marks the end of a file, and some writers pad it.
  text.bytes = text.bytes.substr(0, text.bytes.find_last_not_of("\x1A\0"sv) + 1);
  require(text.bytes.find('\0') == std::string_view::npos, "it holds a zero byte, so it is ",
          "neither a .npy file nor text; if it is UTF-16, give --encoding UTF-16LE or UTF-16BE");
  if (encoding.empty()) require_utf8(text.bytes);
  return text;
}

FileContent owned(std::string text) {
  const auto owner = std::make_shared<std::string>(std::move(text));
  return {*owner, owner};
}

}  // namespace fastglz::detail
