#include "src/store/npy.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstring>
#include <fstream>
#include <limits>
#include <utility>

#include "src/base/message.hpp"
#include "src/matrix/extent.hpp"

namespace fastglz::detail {
namespace {

constexpr std::string_view npy_magic = "\x93NUMPY";
constexpr bool little_endian = std::endian::native == std::endian::little;
constexpr const char* damaged = "its .npy header is damaged";

/// What follows `key:` in the header, which is a Python dictionary.
std::string_view header_value(std::string_view header, std::string_view key) {
  const auto colon = header.find(':', header.find(key));
  require(colon != std::string_view::npos, damaged);
  const auto start = header.find_first_not_of(' ', colon + 1);
  require(start != std::string_view::npos, damaged);
  return header.substr(start);
}

std::vector<Index> parse_shape(std::string_view text) {
  const auto end = text.find(')');
  require(text.front() == '(' && end != std::string_view::npos, damaged);
  std::vector<Index> shape;
  for (auto at = text.find_first_not_of(" ,L", 1); at < end;) {
    Index extent = -1;
    const auto parsed = std::from_chars(text.data() + at, text.data() + end, extent);
    require(parsed.ec == std::errc{} && extent >= 0, damaged);
    shape.push_back(extent);
    at = text.find_first_not_of(" ,L", static_cast<std::size_t>(parsed.ptr - text.data()));
  }
  return shape;
}

void parse_type(std::string_view text, NpyArray& array) {
  require(text.front() != '[', "it holds a structured array; save a plain numeric one");
  const auto end = text.find(text.front(), 1);
  require(end != std::string_view::npos && end >= 3, damaged);
  const std::string_view type = text.substr(1, end - 1);
  array.swapped = type[0] == (little_endian ? '>' : '<');
  array.kind = type[1];
  require(array.kind != 'O', "it holds Python objects; save it after astype(float) or astype(str)");
  std::uint32_t size = 0;
  std::from_chars(type.data() + 2, type.data() + type.size(), size);
  array.item_size = std::size_t{size} * (array.kind == 'U' ? 4 : 1);
  const bool word = size == 2 || size == 4 || size == 8;
  const bool integer = (array.kind == 'i' || array.kind == 'u') && (word || size == 1);
  const bool real = array.kind == 'f' && (word || size == sizeof(long double));
  require(integer || real || (array.kind == 'b' && size == 1) || (array.is_text() && size > 0),
          "its type '", type, "' is not a real number, an integer, a boolean or text");
}

template <class Stored>
Stored load_number(const char* source, bool swapped) {
  std::array<char, sizeof(Stored)> bytes{};
  std::memcpy(bytes.data(), source, sizeof(Stored));
  if (swapped) std::reverse(bytes.begin(), bytes.end());
  return std::bit_cast<Stored>(bytes);
}

/// An IEEE binary16 number.
struct Half {
  std::uint16_t bits;

  explicit operator double() const {
    const int exponent = (bits >> 10) & 31;
    const int fraction = bits & 1023;
    double size = exponent == 0 ? std::ldexp(fraction, -24)  //
                                : std::ldexp(fraction + 1024, exponent - 25);
    if (exponent == 31) size = fraction == 0 ? HUGE_VAL : std::nan("");
    return (bits >> 15) != 0 ? -size : size;
  }
};

template <class T, class Stored>
T convert(Stored value) {
  if constexpr (std::is_floating_point_v<T>) {
    return static_cast<T>(static_cast<double>(value));
  } else if constexpr (std::is_integral_v<Stored>) {
    require(std::in_range<T>(value), "the value ", +value, " is too large");
    return static_cast<T>(value);
  } else {
    const auto real = static_cast<double>(value);
    const double limit = -static_cast<double>(std::numeric_limits<T>::min());
    require(real == std::floor(real) && std::abs(real) < limit, "the value ", real,
            " is not an integer");
    return static_cast<T>(real);
  }
}

template <class T, class Stored>
std::vector<T> convert_all(const NpyArray& array) {
  std::vector<T> values(static_cast<std::size_t>(array.size()));
  const char* source = array.data.bytes.data();
  for (T& value : values) {
    value = convert<T>(load_number<Stored>(source, array.swapped));
    source += sizeof(Stored);
  }
  return values;
}

template <class T, class Signed>
std::vector<T> convert_integers(const NpyArray& array) {
  return array.kind == 'i' ? convert_all<T, Signed>(array)
                           : convert_all<T, std::make_unsigned_t<Signed>>(array);
}

/// Whatever follows the header is taken for the data.
NpyArray parse_npy_header(std::string_view bytes) {
  require(is_npy(bytes), "it is not a .npy file");
  require(bytes.size() >= 12, "it is cut short");
  const int major = static_cast<unsigned char>(bytes[6]);
  require(major >= 1 && major <= 3, "version ", major, " of the .npy format is not supported");
  const std::size_t start = major == 1 ? 10 : 12;
  const std::size_t length = major == 1 ? load_number<std::uint16_t>(&bytes[8], !little_endian)
                                        : load_number<std::uint32_t>(&bytes[8], !little_endian);
  require(bytes.size() >= start + length, "it is cut short");
  const std::string_view header = bytes.substr(start, length);

  NpyArray array;
  parse_type(header_value(header, "descr"), array);
  const std::string_view order = header_value(header, "fortran_order");
  array.fortran_order = order.starts_with("True");
  require(array.fortran_order || order.starts_with("False"), damaged);
  array.shape = parse_shape(header_value(header, "shape"));
  array.data.bytes = bytes.substr(start + length);
  return array;
}

}  // namespace

template <class T>
std::vector<T> NpyArray::values() const {
  require(!is_text(), "it holds text, not numbers");
  if (kind == 'f') {
    if (item_size == 2) return convert_all<T, Half>(*this);
    if (item_size == 4) return convert_all<T, float>(*this);
    return item_size == 8 ? convert_all<T, double>(*this) : convert_all<T, long double>(*this);
  }
  if (item_size == 1) return convert_integers<T, std::int8_t>(*this);
  if (item_size == 2) return convert_integers<T, std::int16_t>(*this);
  if (item_size == 4) return convert_integers<T, std::int32_t>(*this);
  return convert_integers<T, std::int64_t>(*this);
}

template std::vector<float> NpyArray::values() const;
template std::vector<double> NpyArray::values() const;
template std::vector<Index> NpyArray::values() const;
template std::vector<std::int32_t> NpyArray::values() const;

bool is_npy(std::string_view bytes) { return bytes.starts_with(npy_magic); }

NpyArray parse_npy(const FileContent& content) {
  NpyArray array = parse_npy_header(content.bytes);
  std::size_t needed = array.item_size;
  for (const Index extent : array.shape) {
    require(!__builtin_mul_overflow(needed, extent, &needed), "its shape is impossibly large");
  }
  const std::string_view data = array.data.bytes;
  require(data.size() >= needed, "it is cut short: its shape needs ", needed,
          " bytes of data, and it has ", data.size());
  require(data.size() == needed, "it has ", data.size() - needed,
          " bytes after its array; save one array to a file");
  array.data.owner = content.owner;
  return array;
}

void refuse_oversized_npy(const std::filesystem::path& path) {
  std::error_code error;
  if (std::filesystem::file_size(path, error) <= most_rows_or_columns || error) return;
  std::string start(1 << 16, '\0');
  std::ifstream(path, std::ios::binary).read(start.data(), std::ssize(start));
  if (!is_npy(start)) return;
  naming_source(path, [&] {
    const std::vector<Index> shape = parse_npy_header(start).shape;
    double columns = 1;
    for (std::size_t at = 1; at < shape.size(); ++at) columns *= static_cast<double>(shape[at]);
    require(shape.empty() || (shape[0] <= most_rows_or_columns && columns <= most_rows_or_columns),
            "it passes the limit of ", most_rows_or_columns, " rows or columns");
  });
}

NpyArray read_npy(const std::filesystem::path& path) {
  const FileContent content = read_file(path);
  return naming_source(path, [&] {
    NpyArray array = parse_npy(content);
    require(!array.is_text(), "it holds text, not numbers");
    require(!array.fortran_order || array.shape.size() < 2, "it is not in C order");
    return array;
  });
}

std::string npy_header(char kind, std::size_t item_size, const std::vector<Index>& shape) {
  constexpr std::size_t total = npy_header_bytes;
  std::string header(npy_magic);
  header += {1, 0, static_cast<char>(total - 10), 0};
  header += message("{'descr': '", little_endian ? '<' : '>', kind, item_size,
                    "', 'fortran_order': False, 'shape': (");
  for (const Index extent : shape) header += message(extent, ", ");
  header += ")}";
  if (header.size() >= total) throw RunError("an array has too many dimensions for its header");
  header.resize(total - 1, ' ');
  return header + '\n';
}

}  // namespace fastglz::detail
