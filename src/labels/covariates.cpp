#include "src/labels/covariates.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "src/base/message.hpp"
#include "src/labels/categories.hpp"
#include "src/labels/identifiers.hpp"
#include "src/labels/missing.hpp"
#include "src/labels/missing_codes.hpp"
#include "src/labels/numerals.hpp"

namespace fastglz::detail {
namespace {

bool is_unnamed(const Input& table) {
  return are_row_numbers(table.column_names) ||
         std::ranges::count(table.column_names, "") == table.cols();
}

/// A column without a name goes by its number.
Names headings_of(const Input& table) {
  Names headings;
  for (Index col = 0; col < table.cols(); ++col) {
    headings.push_back(table.heading(col).empty() ? message(col) : table.heading(col));
  }
  return headings;
}

void add_numbers(Coded& coded, const Input& column, const Reading& reading) {
  const std::vector<double> values =
      numbers_of(column, reading, "; the model was fitted with numbers");
  refuse_missing_codes(fastglz::column(values), column, reading, true);
  coded.values.insert(coded.values.end(), values.begin(), values.end());
}

/// Such as 63, 90+, <0.5 or 63 years.
bool is_amount(const std::string& level) {
  const std::size_t first = level.find_first_not_of("<>=~$ ");
  const std::size_t last = level.find_last_of("0123456789");
  if (last == std::string::npos || first > last) return false;
  const std::string_view digits = std::string_view(level).substr(first, last + 1 - first);
  return parse_number(digits) || parse_number(digits, Decimal::comma);
}

/// Numbers that became text would get an indicator for each value.
void refuse_amounts(const Names& levels, const Input& column, const std::string& name,
                    const Reading& reading) {
  const bool many = levels.size() > 10 || 2 * std::ssize(levels) > column.rows();
  if (!many || 2 * std::ranges::count_if(levels, is_amount) <= std::ssize(levels)) return;
  const auto is_text = [](const std::string& level) {
    return !parse_number(level) && !parse_number(level, Decimal::comma);
  };
  const auto odd = std::ranges::find_if(levels, is_text);
  throw InputError(message("the covariate ", excerpt(name), " looks like amounts, but ",
                           excerpt(odd == levels.end() ? levels[0] : *odd),
                           " is text; write each as a number, or give ",
                           reading.option("categorical", name), " for an indicator of each level"));
}

void add_indicators(Coded& coded, const Coded& categories, const std::string& name) {
  const Names& levels = categories.levels;
  require(std::ssize(levels) < coded.rows, "the covariate ", excerpt(name),
          " has another level in ", "each row, such as ", excerpt(levels[0]), "; leave it out");
  require(std::ssize(coded.column_names) + std::ssize(levels) - 1 <= most_covariates,
          "the covariate ", excerpt(name), " has ", levels.size(), " levels, and the limit is ",
          most_covariates, " covariates and indicators in all; merge its rare levels");
  std::vector<Index> sizes(levels.size());
  for (const double code : categories.values) ++sizes[static_cast<std::size_t>(code)];
  const Index commonest = std::ranges::max_element(sizes) - sizes.begin();
  coded.references.push_back(name + "=" + levels[commonest]);
  for (Index level = 0; level < std::ssize(levels); ++level) {
    // A column of one level stays, as a constant, so that it is reported like any other.
    if (level == commonest && levels.size() > 1) continue;
    coded.column_names.push_back(name + "=" + levels[level]);
    for (const double code : categories.values) {
      coded.values.push_back(code == static_cast<double>(level) && level != commonest ? 1 : 0);
    }
  }
}

/// The columns that the user says are categories.
std::set<Index> stated_categories(const Input& table, const Names& headings,
                                  const Reading& reading) {
  const std::vector<Index> places = find_names(reading.categorical, headings);
  for (std::size_t at = 0; at < places.size(); ++at) {
    require(places[at] >= 0,
            not_found(reading.categorical[at], "categorical", places[at], table.subject),
            ", which has ", listed(headings, 20));
  }
  return {places.begin(), places.end()};
}

/// Sets a model's indicators of one covariate. `columns` gives each NAME=LEVEL its place among the
/// model's names, or -1 for a reference.
void mark_levels(Coded& coded, const Input& column, const std::string& name,
                 const std::map<std::string, Index>& columns, const Reading& reading) {
  for (Index row = 0; row < coded.rows; ++row) {
    auto found = columns.find(composed(name + "=" + column.label(row, 0)));
    if (found == columns.end())
      found = columns.find(composed(name + "=" + composed(column.label(row, 0))));
    if (found == columns.end() && column.holds_numbers()) {
      found = columns.find(name + "=" + format_label(column.number(row, 0)));
    }
    if (found == columns.end()) {
      refuse_if_missing(column, row, 0, reading);
      throw InputError(message("the covariate ", excerpt(name), " is ",
                               excerpt(column.label(row, 0)), " at row ", row + reading.origin(),
                               ", a level that the model was not fitted with"));
    }
    if (found->second >= 0) coded.values[found->second * coded.rows + row] = 1;
  }
}

}  // namespace

Coded code_covariates(const Input& table, const Reading& reading) {
  require(table.cols() <= most_covariates, table.subject, " has ", table.cols(),
          " columns; the limit is ", most_covariates);
  const Names headings = headings_of(table);
  const std::set<Index> stated = stated_categories(table, headings, reading);
  Coded coded = {.rows = table.rows()};
  for (Index col = 0; col < table.cols(); ++col) {
    const Input column = table.with_columns({col});
    const std::string& name = headings[col];
    const bool categorical = stated.contains(col) || !column.columns[0].levels.empty();
    if (categorical || !column.holds_numbers()) {
      const Coded categories = code_categories(column, reading);
      if (!categorical) refuse_amounts(categories.levels, column, name, reading);
      add_indicators(coded, categories, name);
      continue;
    }
    require(!is_headed_as_identifiers(column, 0) || !reading.doubts(table), "the covariate ",
            excerpt(name), " looks like identifiers, which would be fitted as one slope; leave it ",
            "out, or give ", reading.option("categorical", name), " for an indicator of each",
            reading.unless_meant(table));
    add_numbers(coded, column, reading);
    coded.column_names.push_back(name);
  }
  std::set<std::string> seen;
  for (const std::string& name : coded.column_names) {
    require(seen.insert(name).second, "two covariates are named ", excerpt(name));
  }
  if (coded.references.empty() && is_unnamed(table)) coded.column_names.clear();
  return coded;
}

Coded code_covariates(const Input& table, const CovariateCoding& model, const Reading& reading) {
  Coded coded = {.rows = table.rows(), .column_names = model.names, .references = model.references};
  const bool by_position = is_unnamed(table) || reading.by_position;
  if (model.names.empty() ||
      (by_position && model.references.empty() && table.cols() == std::ssize(model.names))) {
    for (Index col = 0; col < table.cols(); ++col)
      add_numbers(coded, table.with_columns({col}), reading);
    return coded;
  }
  // The columns that the model was given, and where those of numbers go.
  Names wanted;
  std::map<std::string, Index> columns;
  for (const std::string& level : model.references) columns[composed(level)] = -1;
  const Names headings = headings_of(table);
  const auto owner_of = [&](const std::string& level) {
    // A heading may itself hold "=".
    const auto heads = [&](const std::string& heading) { return level.starts_with(heading + "="); };
    const auto found = std::ranges::find_if(headings, heads);
    return found != headings.end() ? *found : level.substr(0, level.find('='));
  };
  for (const std::string& level : model.references) wanted.push_back(owner_of(level));
  const Names categories = wanted;
  for (Index at = 0; at < std::ssize(model.names); ++at) {
    const std::string& name = model.names[at];
    columns.emplace(composed(name), at);
    if (name.find('=') == std::string::npos ||
        std::ranges::count(categories, owner_of(name)) == 0) {
      wanted.push_back(name);
    }
  }
  const bool alone = wanted.size() == 1 && table.cols() == 1 && by_position;
  const std::vector<Index> places = alone ? std::vector<Index>{0} : find_names(wanted, headings);
  coded.values.resize(model.names.size() * coded.rows);
  for (std::size_t at = 0; at < wanted.size(); ++at) {
    require(places[at] >= 0, "the covariate ",
            not_found(wanted[at], "the model", places[at], table.subject));
    const Input column = table.with_columns({places[at]});
    if (at < categories.size()) {
      mark_levels(coded, column, wanted[at], columns, reading);
    } else {
      Coded one;
      add_numbers(one, column, reading);
      std::ranges::copy(one.values,
                        coded.values.begin() + columns[composed(wanted[at])] * coded.rows);
    }
  }
  return coded;
}

}  // namespace fastglz::detail
