#include "src/cli/tables/cells.hpp"

#include "src/base/message.hpp"

namespace fastglz::detail {

std::string Cell::name() const {
  if (text.size() > most_name_bytes) {
    throw InputError(message("the name or label ", excerpt(text.substr(0, 200)),
                             " passes the limit of ", most_name_bytes, " bytes"));
  }
  std::string result;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (quoted && (text.substr(at, 2) == "\"\"" || text.substr(at, 2) == "\\\"")) ++at;
    result += text[at];
    if (text.substr(at, 2) == "\xC2\xA0") {  // A no-break space looks like any other.
      result.back() = ' ';
      ++at;
    }
  }
  return result;
}

std::string Cell::key() const { return text.size() > most_name_bytes ? "" : name_key(name()); }

bool is_number(std::string_view text) {
  return is_digits(text) || parse_number(text, Decimal::point) ||
         parse_number(text, Decimal::comma);
}

bool is_word(std::string_view text) { return !is_number(text) && !is_missing(text); }

Decimal decimal_mark_of(std::string_view text) {
  if (text.find_first_of(".,") == std::string_view::npos) return Decimal::automatic;
  const bool point = parse_number(text, Decimal::point).has_value();
  const bool comma = parse_number(text, Decimal::comma).has_value();
  if (point == comma) return Decimal::automatic;
  return point ? Decimal::point : Decimal::comma;
}

}  // namespace fastglz::detail
