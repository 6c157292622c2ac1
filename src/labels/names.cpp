#include "src/labels/names.hpp"

#include <utf8proc.h>

#include <algorithm>
#include <cctype>
#include <cmath>
#include <cstdlib>
#include <memory>
#include <numeric>
#include <optional>
#include <set>
#include <unordered_map>
#include <utility>

#include "src/base/message.hpp"
#include "src/labels/numerals.hpp"

namespace fastglz::detail {
namespace {

bool is_digit(char byte) { return byte >= '0' && byte <= '9'; }

bool is_ascii(std::string_view text) {
  return std::ranges::all_of(text, [](unsigned char byte) { return byte < 128; });
}

std::string mapped(std::string_view text, int options) {
  utf8proc_uint8_t* bytes = nullptr;
  const auto size =
      utf8proc_map(reinterpret_cast<const utf8proc_uint8_t*>(text.data()), std::ssize(text), &bytes,
                   static_cast<utf8proc_option_t>(options | UTF8PROC_COMPOSE | UTF8PROC_STABLE));
  const std::unique_ptr<void, decltype(&std::free)> owner(bytes, std::free);
  require(size >= 0, "a name or label is not valid UTF-8");
  return {bytes, bytes + size};
}

/// As those of the rows that a filter kept do, or times. An unbroken run from a later start is
/// more like other rows of the same table.
bool rise_as_if_in_place(const Names& names) {
  std::optional<double> last;
  const bool rising = std::ranges::all_of(names, [&](const std::string& name) {
    const std::optional<double> before = std::exchange(last, parse_number(name));
    return last && last > before;
  });
  const double first = parse_number(names[0]).value_or(0);
  return rising && (first <= 1 || last != first + static_cast<double>(names.size() - 1));
}

std::vector<Index> first_positions(std::size_t count) {
  std::vector<Index> places(count);
  std::iota(places.begin(), places.end(), 0);
  return places;
}

Names keys_of(Names names, std::string (*key)(std::string_view)) {
  for (std::string& name : names) name = key(name);
  return names;
}

bool is_separator(char byte) { return std::string_view("_-./\\ ").find(byte) != std::string::npos; }

/// The lengths of the first few stretches that all names start with, or end with, and that reach
/// to a separator.
std::vector<std::size_t> shared_affixes(const Names& names, bool at_end) {
  const auto byte = [&](const std::string& name, std::size_t at) {
    return name[at_end ? name.size() - 1 - at : at];
  };
  std::vector<std::size_t> lengths = {0};
  for (std::size_t at = 0; lengths.size() < 16; ++at) {
    const auto shares = [&](const std::string& name) {
      return at + 1 < name.size() && byte(name, at) == byte(names[0], at);
    };
    if (!std::ranges::all_of(names, shares)) break;
    if (is_separator(byte(names[0], at))) lengths.push_back(at + 1);
  }
  return lengths;
}

/// The keys of `names` less what they all start and end with, such as "sub-" or "_sorted.bam", if
/// these then hold the other keys or are among them.
std::optional<Names> keys_of_cores(const Names& names, const Names& other_keys) {
  const std::set<std::string_view> others(other_keys.begin(), other_keys.end());
  const auto known = [&](const std::string& key) { return others.contains(key); };
  const std::vector<std::size_t> suffixes = shared_affixes(names, true);
  for (const std::size_t prefix : shared_affixes(names, false)) {
    for (const std::size_t suffix : suffixes) {
      Names keys;
      std::size_t strangers = 0;
      const std::size_t spare = names.size() - std::min(names.size(), others.size());
      for (const std::string& name : names) {
        if (prefix + suffix >= name.size()) break;
        keys.push_back(name_key(name.substr(prefix, name.size() - prefix - suffix)));
        if (!known(keys.back()) && ++strangers > spare) break;
      }
      if (keys.size() == names.size() && strangers <= spare) return keys;
    }
  }
  return std::nullopt;
}

bool is_sign(char byte) {
  return std::string_view("!#$%&*+/<=>?@^|~'").find(byte) != std::string::npos;
}

/// As R mends a name, and others do with underscores.
std::string mended(std::string_view name) {
  std::string result = composed(name);
  std::ranges::replace_if(
      result, [](unsigned char byte) { return byte < 128 && std::isalnum(byte) == 0; }, '.');
  return result.size() > 1 && result[0] == 'X' && (is_digit(result[1]) || result[1] == '.')
             ? result.substr(1)
             : result;
}

/// False for such as CD4+ and CD4-, or -1 and 1. A program may drop a sign, but puts in no other.
bool may_be_one(const std::string& first, const std::string& second) {
  const auto number = parse_number(first);
  if (number && parse_number(second)) return number == parse_number(second);
  const auto signs = [](const std::string& name) {
    return signs_of(name.substr(name.rfind('/') + 1));
  };
  return signs(first).empty() || signs(second).empty() || signs(first) == signs(second);
}

/// `places`, with the absent names found by these keys among those that none has taken.
std::vector<Index> with_keys(const Names& wanted, const Names& given, const Names& ours,
                             Names theirs, std::vector<Index> places) {
  for (const Index place : places) {
    if (place >= 0) theirs[place] = "\n";  // No key.
  }
  const std::vector<Index> by_key = positions_in(theirs, ours);
  std::unordered_map<Index, std::set<std::string_view>> claims;
  for (std::size_t at = 0; at < places.size(); ++at) {
    if (places[at] == absent_name) claims[by_key[at]].insert(wanted[at]);
  }
  for (std::size_t at = 0; at < places.size(); ++at) {
    const Index place = by_key[at];
    if (places[at] != absent_name || claims[place].size() != 1) continue;
    if (place < 0 || may_be_one(wanted[at], given[place])) places[at] = place;
  }
  return places;
}

/// Both lists' keys, without an affix that one list alone has.
std::pair<Names, Names> comparable_keys(const Names& wanted, const Names& given) {
  const Names ours = keys_of(wanted, name_key);
  const Names theirs = keys_of(given, name_key);
  // A few names may share an affix, and agree without it, by chance.
  if (std::min(ours.size(), theirs.size()) < 5 ||
      std::ranges::count(positions_in(theirs, ours), absent_name) < std::ssize(ours)) {
    return {ours, theirs};
  }
  if (auto cores = keys_of_cores(wanted, theirs)) return {*cores, theirs};
  return {ours, keys_of_cores(given, ours).value_or(theirs)};
}

/// A program respells all names alike. One name that only resembles another, among many that
/// agree, is another name: MTTP is not MT-TP.
std::vector<Index> with_respelled(const Names& wanted, const Names& given,
                                  std::vector<Index> places) {
  const auto [ours, theirs] = comparable_keys(wanted, given);
  bool in_step = ours == theirs;
  for (Index at = 0; at < std::ssize(places) && in_step; ++at) {
    in_step = (places[at] < 0 || places[at] == at) && may_be_one(wanted[at], given[at]);
  }
  if (in_step) return first_positions(places.size());
  places = with_keys(wanted, given, keys_of(wanted, mended), keys_of(given, mended), places);
  const std::vector<Index> loose = with_keys(wanted, given, ours, theirs, places);
  const auto found = [](const std::vector<Index>& all) {
    return std::ssize(all) - std::ranges::count(all, absent_name);
  };
  const Index gained = found(loose) - found(places);
  const bool whole = wanted.size() == given.size() && found(loose) == std::ssize(wanted);
  return gained > found(places) && (gained > 2 || whole) ? loose : places;
}

}  // namespace

std::string excerpt(std::string_view text) {
  std::size_t length = std::min<std::size_t>(text.size(), 40);
  while (length < text.size() && (text[length] & 0xC0) == 0x80) ++length;  // A whole character.
  std::string shown(text.substr(0, length));
  std::replace_if(
      shown.begin(), shown.end(), [](unsigned char byte) { return byte < ' '; }, ' ');
  return "'" + shown + (length < text.size() ? "...'" : "'");
}

std::string listed(const Names& names, std::size_t most) {
  std::string text;
  for (std::size_t at = 0; at < std::min(names.size(), most); ++at) {
    text += (at == 0 ? "" : ", ") + excerpt(names[at]);
  }
  return names.size() > most ? text + ", ..." : text;
}

std::string composed(std::string_view text) {
  text = trim(text);
  return is_ascii(text) ? std::string(text) : mapped(text, 0);
}

std::string folded(std::string_view text) {
  constexpr int options =
      UTF8PROC_CASEFOLD | UTF8PROC_STRIPMARK | UTF8PROC_COMPAT | UTF8PROC_IGNORE;
  return is_ascii(text) ? ascii_lower(text) : mapped(text, options);
}

std::string name_key(std::string_view name) {
  const std::string plain = folded(trim(name));
  std::string_view rest = plain;
  for (const std::string_view suffix : {".bam", ".sam", ".cel", ".cel.gz"}) {
    if (!rest.ends_with(suffix)) continue;
    rest.remove_suffix(suffix.size());
    rest.remove_prefix(rest.find_last_of("/\\") + 1);
  }
  if (rest.size() > 1 && rest[0] == 'x' && is_digit(rest[1])) rest.remove_prefix(1);
  if (rest.ends_with(".0") && rest.find_first_not_of("0123456789") == rest.size() - 2) {
    rest.remove_suffix(2);
  }
  std::string key;
  bool in_number = false;
  for (std::size_t at = 0; at < rest.size(); ++at) {
    const char byte = rest[at];
    if (!is_digit(byte)) {
      in_number = false;
      if ((byte >= 'a' && byte <= 'z') || static_cast<unsigned char>(byte) > 127) key += byte;
    } else if (in_number || byte != '0' || at + 1 == rest.size() || !is_digit(rest[at + 1])) {
      if (!in_number && !key.empty() && is_digit(key.back())) key += '.';
      in_number = true;
      key += byte;
    }
  }
  return key.empty() ? plain : key;
}

std::string signs_of(std::string_view name) {
  std::string signs;
  for (std::size_t at = 0; at < name.size(); ++at) {
    const bool starts_word = at == 0 || std::string_view(" (_=").find(name[at - 1]) != name.npos;
    const bool minus =
        name[at] == '-' && (at + 1 == name.size() || (starts_word && name[at + 1] != ' '));
    if (minus || is_sign(name[at])) signs += name[at];
  }
  return signs;
}

Names without_affixes(Names names) {
  for (int side = 0; side < 2 && !names.empty(); ++side) {
    std::size_t shared = names[0].size();
    for (const std::string& name : names) {
      const auto end =
          std::mismatch(name.begin(), name.end(), names[0].begin(), names[0].end()).first;
      shared = std::min<std::size_t>(shared, end - name.begin());
    }
    for (std::string& name : names)
      name = {name.rbegin(), name.rend() - static_cast<Index>(shared)};
  }
  return names;
}

bool are_row_numbers(const Names& names) {
  std::size_t next = !names.empty() && names[0] == "0" ? 0 : 1;
  return std::ranges::all_of(names,
                             [&](const auto& name) { return name == std::to_string(next++); });
}

bool say_nothing(const Names& first, const Names& second) {
  const auto counts_beside = [](const Names& numbers, const Names& names) {
    const auto counted = [&](const std::string& name) {
      return parse_number(name).value_or(HUGE_VAL) <= static_cast<double>(numbers.size());
    };
    return are_row_numbers(numbers) &&
           ((numbers.size() == names.size() && rise_as_if_in_place(names)) ||
            std::ranges::none_of(names, counted));
  };
  return first.empty() || second.empty() || counts_beside(first, second) ||
         counts_beside(second, first);
}

std::vector<Index> positions_in(const Names& list, const Names& names) {
  std::unordered_map<std::string_view, Index> places;
  for (Index at = 0; at < std::ssize(list); ++at) {
    if (const auto [place, added] = places.emplace(list[at], at); !added) {
      place->second = repeated_name;
    }
  }
  std::vector<Index> positions;
  for (const std::string& name : names) {
    const auto place = places.find(name);
    positions.push_back(place == places.end() ? absent_name : place->second);
  }
  return positions;
}

std::vector<Index> find_names(const Names& wanted, const Names& given) {
  if (wanted == given) return first_positions(wanted.size());
  const std::vector<Index> places = positions_in(given, wanted);
  const bool complete = given.empty() || std::ranges::count(places, absent_name) == 0;
  return complete ? places : with_respelled(wanted, given, places);
}

std::string not_found(const std::string& name, const std::string& owner, Index mark,
                      const std::string& source) {
  return message(excerpt(name), " of ", owner,
                 mark == absent_name ? " is not in " : " occurs twice in ", source);
}

}  // namespace fastglz::detail
