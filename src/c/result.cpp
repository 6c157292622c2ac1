#include "src/c/result.hpp"

#include <algorithm>
#include <memory>

#include "src/store/archive.hpp"
#include "src/store/result_fields.hpp"

namespace fastglz::detail {
namespace {

/// Lists members under names such as "best.score" and "curves.0.mean".
class Flattener {
 public:
  explicit Flattener(fastglz_result& result, std::string prefix = "")
      : result_(result), prefix_(std::move(prefix)) {}

  template <class T>
  void operator()(const std::string& key, T& member, const Layout& layout = Layout()) {
    if (layout.is_internal) return;
    const std::string name = prefix_ + key;
    if constexpr (std::is_enum_v<T>) {
      result_.texts[name] = {{name_of(member)}};
    } else if constexpr (std::is_same_v<T, std::string>) {
      result_.texts[name] = {{member}};
    } else if constexpr (std::is_same_v<T, std::vector<std::string>>) {
      result_.texts[name] = {member};
    } else if constexpr (std::is_same_v<T, RouteCounts>) {
      for (const auto& [route, fits] : member) add_numbers(name + "." + route, &fits, 1);
    } else if constexpr (std::is_arithmetic_v<T>) {
      add_numbers(name, &member, 1);
    } else if constexpr (!std::ranges::range<T>) {
      Flattener inner(result_, name + ".");
      fields(member, inner);
    } else if constexpr (std::is_scalar_v<typename T::value_type>) {
      add_numbers(name, member.data(), std::ssize(member));
    } else {
      for (std::size_t at = 0; at < member.size(); ++at) (*this)(message(key, ".", at), member[at]);
    }
  }

 private:
  void add_numbers(const std::string& name, const auto* values, Index count) {
    result_.numbers[name] = {count, [values](Index at) { return static_cast<double>(values[at]); }};
  }

  fastglz_result& result_;
  std::string prefix_;
};

template <class Member>
const Member& member_named(const std::map<std::string, Member>& members, const char* name,
                           const char* kind) {
  const auto found = members.find(&given("the member's name", name));
  require(found != members.end(), "the result has no ", kind, " called '", name, "'; its texts '",
          kind, "' list those that it has");
  return found->second;
}

/// Calls `use` with the result of a run.
void with_run(const fastglz_result* result, const auto& use) {
  const auto visit = [&]<class T>(const T& content) {
    require(!std::is_same_v<T, fastglz_result::Plain>, "only the result of a run can be stored");
    if constexpr (!std::is_same_v<T, fastglz_result::Plain>) use(content);
  };
  std::visit(visit, given("result", result).content);
}

}  // namespace
}  // namespace fastglz::detail

namespace c = fastglz::detail;

fastglz_result::fastglz_result(Content given, const fastglz::Explanation* explanation)
    : content(std::move(given)) {
  c::Flattener flatten(*this);
  const auto list = [&]<class T>(T& held) {
    if constexpr (std::is_same_v<T, Plain>) {
      if (!held.predictions.empty()) flatten("predictions", held.predictions);
      for (auto& [role, coded] : held.coded) flatten(role, coded);
      for (auto& [name, values] : held.texts) flatten(name, values);
    } else if constexpr (std::is_same_v<T, fastglz::Paths>) {
      c::fields(held, flatten);
      numbers["fits"] = {fastglz::status_count,
                         [counts = c::status_counts(held.status)](fastglz::Index code) {
                           return static_cast<double>(counts[code]);
                         }};
    } else {
      c::fields(held, flatten);
      texts["description"] = {{describe(held)}};
    }
  };
  std::visit(list, content);
  if (explanation != nullptr) texts["explanation"] = {{explanation->text()}};
  Texts of_numbers;
  Texts of_texts;
  for (const auto& member : numbers) of_numbers.values.push_back(member.first);
  for (const auto& member : texts) of_texts.values.push_back(member.first);
  texts["numbers"] = std::move(of_numbers);
  texts["texts"] = std::move(of_texts);
  for (auto& [name, member] : texts) {
    for (const std::string& value : member.values) member.pointers.push_back(value.c_str());
  }
}

void fastglz_result_free(fastglz_result* result) { delete result; }

fastglz_status fastglz_get_numbers(const fastglz_result* result, const char* name, double* values,
                                   int64_t capacity, int64_t* count) {
  if (count != nullptr) *count = 0;
  return c::guarded([&] {
    const auto& member = c::member_named(c::given("result", result).numbers, name, "numbers");
    c::require(capacity <= 0 || values != nullptr, "values is NULL");
    for (int64_t at = 0; at < std::min(capacity, member.count); ++at) values[at] = member.at(at);
    if (count != nullptr) *count = member.count;
  });
}

fastglz_status fastglz_get_texts(const fastglz_result* result, const char* name,
                                 const char* const** values, int64_t* count) {
  return c::guarded([&] {
    c::given("values", values) = nullptr;
    c::given("count", count) = 0;
    const auto& member = c::member_named(c::given("result", result).texts, name, "texts");
    *values = member.pointers.data();
    *count = std::ssize(member.pointers);
  });
}

fastglz_status fastglz_to_bytes(const fastglz_result* result, const void** bytes, int64_t* size) {
  return c::guarded([&] {
    c::given("bytes", bytes) = nullptr;
    c::given("size", size) = 0;
    c::with_run(result, [&]<class T>(const T& content) {
      const std::scoped_lock lock(result->archiving);
      if (!result->archive.empty()) return;
      if constexpr (fastglz::ResamplingResult<T>) {
        result->archive = fastglz::to_bytes(content);
      } else {
        result->archive = c::write_archive(content);
      }
    });
    *bytes = result->archive.data();
    *size = std::ssize(result->archive);
  });
}

fastglz_status fastglz_from_bytes(const void* bytes, int64_t size, fastglz_result** result) {
  return c::make_handle(result, [&] {
    c::require(bytes != nullptr && size > 0, "there are no bytes to read");
    const std::string_view archive(static_cast<const char*>(bytes), size);
    const std::string source = "the stored result";
    const std::string kind = c::archived_kind(archive, source);
    const auto read = [&]<class T>(std::type_identity<T>) {
      return std::make_unique<fastglz_result>(c::read_archive<T>(archive, source));
    };
    if (kind == "fit") return read(std::type_identity<fastglz::Paths>());
    if (kind == "cv") return read(std::type_identity<fastglz::CrossValidation>());
    if (kind == "permute") return read(std::type_identity<fastglz::PermutationTest>());
    if (kind == "scan") return read(std::type_identity<fastglz::Scan>());
    return read(std::type_identity<fastglz::Bootstrap>());
  });
}

fastglz_status fastglz_save(const fastglz_result* result, const char* folder) {
  return c::guarded([&] {
    const std::filesystem::path path = &c::given("folder", folder);
    c::with_run(result, [&]<class T>(const T& content) {
      if constexpr (fastglz::ResamplingResult<T>) {
        fastglz::save(content, path);
      } else {
        throw fastglz::InputError("a result of fit has no folder; use fastglz_to_bytes");
      }
    });
  });
}
