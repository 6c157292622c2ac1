#include "src/schema/field.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "src/base/message.hpp"

namespace fastglz::detail {
namespace {

/// Whether `member` took the value. R has only doubles, so a whole one serves as an integer.
template <class Member, class Given>
bool assign(Member& member, const Given& value) {
  constexpr bool number = std::is_arithmetic_v<Given> && !std::is_same_v<Given, bool>;
  constexpr bool is_switch =
      std::is_same_v<Member, bool> || std::is_same_v<Member, std::optional<bool>>;
  if constexpr (std::is_same_v<Member, Given> || (is_switch && std::is_same_v<Given, bool>)) {
    member = value;
  } else if constexpr (!number || is_switch) {
    return false;
  } else if constexpr (std::is_integral_v<Member> && std::is_integral_v<Given>) {
    if (!std::in_range<Member>(value)) return false;
    member = static_cast<Member>(value);
  } else if constexpr (std::is_integral_v<Member>) {
    return value == std::floor(value) && std::abs(value) < 0x1p63 &&
           assign(member, static_cast<Index>(value));
  } else if constexpr (std::is_convertible_v<double, Member>) {
    member = static_cast<double>(value);
  } else {
    return false;
  }
  return true;
}

template <class Number>
void check_number(const Field& field, const Number& number) {
  if constexpr (std::is_arithmetic_v<Number>) {
    const auto value = static_cast<double>(number);
    if ((field.least.allowed ? value >= field.least.value : value > field.least.value) &&
        (field.most.allowed ? value <= field.most.value : value < field.most.value)) {
      return;
    }
    require(field.rule().empty(), field.subject.empty() ? field.name : field.subject, " is ",
            number, "; it must ", field.rule(), field.hint);
  }
}

}  // namespace

Value Field::get() const {
  const auto read = []<class T>(const T& member) -> Value {
    if constexpr (std::is_same_v<T, Named>) {
      if (const auto text = member.get()) return *text;
    } else if constexpr (std::is_same_v<T, std::optional<double>*> ||
                         std::is_same_v<T, std::optional<bool>*>) {
      if (*member) return **member;
    } else if constexpr (std::is_arithmetic_v<std::remove_pointer_t<T>>) {
      return *member;
    }
    return {};
  };
  return std::visit(read, target);
}

void Field::set(const Value& value) const {
  const auto write = [this]<class T, class Given>(const T& member, const Given& given) {
    if constexpr (!std::is_same_v<T, Named>) {
      return assign(*member, given);
    } else if constexpr (std::is_same_v<Given, std::string>) {
      member.set(name, given);
    }
    return std::is_same_v<Given, std::string>;
  };
  require(std::visit(write, target, value), name, " cannot hold a value of that kind or size");
}

std::string Field::rule() const {
  const auto text = [](double limit) {
    return limit == std::floor(limit) ? message(static_cast<Index>(limit)) : message(limit);
  };
  if (std::isinf(least.value)) return "";
  const std::string low = text(least.value);
  const std::string start = (least.allowed ? "be at least " : "be above ") + low;
  if (std::isinf(most.value)) {
    if (least.value != 0) return start;
    if (!least.allowed) return "be positive and finite";
    return std::holds_alternative<std::optional<double>*>(target) ? "be finite and not negative"
                                                                  : "not be negative";
  }
  const std::string high = text(most.value);
  if (least.allowed && most.allowed) return "be from " + low + " to " + high;
  if (!least.allowed && !most.allowed) return "be between " + low + " and " + high;
  return start + (most.allowed ? " and at most " : " and below ") + high;
}

Fields operator+(Fields first, const Fields& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

Fields offered_for(std::string_view command, Fields fields) {
  std::erase_if(
      fields, [&](const Field& field) { return std::ranges::count(field.unused_by, command) > 0; });
  return fields;
}

Field field_named(const Fields& fields, std::string_view name) {
  const auto found = std::ranges::find(fields, name, &Field::name);
  require(found != fields.end(), "there is no option called '", name, "'");
  return *found;
}

void check_fields(const Fields& fields) {
  for (const Field& field : fields) {
    if (field.applies) std::visit([&](const auto& x) { check_number(field, x); }, field.get());
  }
}

}  // namespace fastglz::detail
