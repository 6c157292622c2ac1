// The content of summary.json. It hides the JSON library from the rest of the library.
#pragma once

#include <concepts>
#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "src/schema/field.hpp"

namespace fastglz::detail {

/// The version of every output folder. Readers refuse a later one.
inline constexpr Index format_version = 1;

template <class T, class... Types>
concept OneOf = (std::same_as<T, Types> || ...);
template <class T>
concept SummaryValue =
    OneOf<T, bool, int, Index, std::uint64_t, double, std::string, std::vector<Index>,
          std::vector<double>, std::vector<std::string>, RouteCounts>;

/// A JSON object whose keys keep their order. "a/b" is key b of the object under key a.
class Summary {
 public:
  /// Starts with "format", "format_version", "fastglz_version" and "command".
  explicit Summary(std::string_view command);
  Summary(const Summary& other);
  Summary& operator=(const Summary& other);
  ~Summary();

  /// Throws InputError, naming `source`, unless the text is a summary in a known format.
  static Summary parse(std::string_view text, const std::string& source);
  /// Reads the summary.json of an output folder.
  static Summary read(const std::filesystem::path& folder);

  /// T is a SummaryValue. JSON has no NaN or infinity: both are written as null and read as NaN.
  template <class T>
  void set(std::string_view key, const T& value);
  void set(std::string_view key, const char* value) { set(key, std::string(value)); }
  /// Sets "section/name" for each option that is recorded and applies.
  void record(const std::string& section, const Fields& options);

  [[nodiscard]] bool has(std::string_view key) const;
  /// Throws InputError if the key is missing or has another type.
  template <class T>
  [[nodiscard]] T get(std::string_view key) const;
  template <class T>
  [[nodiscard]] T get(std::string_view key, const T& fallback) const {
    return has(key) ? get<T>(key) : fallback;
  }

  /// The JSON text of each entry of a section.
  [[nodiscard]] std::map<std::string, std::string> entries(std::string_view section) const;
  [[nodiscard]] std::string json() const;

 private:
  struct Content;
  std::unique_ptr<Content> content_;
};

}  // namespace fastglz::detail
