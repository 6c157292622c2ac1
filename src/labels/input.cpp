#include "src/labels/input.hpp"

#include <algorithm>
#include <cmath>

#include "src/base/message.hpp"
#include "src/labels/missing.hpp"
#include "src/labels/numerals.hpp"

namespace fastglz::detail {
namespace {

template <class T>
std::vector<T> picked(const std::vector<T>& items, const std::vector<Index>& order) {
  std::vector<T> result;
  for (std::size_t at = 0; at < order.size() && !items.empty(); ++at) {
    result.push_back(items[order[at]]);
  }
  return result;
}

}  // namespace

bool Input::holds_numbers(Index col) const {
  if (columns.empty()) return true;
  const InputColumn& column = columns[col];
  return !column.numbers.empty() && column.levels.empty() &&
         (column.labels.empty() ||
          2 * std::ranges::count_if(column.labels, is_well) <= column.size());
}

bool Input::holds_numbers() const {
  for (Index col = 0; col < std::ssize(columns); ++col) {
    if (!holds_numbers(col)) return false;
  }
  return true;
}

std::string Input::heading(Index col) const {
  return col < std::ssize(column_names) ? column_names[col] : "";
}

std::string Input::label(Index row, Index col) const {
  if (!columns.empty() && !columns[col].labels.empty()) return columns[col].labels[row];
  return std::isnan(number(row, col)) ? "" : format_label(number(row, col));
}

Input Input::with_rows(const std::vector<Index>& order) const {
  Input result = {role, subject, {}, {}, picked(row_names, order), column_names, alleles, chosen};
  for (const InputColumn& column : columns) {
    result.columns.push_back(
        {picked(column.numbers, order), picked(column.labels, order), column.levels});
  }
  for (Index col = 0; col < view.cols; ++col) {
    std::vector<double>& numbers = result.columns.emplace_back().numbers;
    for (const Index row : order) numbers.push_back(view(row, col));
  }
  return result;
}

Input Input::with_columns(const std::vector<Index>& order) const {
  Input result = {role,
                  subject,
                  {},
                  picked(columns, order),
                  row_names,
                  picked(column_names, order),
                  picked(alleles, order),
                  chosen};
  result.origins = origins.empty() ? order : picked(origins, order);
  for (std::size_t at = 0; at < order.size() && columns.empty(); ++at) {
    std::vector<double>& numbers = result.columns.emplace_back().numbers;
    for (Index row = 0; row < view.rows; ++row) numbers.push_back(view(row, order[at]));
  }
  return result;
}

std::string Reading::option(std::string name, const std::string& value) const {
  if (interface == Interface::program) {
    std::ranges::replace(name, '_', '-');
    return message("--", name, value.empty() ? "" : " ", value);
  }
  const bool r = interface == Interface::r;
  return message(name, r ? " = " : "=", !value.empty() ? '"' + value + '"' : r ? "TRUE" : "True");
}

std::string Reading::place(const Input& input, Index row, Index col) const {
  const auto along = [&](const char* axis, Index at, Index shown, const Names& known) {
    const bool named =
        at < std::ssize(known) && !known[at].empty() && known[at] != message(shown + origin());
    return message(axis, shown + origin(), named ? " (" + excerpt(known[at]) + ")" : "");
  };
  const bool alone = input.cols() == 1 && input.heading(0).empty() && input.origins.empty();
  return along("row ", row, row, input.row_names) +
         (alone ? ""
                : along(", column ", col, input.origins.empty() ? col : input.origins[col],
                        input.column_names));
}

bool Reading::doubts(const Input& input) const {
  return std::ranges::none_of(as_is, [&](const std::string& name) {
    return name_key(name) == name_key(input.subject) || name_key(name) == name_key(input.role);
  });
}

std::string Reading::unless_meant(const Input& input) const {
  const std::string name = input.subject.substr(input.subject.starts_with("--") ? 2 : 0);
  return ". If that is what you mean, give " + option("as_is", name);
}

std::string Reading::unless_by_position() const {
  if (!name_remedy.empty()) return "; " + name_remedy;
  return "; if the names are to be ignored, give " + option("by_position");
}

std::vector<double> numbers_of(const Input& input, const Reading& reading,
                               const std::string& remedy) {
  std::vector<double> values;
  values.reserve(static_cast<std::size_t>(input.rows() * input.cols()));
  for (Index col = 0; col < input.cols(); ++col) {
    const InputColumn* column = input.columns.empty() ? nullptr : &input.columns[col];
    require(column == nullptr || column->levels.empty(), input.subject, " must hold numbers, but ",
            input.heading(col).empty() ? "it" : "its column " + excerpt(input.heading(col)),
            " is categorical", remedy);
    for (Index row = 0; row < input.rows(); ++row) {
      if (column == nullptr || !column->numbers.empty()) {
        values.push_back(input.number(row, col));
        if (column != nullptr && std::isnan(values.back()))
          refuse_if_missing(input, row, col, reading);
        continue;
      }
      const std::optional<double> number = parse_number(trim(column->labels[row]));
      if (!number) {
        refuse_if_missing(input, row, col, reading);
        throw InputError(message(input.subject, " must hold numbers, but has ",
                                 excerpt(column->labels[row]), " at ",
                                 reading.place(input, row, col), remedy));
      }
      values.push_back(*number);
    }
  }
  return values;
}

}  // namespace fastglz::detail
