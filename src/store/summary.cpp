#include "src/store/summary.hpp"

#include <cmath>
#include <nlohmann/json.hpp>

#include "fastglz/execution.hpp"
#include "src/base/message.hpp"
#include "src/store/file.hpp"

namespace fastglz::detail {
namespace {

using Json = nlohmann::ordered_json;

/// The value under a key such as "a/b", or null.
const Json* find_key(const Json& object, std::string_view key) {
  const std::size_t slash = key.find('/');
  const auto found = object.find(std::string(key.substr(0, slash)));
  if (found == object.end()) return nullptr;
  return slash == std::string_view::npos ? &*found : find_key(*found, key.substr(slash + 1));
}

Json& make_key(Json& object, std::string_view key) {
  const std::size_t slash = key.find('/');
  Json& value = object[std::string(key.substr(0, slash))];
  return slash == std::string_view::npos ? value : make_key(value, key.substr(slash + 1));
}

/// False if the value has another type.
template <class T>
bool extract(const Json& value, T& target) {
  if constexpr (std::is_same_v<T, double>) {
    target = std::nan("");
    if (value.is_null()) return true;
    if (!value.is_number()) return false;
  } else if constexpr (std::is_same_v<T, bool>) {
    if (!value.is_boolean()) return false;
  } else if constexpr (std::is_integral_v<T>) {
    if (!value.is_number_integer()) return false;
  } else if (!value.is_string()) {
    return false;
  }
  value.get_to(target);
  return true;
}

template <class T>
bool extract(const Json& value, std::vector<T>& target) {
  if (!value.is_array()) return false;
  for (const Json& element : value) {
    if (!extract(element, target.emplace_back())) return false;
  }
  return true;
}

bool extract(const Json& value, RouteCounts& target) {
  if (!value.is_object()) return false;
  for (const auto& entry : value.items()) {
    if (!extract(entry.value(), target[entry.key()])) return false;
  }
  return true;
}

}  // namespace

struct Summary::Content {
  Json json = Json::object();
  std::string source = "the summary";
};

Summary::Summary(std::string_view command) : content_(std::make_unique<Content>()) {
  set("format", "fastglz");
  set("format_version", format_version);
  set("fastglz_version", version());
  set("command", std::string(command));
}

Summary::Summary(const Summary& other) : content_(std::make_unique<Content>(*other.content_)) {}

Summary& Summary::operator=(const Summary& other) {
  if (this != &other) *content_ = *other.content_;
  return *this;
}

Summary::~Summary() = default;

Summary Summary::parse(std::string_view text, const std::string& source) {
  Summary summary("");
  summary.content_->source = source;
  summary.content_->json = Json::parse(text, nullptr, /*allow_exceptions=*/false);
  require(summary.content_->json.is_object(), source, " is damaged: it is not a JSON object");
  require(summary.get<std::string>("format", "") == "fastglz", source,
          " was not written by fastglz");
  const auto found = summary.get<Index>("format_version");
  require(found <= format_version, source, " has format version ", found, ", but this fastglz ",
          "reads up to version ", format_version, "; upgrade it");
  return summary;
}

Summary Summary::read(const std::filesystem::path& folder) {
  const auto path = folder / "summary.json";
  return parse(read_file(path).bytes, path.string());
}

template <class T>
void Summary::set(std::string_view key, const T& value) {
  make_key(content_->json, key) = value;
}

void Summary::record(const std::string& section, const Fields& options) {
  for (const Field& field : options) {
    const auto keep = [&]<class T>(const T& value) {
      if constexpr (!std::is_same_v<T, std::monostate>) set(section + "/" + field.name, value);
    };
    if (field.applies && field.identity == Identity::recorded) std::visit(keep, field.get());
  }
}

std::map<std::string, std::string> Summary::entries(std::string_view section) const {
  std::map<std::string, std::string> texts;
  if (const Json* object = find_key(content_->json, section)) {
    for (const auto& entry : object->items()) texts[entry.key()] = entry.value().dump();
  }
  return texts;
}

bool Summary::has(std::string_view key) const { return find_key(content_->json, key) != nullptr; }

template <class T>
T Summary::get(std::string_view key) const {
  const Json* value = find_key(content_->json, key);
  if (value == nullptr) throw InputError(message(content_->source, " has no '", key, "'"));
  T result{};
  require(extract(*value, result), content_->source, " is damaged: '", key, "' has the wrong type");
  return result;
}

std::string Summary::json() const {
  return content_->json.dump(2, ' ', false, Json::error_handler_t::replace) + '\n';
}

#define FASTGLZ_SUMMARY_TYPE(T)                                          \
  template void Summary::set<T>(std::string_view, std::add_const_t<T>&); \
  template std::type_identity_t<T> Summary::get<T>(std::string_view) const
FASTGLZ_SUMMARY_TYPE(bool);
FASTGLZ_SUMMARY_TYPE(int);
FASTGLZ_SUMMARY_TYPE(Index);
FASTGLZ_SUMMARY_TYPE(std::uint64_t);
FASTGLZ_SUMMARY_TYPE(double);
FASTGLZ_SUMMARY_TYPE(std::string);
FASTGLZ_SUMMARY_TYPE(std::vector<Index>);
FASTGLZ_SUMMARY_TYPE(std::vector<double>);
FASTGLZ_SUMMARY_TYPE(std::vector<std::string>);
FASTGLZ_SUMMARY_TYPE(RouteCounts);
#undef FASTGLZ_SUMMARY_TYPE

}  // namespace fastglz::detail
