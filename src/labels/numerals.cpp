#include "src/labels/numerals.hpp"

#include <array>
#include <charconv>
#include <cmath>

namespace fastglz::detail {
namespace {

constexpr std::string_view digits = "0123456789";
constexpr std::string_view no_break_space = "\xC2\xA0";
constexpr std::string_view narrow_no_break_space = "\xE2\x80\xAF";
constexpr std::string_view thin_space = "\xE2\x80\x89";
constexpr std::string_view zero_width_space = "\xE2\x80\x8B";
constexpr std::string_view ideographic_space = "\xE3\x80\x80";
constexpr std::string_view byte_order_mark = "\xEF\xBB\xBF";
constexpr std::string_view minus_sign = "\xE2\x88\x92";
constexpr std::string_view curly_apostrophe = "\xE2\x80\x99";

bool consume(std::string_view& text, std::string_view prefix) {
  if (!text.starts_with(prefix)) return false;
  text.remove_prefix(prefix.size());
  return true;
}

std::string_view consume_digits(std::string_view& text) {
  const std::string_view run = text.substr(0, text.find_first_not_of(digits));
  text.remove_prefix(run.size());
  return run;
}

/// A number as C writes it.
std::optional<double> parse_plain(std::string_view text) {
  double value = 0;
  const char* end = text.data() + text.size();
  const auto parsed = std::from_chars(text.data(), end, value);
  if (parsed.ptr != end || text.empty() || std::isnan(value)) return std::nullopt;
  if (parsed.ec == std::errc::result_out_of_range) {
    const bool tiny = text.find('-', 1) != std::string_view::npos;
    return std::copysign(tiny ? 0.0 : HUGE_VAL, text.front() == '-' ? -1.0 : 1.0);
  }
  return value;
}

/// Moves the digits before the decimal mark to `plain`. False if they are grouped wrongly.
bool consume_whole_part(std::string_view& text, Decimal mark, std::string& plain) {
  const std::string_view first = consume_digits(text);
  plain += first;
  const std::array<std::string_view, 7> separators = {mark == Decimal::comma ? "." : ",",
                                                      " ",
                                                      "'",
                                                      no_break_space,
                                                      narrow_no_break_space,
                                                      thin_space,
                                                      curly_apostrophe};
  for (const std::string_view separator : separators) {
    if (!text.starts_with(separator)) continue;
    if (first.empty() || first.size() > 3 || first.front() == '0') return false;
    while (consume(text, separator)) {
      const std::string_view group = consume_digits(text);
      if (group.size() != 3) return false;
      plain += group;
    }
    return text.empty() || text.front() == '.' || text.front() == ',';
  }
  return true;
}

/// With the full-width signs and digits of East Asian keyboards, U+FF0B to U+FF19, as ASCII.
std::string half_width(std::string_view text) {
  std::string result;
  while (!text.empty()) {
    const bool wide = text.size() > 2 && text >= "\uFF0B" && text < "\uFF1A";
    result += wide ? static_cast<char>(text[2] - "\uFF0B"[2] + '+') : text[0];
    text.remove_prefix(wide ? 3 : 1);
  }
  return result;
}

}  // namespace

std::string_view trim(std::string_view text) {
  static constexpr std::array<std::string_view, 8> spaces = {" ",
                                                             "\t",
                                                             no_break_space,
                                                             narrow_no_break_space,
                                                             zero_width_space,
                                                             thin_space,
                                                             byte_order_mark,
                                                             ideographic_space};
  const auto visible = [](char byte) { return byte > ' ' && byte < 127; };
  if (text.empty() || (visible(text.front()) && visible(text.back()))) return text;
  for (std::size_t before = 0; text.size() != before;) {
    before = text.size();
    for (const std::string_view space : spaces) {
      consume(text, space);
      if (text.ends_with(space)) text.remove_suffix(space.size());
    }
  }
  return text;
}

std::string ascii_lower(std::string_view text) {
  std::string lower(text);
  for (char& letter : lower) {
    if (letter >= 'A' && letter <= 'Z') letter = static_cast<char>(letter - 'A' + 'a');
  }
  return lower;
}

std::optional<double> parse_number(std::string_view text, Decimal mark) {
  if (mark != Decimal::comma || text.find('.') == std::string_view::npos) {
    if (const auto value = parse_plain(text)) return value;
  }
  if (text.size() > 1000) return std::nullopt;  // Spares copying a long text.
  if (text.starts_with("\xEF\xBC")) {
    const std::string narrow = half_width(text);
    return narrow[0] == text[0] ? std::nullopt : parse_number(narrow, mark);
  }
  consume(text, "'");  // A spreadsheet's sign for "keep as text".
  std::string plain;
  if (consume(text, "-") || consume(text, minus_sign)) {
    plain += '-';
  } else {
    consume(text, "+");
  }
  if (!consume_whole_part(text, mark, plain)) return std::nullopt;
  if (consume(text, mark == Decimal::comma ? "," : ".")) {
    plain += '.';
    plain += consume_digits(text);
  }
  std::string rest = ascii_lower(text);
  if (plain.empty() && (rest == "true" || rest == "false")) return rest == "true" ? 1.0 : 0.0;
  if (rest.starts_with('d')) rest[0] = 'e';  // Fortran's exponent.
  if (!rest.empty() && rest[0] != 'e' && rest[0] != 'i') return std::nullopt;
  return parse_plain(plain + rest);
}

bool is_well(std::string_view text) {
  const std::size_t letter = text.find_first_not_of(digits);
  return letter > 0 && letter < text.size() - 1 && text.find_first_of("EeDd") == letter &&
         text.find_last_not_of(digits) == letter;
}

std::string format_number(double value) {
  std::array<char, 32> text{};
  return {text.data(), std::to_chars(text.data(), text.data() + text.size(), value).ptr};
}

std::string format_label(double value) {
  return is_whole(value) ? std::to_string(static_cast<long long>(value)) : format_number(value);
}

}  // namespace fastglz::detail
