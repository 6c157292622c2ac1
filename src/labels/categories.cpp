#include "src/labels/categories.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <tuple>
#include <unordered_map>

#include "src/base/message.hpp"
#include "src/labels/missing.hpp"
#include "src/labels/missing_codes.hpp"
#include "src/labels/numerals.hpp"

namespace fastglz::detail {
namespace {

void refuse_lookalikes(const Names& levels, bool numerals, const Input& input,
                       const Reading& reading) {
  std::unordered_map<std::string, const std::string*> seen;
  for (const std::string& level : levels) {
    // Signs mean something; letter case, accents, spaces, stops and leading zeros may not.
    const double number = numerals ? parse_number(level).value_or(0) : HUGE_VAL;
    const std::string key =
        std::abs(number) < 0x1p53 ? format_label(number) : name_key(level) + signs_of(level);
    const auto [twin, added] = seen.emplace(key, &level);
    if (added) continue;
    throw InputError(message(
        input.subject, " has the labels ", excerpt(*twin->second), " and ", excerpt(level),
        input.heading(0).empty() ? "" : " under " + excerpt(input.heading(0)),
        ", which may be two spellings of one; spell them alike", reading.unless_meant(input)));
  }
}

/// A code such as -9999 among text, or one cell of text among numbered categories.
void refuse_odd_labels(const Coded& coded, const Input& input, const Reading& reading) {
  const Names& levels = coded.levels;
  const auto is_text = [](const std::string& level) { return !parse_number(level); };
  const auto texts = std::ranges::count_if(levels, is_text);
  for (Index at = 0; at < std::ssize(levels); ++at) {
    const std::string& level = levels[at];
    const bool code = texts + 1 == std::ssize(levels) && level.starts_with("-9") &&
                      level.find_first_not_of('9', 1) == std::string::npos;
    const bool stray = texts == 1 && is_text(level) && 2 * levels.size() <= coded.values.size() &&
                       std::ranges::count(coded.values, at) == 1;
    if (!code && !stray) continue;
    const Index cell = std::ranges::find(coded.values, at) - coded.values.begin();
    throw InputError(message(input.subject, " has ", excerpt(level), " at ",
                             reading.place(input, cell % coded.rows, cell / coded.rows),
                             code ? ", which looks like the code of a missing value"
                                  : ", but its other labels are all numbers",
                             "; correct it or remove the sample", reading.unless_meant(input)));
  }
}

/// False where labels such as 1.1 and 1.10 would merge as numbers.
bool has_one_spelling_each(const Input& input) {
  std::map<double, std::string> spellings;
  for (Index col = 0; col < input.cols(); ++col) {
    for (Index row = 0; row < input.rows(); ++row) {
      const std::string label = input.label(row, col);
      const double number = input.number(row, col);
      if (!(std::abs(number) < 0x1p53) || spellings.emplace(number, label).first->second != label)
        return false;
    }
  }
  return true;
}

Coded by_number(std::vector<double> values, Index rows) {
  Coded coded = {std::move(values), rows};
  std::unordered_map<double, double> places;
  for (const double value : coded.values) places.try_emplace(value);
  std::vector<double> sorted;
  sorted.reserve(places.size());
  for (const auto& place : places) sorted.push_back(place.first);
  std::ranges::sort(sorted);
  for (std::size_t at = 0; at < sorted.size(); ++at) places[sorted[at]] = static_cast<double>(at);
  for (double& value : coded.values) value = places[value];
  for (const double number : sorted) coded.levels.push_back(format_label(number));
  return coded;
}

/// Returns whether the levels were ordered as numbers.
bool sort_levels(Names& levels, const Input& input) {
  std::unordered_map<std::string, std::size_t> own;
  for (const InputColumn& column : input.columns) {
    for (const std::string& level : column.levels) own.emplace(composed(level), own.size());
  }
  const bool numerals = std::ranges::all_of(
      levels, [](const std::string& level) { return parse_number(level) && !is_well(level); });
  std::vector<std::tuple<std::size_t, double, std::string>> keys;
  for (const std::string& level : levels) {
    keys.emplace_back(own.contains(level) ? own[level] : own.size(),
                      numerals ? parse_number(level).value_or(0) : 0, level);
  }
  std::ranges::sort(keys);
  std::ranges::transform(keys, levels.begin(), [](const auto& key) { return std::get<2>(key); });
  return numerals;
}

}  // namespace

Coded code_categories(const Input& input, const Reading& reading) {
  const bool numbers = input.holds_numbers();
  if (numbers) {
    std::vector<double> values = numbers_of(input, reading);
    refuse_missing_codes(column_major(values.data(), input.rows(), input.cols()), input, reading,
                         false);
    if (std::ranges::all_of(values, is_whole) || has_one_spelling_each(input)) {
      return by_number(std::move(values), input.rows());
    }
  }
  std::unordered_map<std::string, double> places;
  std::vector<const double*> cells;
  for (Index col = 0; col < input.cols(); ++col) {
    for (Index row = 0; row < input.rows(); ++row) {
      const auto [place, added] = places.emplace(composed(input.label(row, col)), 0);
      if (added) refuse_if_missing(input, row, col, reading);
      cells.push_back(&place->second);
    }
  }
  Coded coded = {.rows = input.rows()};
  for (const auto& place : places) coded.levels.push_back(place.first);
  const bool numerals = sort_levels(coded.levels, input);
  for (std::size_t at = 0; at < coded.levels.size(); ++at) {
    places[coded.levels[at]] = static_cast<double>(at);
  }
  for (const double* place : cells) coded.values.push_back(*place);
  if (reading.doubts(input)) {
    refuse_lookalikes(coded.levels, numerals, input, reading);
    refuse_odd_labels(coded, input, reading);
  }
  return coded;
}

Coded code_labels(const Input& input, const Reading& reading) {
  require(input.cols() == 1, input.subject, " is ", input.rows(), " x ", input.cols(),
          ", but must be one column of labels");
  Coded coded = code_categories(input, reading);
  if (!input.holds_numbers()) return coded;
  std::vector<double> numbers = numbers_of(input, reading);
  if (std::ranges::all_of(numbers, is_whole)) return {std::move(numbers), input.rows()};
  // A third field of times would put each row in a stratum of its own.
  require(input.role != "strata" || 2 * std::ssize(coded.levels) <= input.rows() ||
              !reading.doubts(input),
          input.subject, " must hold labels, but has measurements such as ",
          listed(coded.levels, 3), reading.unless_meant(input));
  return coded;
}

Index positive_among(const Names& levels, const char* what, const Reading& reading) {
  const std::string named = composed(reading.positive_class);
  auto found = std::ranges::find(levels, named);
  if (const auto number = parse_number(named); number && found == levels.end()) {
    found =
        std::ranges::find(levels, number, [](const auto& level) { return parse_number(level); });
  }
  require(found != levels.end(), "the positive class is ", excerpt(named), ", but the ", what,
          " are ", listed(levels));
  return found - levels.begin();
}

Names names_of_labels(const Coded& labels) {
  if (!labels.levels.empty()) return labels.levels;
  Names result;
  for (const double code : std::set(labels.values.begin(), labels.values.end())) {
    result.push_back(format_label(code));
  }
  return result;
}

}  // namespace fastglz::detail
