// Records are maps, and enumerations are their names. An array of numbers is a byte string, tagged
// with its type (RFC 8746); integers take the least width that holds them all. Counts of statuses
// are a map by name, and an array of statuses is "codes" into its own list of "names".
#include "src/store/keyed.hpp"

#include <algorithm>
#include <bit>
#include <nlohmann/json.hpp>
#include <utility>

#include "src/schema/names.hpp"
#include "src/store/result_fields.hpp"

namespace fastglz::detail {
namespace {

using Json = nlohmann::ordered_json;

/// Calls `use(Stored(), tag)` for each type of array, the narrowest first, until it returns true.
template <class T>
bool any_array_type(const auto& use) {
  if constexpr (std::is_floating_point_v<T>) {
    return use(double(), 86U);
  } else {
    return use(std::int8_t(), 72U) || use(std::int16_t(), 77U) || use(std::int32_t(), 78U) ||
           use(std::int64_t(), 79U);
  }
}

/// Copies one number between memory and a little-endian array.
template <std::size_t size>
void copy_number(void* target, const void* source) {
  std::memcpy(target, source, size);
  if constexpr (std::endian::native != std::endian::little) {
    std::reverse(static_cast<char*>(target), static_cast<char*>(target) + size);
  }
}

template <class T>
Json packed(const std::vector<T>& values) {
  T least = 0;
  T most = 0;
  if constexpr (std::is_integral_v<T>) {
    for (const T value : values) {
      least = std::min(least, value);
      most = std::max(most, value);
    }
  }
  Json array;
  any_array_type<T>([&]<class Stored>(Stored, unsigned tag) {
    if (static_cast<Stored>(least) != least || static_cast<Stored>(most) != most) return false;
    std::vector<std::uint8_t> bytes(values.size() * sizeof(Stored));
    std::uint8_t* next = bytes.data();
    for (const T value : values) {
      const auto stored = static_cast<Stored>(value);
      copy_number<sizeof stored>(std::exchange(next, next + sizeof stored), &stored);
    }
    array = Json::binary(std::move(bytes), tag);
    return true;
  });
  return array;
}

template <class T>
Json encoded(const T& value) {
  if constexpr (std::is_enum_v<T>) {
    return name_of(value);
  } else if constexpr (std::is_arithmetic_v<T> || OneOf<T, std::string, RouteCounts>) {
    return value;
  } else if constexpr (NumberArray<T>) {
    return packed(value);
  } else if constexpr (std::same_as<T, std::vector<Status>>) {
    std::vector<std::int32_t> codes(value.size());
    std::ranges::transform(value, codes.begin(), [](Status one) { return static_cast<int>(one); });
    Json map = Json::object();
    map["names"] = names(Status());
    map["codes"] = packed(codes);
    return map;
  } else if constexpr (std::same_as<T, StatusCounts>) {
    Json map = Json::object();
    for (std::size_t at = 0; at < value.size(); ++at) map[names(Status())[at]] = value[at];
    return map;
  } else if constexpr (Record<T>) {
    Json map = Json::object();
    // Growing an ordered map would copy its values.
    std::size_t rows = 0;
    const auto count = [&](const auto&... /*row*/) { ++rows; };
    fields(value, count);
    map.get_ref<Json::object_t&>().reserve(rows);
    const auto put = [&](const char* name, const auto& member, const auto&... /*layout*/) {
      map[name] = encoded(member);
    };
    fields(value, put);
    return map;
  } else {
    Json list = Json::array();
    for (const auto& item : value) list.push_back(encoded(item));
    return list;
  }
}

class KeyedReader {
 public:
  explicit KeyedReader(ByteReader& bytes) : bytes_(bytes) {}

  template <class Result>
  Result read() {
    outline_item(0);
    const Json map = Json::from_cbor(outline_, /*strict=*/true, /*allow_exceptions=*/false,
                                     Json::cbor_tag_handler_t::store);
    Result result;
    get(map, result);
    return result;
  }

 private:
  enum Major : unsigned { byte_string = 2, text_string, list_of_items, map_of_items, tagged_item };
  static constexpr int deepest = 16;
  static constexpr std::uint64_t most_keys = 1000;

  /// The parser takes a byte string one byte at a time, and recurses without limit. So it is given
  /// a copy whose depth is checked, and in which a byte string is its number in `arrays_`.
  void outline_item(int depth) {
    const auto head = static_cast<unsigned char>(bytes_.take(1)[0]);
    const unsigned major = head >> 5U;
    const unsigned small = head & 31U;
    bytes_.expect(depth < deepest && small < 28);
    const std::string_view large = bytes_.take(small < 24 ? 0 : 1U << (small - 24));
    std::uint64_t count = large.empty() ? small : 0;
    for (const char byte : large) count = count << 8U | static_cast<unsigned char>(byte);

    if (major == byte_string) {
      outline_ += static_cast<char>(byte_string << 5U | sizeof(std::uint64_t));
      append_word(outline_, arrays_.size());
      arrays_.push_back(bytes_.take(count));
      return;
    }
    (outline_ += static_cast<char>(head)) += large;
    if (major == text_string) outline_ += bytes_.take(count);
    bytes_.expect(major != map_of_items || count <= most_keys);
    std::uint64_t items = major == list_of_items ? count : major == map_of_items ? 2 * count : 0;
    if (major == tagged_item) items = 1;
    for (; items > 0; --items) outline_item(depth + 1);
  }

  template <class T>
  void unpack(const Json& array, std::vector<T>& values) const {
    bytes_.expect(array.is_binary() && array.get_binary().size() == sizeof(std::uint64_t));
    const Json::binary_t& number = array.get_binary();
    const std::uint64_t at = word_at({reinterpret_cast<const char*>(number.data()), number.size()});
    bytes_.expect(at < arrays_.size());
    const std::string_view bytes = arrays_[at];
    bytes_.expect(any_array_type<T>([&]<class Stored>(Stored stored, unsigned tag) {
      if (number.subtype() != tag || sizeof stored > sizeof(T)) return false;
      values.resize(bytes.size() / sizeof stored);
      const char* next = bytes.data();
      for (T& value : values) {
        copy_number<sizeof stored>(&stored, std::exchange(next, next + sizeof stored));
        value = static_cast<T>(stored);
      }
      return bytes.size() % sizeof stored == 0;
    }));
  }

  template <class Enum>
  [[nodiscard]] Enum named(const std::string& name) const {
    const auto known = names(Enum());
    const auto found = std::find(known.begin(), known.end(), name);
    require(found != known.end(), bytes_.source(), " uses the name ",
            Json(name).dump(-1, ' ', true, Json::error_handler_t::replace),
            ", which this fastglz does not know; upgrade it");
    return static_cast<Enum>(found - known.begin());
  }

  template <class T>
  void get_member(const Json& map, const char* name, T& member) const {
    bytes_.expect(map.is_object());
    if (const auto found = map.find(name); found != map.end()) get(*found, member);
  }

  void get(const Json& map, StatusCounts& counts) const {
    bytes_.expect(map.is_object());
    for (const auto& entry : map.items()) {
      Index count = 0;
      get(entry.value(), count);
      if (count != 0) counts[static_cast<std::size_t>(named<Status>(entry.key()))] = count;
    }
  }

  void get(const Json& map, RouteCounts& counts) const {
    bytes_.expect(map.is_object());
    for (const auto& entry : map.items()) get(entry.value(), counts[entry.key()]);
  }

  void get(const Json& map, std::vector<Status>& statuses) const {
    std::vector<std::string> listed;
    std::vector<std::int32_t> codes;
    get_member(map, "names", listed);
    get_member(map, "codes", codes);
    statuses.resize(codes.size());
    for (std::size_t at = 0; at < codes.size(); ++at) {
      bytes_.expect(codes[at] >= 0 && codes[at] < std::ssize(listed));
      const bool repeated = at > 0 && codes[at] == codes[at - 1];
      statuses[at] = repeated ? statuses[at - 1] : named<Status>(listed[codes[at]]);
    }
  }

  template <class T>
  void get(const Json& stored, T& value) const {
    if constexpr (std::is_enum_v<T>) {
      bytes_.expect(stored.is_string());
      value = named<T>(stored.get_ref<const std::string&>());
    } else if constexpr (std::is_arithmetic_v<T> || std::same_as<T, std::string>) {
      bytes_.expect(std::same_as<T, std::string> ? stored.is_string()
                    : std::same_as<T, bool>      ? stored.is_boolean()
                    : std::is_integral_v<T>      ? stored.is_number_integer()
                                                 : stored.is_number());
      stored.get_to(value);
    } else if constexpr (NumberArray<T>) {
      unpack(stored, value);
    } else if constexpr (Record<T>) {
      const auto take = [&](const char* name, auto& member, const auto&... /*layout*/) {
        this->get_member(stored, name, member);
      };
      fields(value, take);
    } else {
      bytes_.expect(stored.is_array());
      value.clear();
      for (const Json& item : stored) get(item, value.emplace_back());
    }
  }

  ByteReader& bytes_;
  std::string outline_;
  std::vector<std::string_view> arrays_;
};

}  // namespace

template <class Result>
void append_keyed(std::string& bytes, const Result& result) {
  Json::to_cbor(encoded(result), bytes);
}

template <class Result>
Result read_keyed(ByteReader& bytes) {
  return KeyedReader(bytes).read<Result>();
}

template void append_keyed(std::string&, const Paths&);
template void append_keyed(std::string&, const CrossValidation&);
template void append_keyed(std::string&, const PermutationTest&);
template void append_keyed(std::string&, const Bootstrap&);
template void append_keyed(std::string&, const Scan&);
template Paths read_keyed(ByteReader&);
template CrossValidation read_keyed(ByteReader&);
template PermutationTest read_keyed(ByteReader&);
template Bootstrap read_keyed(ByteReader&);
template Scan read_keyed(ByteReader&);

}  // namespace fastglz::detail
