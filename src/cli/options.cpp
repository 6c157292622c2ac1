#include "src/cli/options.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <limits>

#include "src/base/message.hpp"
#include "src/cli/tables/cells.hpp"

namespace fastglz::cli {
namespace {

using detail::excerpt;
using detail::require;

std::optional<double> parse_real(std::string_view text) {
  // A comma separates the items of a list, so it never groups digits.
  if (text.find(',') != std::string_view::npos) return std::nullopt;
  return detail::parse_number(detail::trim(text));
}

template <class Integer>
Integer parse_count(const std::string& option, const std::string& text) {
  Integer value = 0;
  const auto parsed = std::from_chars(text.data(), text.data() + text.size(), value);
  require(detail::is_digits(text) && parsed.ec == std::errc{}, option, " is ", excerpt(text),
          "; it must be a whole number from 0 to ", std::numeric_limits<Integer>::max());
  return value;
}

bool is_on(const detail::Field& field) { return field.get() == detail::Value(true); }

std::string plain_flag(const detail::Field& field) {
  std::string flag = (is_on(field) ? "--no-" : "--") + field.name;
  std::replace(flag.begin(), flag.end(), '_', '-');
  return flag;
}

/// Sets how the option's value is shown and stored.
template <class T>
void bind_option(Option& option, T* member) {
  option.value_name = std::is_same_v<T, std::vector<double>> ? "VALUES" : "FILE";
  const std::string name = option.name;
  if constexpr (std::is_same_v<T, bool>) {
    option.value_name.clear();
    option.store = [member, value = !*member](const std::string& /*text*/) { *member = value; };
  } else if constexpr (std::is_same_v<T, std::optional<bool>>) {
    option.value_name.clear();
    option.store = [member, value = !name.starts_with("--no-")](const std::string& /*text*/) {
      *member = value;
    };
  } else if constexpr (std::is_integral_v<T>) {
    option.value("N").shown_default = std::to_string(*member);
    option.store = [=](const std::string& text) { *member = parse_count<T>(name, text); };
  } else if constexpr (std::is_convertible_v<double, T>) {
    const std::optional<double> present = *member;
    option.value("NUMBER").shown_default = present ? detail::message(*present) : "";
    option.store = [=](const std::string& text) {
      const std::optional<double> number = parse_real(text);
      require(number.has_value(), name, " is ", excerpt(text),
              "; it must be a number, such as 0.5");
      *member = number.value_or(0);
    };
  } else if constexpr (std::is_same_v<T, std::vector<std::string>>) {
    option.value("TEXT").repeatable = true;
    option.store = [=](const std::string& text) { member->push_back(text); };
  } else {
    constexpr bool textual = std::is_convertible_v<T, std::string>;
    if constexpr (textual) option.shown_default = *member;
    if constexpr (std::is_same_v<T, std::string>) option.value("TEXT");
    option.store = [=](const std::string& text) {
      require(!text.empty(), name, " is empty");
      if constexpr (textual) *member = text;
    };
  }
}

void bind_option(Option& option, const detail::Named& member) {
  for (const std::string& choice : member.choices) {
    option.value_name += (option.value_name.empty() ? "" : "|") + choice;
  }
  option.shown_default = member.get().value_or("");
  option.store = [member, name = option.name](const std::string& text) { member.set(name, text); };
}

}  // namespace

std::optional<std::vector<double>> parse_number_list(std::string_view text) {
  std::vector<double> numbers;
  for (std::size_t start = 0; start <= text.size();) {
    const std::size_t end = std::min(text.find(',', start), text.size());
    const std::optional<double> number = parse_real(text.substr(start, end - start));
    if (!number) return std::nullopt;
    numbers.push_back(*number);
    start = end + 1;
  }
  return numbers;
}

std::string flag_of(const detail::Field& field) { return field.flag.value_or(plain_flag(field)); }

Option& Options::add(const detail::Field& field) {
  const std::string& help = field.help;
  Option& option = options_.emplace_back(Option{flag_of(field), help, section_});
  if (field.flag && !field.name.empty()) option.other_name = plain_flag(field);
  if (is_on(field)) option.help = "Do not " + detail::ascii_lower(help.substr(0, 1)) + &help[1];
  std::visit([&](const auto& member) { bind_option(option, member); }, field.target);
  return option;
}

void Options::add(const detail::Fields& fields) {
  for (const detail::Field& field : detail::offered_for(command_, fields)) {
    const std::string flag = flag_of(field);
    if (!flag.empty() && std::ranges::count(options_, flag, &Option::name) == 0) add(field);
  }
}

Option& Options::operator[](std::string_view name) {
  return options_.at(std::ranges::find(options_, name, &Option::name) - options_.begin());
}

std::string Options::text(std::string_view name) const {
  const auto found = std::ranges::find(options_, name, &Option::name);
  return found == options_.end() ? "" : found->text;
}

bool Options::given(std::string_view name) const {
  return std::any_of(options_.begin(), options_.end(),
                     [name](const Option& option) { return option.given && option.name == name; });
}

void Options::forbid_together(std::string_view first, std::string_view second) const {
  require(!given(first) || !given(second), first, " and ", second, " cannot be given together");
}

}  // namespace fastglz::cli
