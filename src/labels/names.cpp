#include "src/labels/names.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <set>
#include <unordered_map>

#include "kernels/device/message.hpp"

namespace fastglz::detail {
namespace {

bool is_digit(char byte) { return byte >= '0' && byte <= '9'; }

/// In lower case, and Latin letters without their accents, whether these are composed or not.
std::string plain_letters(std::string_view text) {
  // The letter under each of U+00C0 to U+017F, or a dot.
  constexpr std::string_view bases =
      "aaaaaa.ceeeeiiii.nooooo..uuuuy..aaaaaa.ceeeeiiii.nooooo..uuuuy.y"
      "aaaaaaccccccccdd..eeeeeeeeeegggggggghh..iiiiiiiii...jjkk.llllll."
      "...nnnnnn...oooooo..rrrrrrsssssssstttt..uuuuuuuuuuuuwwyyyzzzzzz.";
  std::string plain;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const auto byte = static_cast<unsigned char>(text[at]);
    if (byte < 0xC2 || byte > 0xDF || at + 1 == text.size()) {
      plain += static_cast<char>(byte >= 'A' && byte <= 'Z' ? byte + 32 : byte);
      continue;
    }
    unsigned code = (byte & 0x1FU) << 6U | (static_cast<unsigned char>(text[++at]) & 0x3FU);
    if (code >= 0xC0 && code < 0x180 && bases[code - 0xC0] != '.') {
      plain += bases[code - 0xC0];
    } else if (code < 0x300 || code > 0x36F) {
      const bool capital = (code >= 0xC0 && code <= 0xDE) || (code >= 0x391 && code <= 0x3A9) ||
                           (code >= 0x410 && code <= 0x42F);
      if (capital) code += 32;
      plain += static_cast<char>(0xC0U | code >> 6U);
      plain += static_cast<char>(0x80U | (code & 0x3FU));
    }
  }
  return plain;
}

bool are_rising_integers(const Names& names) {
  const auto integer = [](const std::string& name) { return std::ranges::all_of(name, is_digit); };
  const auto falls = [](const std::string& a, const std::string& b) {
    return a.size() == b.size() ? a >= b : a.size() > b.size();
  };
  return std::ranges::all_of(names, integer) &&
         std::ranges::adjacent_find(names, falls) == names.end();
}

constexpr Index absent_name = -1;
constexpr Index repeated_name = -2;

/// The position of each of `names` in `list`, or one of the two marks above.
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

Names keys_of(Names names) {
  for (std::string& name : names) name = name_key(name);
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

/// Both lists in the spelling under which most of their names agree.
std::pair<Names, Names> comparable(const Names& wanted, const Names& given) {
  const auto unknown = [](const Names& ours, const Names& theirs) {
    return std::ranges::count(positions_in(theirs, ours), absent_name);
  };
  Names ours = keys_of(wanted);
  Names theirs = keys_of(given);
  const auto left = unknown(ours, theirs);
  if (left < unknown(wanted, given)) return {ours, theirs};
  // A few names may share an affix, and agree without it, by chance.
  if (left == std::ssize(ours) && std::min(ours.size(), theirs.size()) >= 5 &&
      !are_row_numbers(wanted) && !are_row_numbers(given)) {
    if (const auto cores = keys_of_cores(wanted, theirs)) return {*cores, theirs};
    if (const auto cores = keys_of_cores(given, ours)) return {ours, *cores};
  }
  return {wanted, given};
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

std::string name_key(std::string_view name) {
  const std::string plain = plain_letters(name);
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

bool are_row_numbers(const Names& names) {
  std::size_t next = !names.empty() && names[0] == "0" ? 0 : 1;
  return std::ranges::all_of(names,
                             [&](const auto& name) { return name == std::to_string(next++); });
}

bool names_identifiers(std::string_view heading) {
  static const std::set<std::string_view> plain = {
      "id",        "eid",  "feid",     "iid",      "pid",   "ptid",  "rid",
      "uid",       "idx",  "unnamed0", "idref",    "index", "name",  "barcode",
      "accession", "seqn", "mrn",      "rownames", "sub",   "person"};
  static const std::set<std::string_view> things = {
      "sample", "subject", "subj",  "patient",  "participant", "individual",
      "row",    "gene",    "probe", "probeset", "feature",     "transcript"};
  // Alone, these could head a category.
  static const std::set<std::string_view> kinds = {"animal", "case",  "donor", "entrez", "person",
                                                   "record", "study", "sub",   "usubj"};
  const std::string key = name_key(heading);
  for (const std::string_view ending : {"id", "name", "no", "nr", "number", "key"}) {
    if (!key.ends_with(ending)) continue;
    const std::string stem = key.substr(0, key.size() - ending.size());
    if (things.contains(stem) || kinds.contains(stem)) return true;
  }
  // The letters "id" are a word of their own in "site_id" and "siteID", but not in "lipid".
  const std::size_t size = heading.size();
  const bool ends_in_id =
      size > 3 && plain_letters(heading).ends_with("id") &&
      (is_separator(heading[size - 3]) || (heading[size - 2] == 'I' && heading[size - 3] >= 'a'));
  return heading.empty() || heading == "...1" || heading == "No." || ends_in_id ||
         plain.contains(key) || things.contains(key);
}

NameMatch match_names(const Names& wanted, const std::string& wanted_source, const Names& given,
                      const std::string& given_source) {
  NameMatch match;
  const bool same_size = wanted.size() == given.size();
  if (wanted.empty() || given.empty() || wanted == given ||
      (same_size && are_row_numbers(wanted) && are_row_numbers(given))) {
    return match;
  }
  const auto unknown = [](const auto& places) { return std::ranges::count(places, absent_name); };
  const std::pair<Names, Names> spellings = comparable(wanted, given);
  const Names& ours = spellings.first;
  const Names& theirs = spellings.second;
  const std::vector<Index> places = positions_in(theirs, ours);
  for (std::size_t at = 0; at < ours.size() && match.warning.empty(); ++at) {
    const Index place = ours == theirs ? static_cast<Index>(at) : places[at];
    if (place < 0 || given[place] == wanted[at]) continue;
    match.warning = message(given_source, " spells its names differently: ", excerpt(given[place]),
                            " is taken for ", excerpt(wanted[at]), " in ", wanted_source);
  }
  if (ours == theirs) return match;

  const auto lost = std::ranges::find_if(places, [](Index place) { return place < 0; });
  if (lost == places.end()) {
    match.order = places;
  } else {
    match.unmatched =
        message(excerpt(wanted[lost - places.begin()]), " of ", wanted_source,
                *lost == absent_name ? " is not in " : " occurs twice in ", given_source);
  }

  // Row numbers say nothing about text, and little about the numbers of rows that a filter kept.
  const bool numbered = are_row_numbers(wanted) || are_row_numbers(given);
  const bool filtered = numbered && are_rising_integers(wanted) && are_rising_integers(given);
  const std::vector<Index> back = positions_in(ours, theirs);
  if (numbered && !filtered && unknown(back) == std::ssize(back)) return match;
  for (std::size_t at = 0; at < std::min(ours.size(), theirs.size()) && !filtered; ++at) {
    if (theirs[at] == ours[at] || back[at] == absent_name) continue;
    match.conflict =
        message(given_source, " is in a different order from ", wanted_source, ": ",
                excerpt(given[at]), " is number ", at + 1, " in ", given_source, " and number ",
                std::ranges::find(ours, theirs[at]) - ours.begin() + 1, " in ", wanted_source);
    return match;
  }
  if (match.order.empty() && unknown(back) > 0) {
    const auto stranger = std::ranges::find(back, absent_name) - back.begin();
    const bool none = unknown(back) == std::ssize(back);
    match.warning =
        message(none ? "no names match: " : "some names do not match: ", wanted_source, " lacks ",
                unknown(back), " of the ", back.size(), " in ", given_source, ", such as ",
                excerpt(given[stranger]), "; they are matched by position");
  }
  return match;
}

std::string lookalike_warning(const Names& labels) {
  std::unordered_map<std::string, const std::string*> seen;
  for (const std::string& label : labels) {
    if (const auto [twin, added] = seen.emplace(plain_letters(label), &label); !added) {
      return message("the labels ", excerpt(*twin->second), " and ", excerpt(label),
                     " differ only in letter case, accents or Unicode form, but count as two; ",
                     "spell them alike if they are one");
    }
  }
  return "";
}

Names two_classes(Names distinct, const std::string& positive) {
  require(distinct.size() == 2, "two classes are needed, but it has ", distinct.size(), ": ",
          listed(distinct));
  if (positive == distinct[0] && !positive.empty()) std::swap(distinct[0], distinct[1]);
  require(positive.empty() || positive == distinct[1], "the positive class is ", excerpt(positive),
          ", but the classes are ", excerpt(distinct[0]), " and ", excerpt(distinct[1]));
  return distinct;
}

std::optional<std::array<double, 2>> numeric_classes(const MatrixView& y,
                                                     const std::string& positive) {
  std::set<double> seen;
  for (Index at = 0; at < y.rows * y.cols && seen.size() <= 2; ++at) {
    const double value = y(at / y.cols, at % y.cols);
    if (value != value) return std::nullopt;
    seen.insert(value);
  }
  if (positive.empty() && seen != std::set{1.0, 2.0} && seen != std::set{-1.0, 1.0}) return {};
  require(seen.size() == 2, "a positive class is named, but y has ",
          seen.size() < 2 ? "only one value" : "more than two values");
  std::array<double, 2> classes = {*seen.begin(), *seen.rbegin()};
  if (positive.empty()) return classes;
  double named = 0;
  const char* end = positive.data() + positive.size();
  const bool number = std::from_chars(&positive[positive[0] == '+' ? 1 : 0], end, named).ptr == end;
  require(number && seen.contains(named), "the positive class is ", excerpt(positive),
          ", but the classes are ", classes[0], " and ", classes[1]);
  if (named == classes[0]) std::swap(classes[0], classes[1]);
  return classes;
}

std::optional<Index> identifier_column(const MatrixView& x, const Names& headings) {
  constexpr Index searched = 64;
  const Index cols = std::min(x.cols, std::ssize(headings));
  for (Index col = 0; col < cols; ++col) {
    if (col == searched) col = std::max(col, cols - searched);
    if (headings[col].empty() || !names_identifiers(headings[col])) continue;
    bool whole = true;
    bool indicator = true;
    for (Index row = 0; row < x.rows && whole; ++row) {
      whole = x(row, col) >= 0 && x(row, col) == std::floor(x(row, col));
      indicator = indicator && x(row, col) <= 1;
    }
    if (whole && !indicator) return col;
  }
  return std::nullopt;
}

std::vector<double> event_codes(const Names& distinct, const std::string& positive) {
  std::vector<double> codes;
  if (!positive.empty()) {
    require(std::ranges::count(distinct, positive) > 0, "the positive class is ", excerpt(positive),
            ", but the events are ", listed(distinct));
    for (const std::string& label : distinct) codes.push_back(label == positive ? 1 : 0);
    return codes;
  }
  using Pair = std::pair<std::string_view, std::string_view>;
  constexpr std::array usual = {Pair{"0", "1"},
                                Pair{"1", "2"},
                                Pair{"false", "true"},
                                Pair{"no", "yes"},
                                Pair{"alive", "dead"},
                                Pair{"alive", "deceased"},
                                Pair{"living", "deceased"},
                                Pair{"0:living", "1:deceased"},
                                Pair{"censored", "event"},
                                Pair{"censored", "dead"}};
  for (const auto& [censored, event] : usual) {
    codes.clear();
    for (const std::string& label : distinct) {
      const std::string plain = plain_letters(label);
      if (plain == censored || plain == event) codes.push_back(plain == event ? 1 : 0);
    }
    if (codes.size() == distinct.size()) return codes;
  }
  throw InputError(message("the events are ", listed(distinct),
                           "; code them 0 and 1, or name the event with positive_class "
                           "(--positive-class), and all others count as censored"));
}

std::vector<double> numbered_classes(const MatrixView& y) {
  std::set<double> seen;
  for (Index at = 0; at < y.rows * y.cols; ++at) {
    const double value = y(at / y.cols, at % y.cols);
    require(std::isfinite(value) && value == std::floor(value), "y has ", value, " at row ",
            at / y.cols, ", column ", at % y.cols,
            " (counting from 0); a multinomial y holds class labels, as whole numbers or text");
    seen.insert(value);
  }
  return {seen.begin(), seen.end()};
}

}  // namespace fastglz::detail
