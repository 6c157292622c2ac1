#include "src/cli/tables/text_table.hpp"

#include <algorithm>
#include <cmath>
#include <memory>

#include "kernels/device/message.hpp"
#include "src/cli/tables/choice.hpp"
#include "src/cli/tables/encoding.hpp"
#include "src/cli/tables/evidence.hpp"

namespace fastglz::detail {
namespace {

/// Removes the lines of one cell of text that stand above a table of several columns.
void drop_titles(Sheet& sheet, const ReadOptions& options) {
  std::size_t titles = 0;
  while (sheet.width() > 1 && titles + 2 < sheet.size() && sheet.cells(titles).size() == 1 &&
         is_word(sheet.cells(titles)[0].text)) {
    ++titles;
  }
  // R leaves out the heading of the row names, so one word may head two columns.
  if (titles > 0 && sheet.width() == 2 &&
      options.expected_rows == static_cast<Index>(sheet.size() - titles))
    --titles;
  sheet.remove_rows([&](std::size_t row, std::string_view) { return row < titles; });
}

/// Holds numbers as float for as long as they are small counts, as genotypes and reads are.
class ValueStore {
 public:
  explicit ValueStore(std::size_t expected) : expected_(expected) { counts_.reserve(expected); }

  /// False unless the text is a count that a float holds exactly.
  bool add_count(std::string_view text) {
    if (text.size() > 7 || !is_digits(text)) return false;
    int count = 0;
    for (const char digit : text) count = 10 * count + (digit - '0');
    if (reals_.empty()) {
      counts_.push_back(static_cast<float>(count));
    } else {
      reals_.push_back(count);
    }
    return true;
  }

  void add(double value) {
    if (reals_.empty()) {
      counts_.shrink_to_fit();
      reals_.reserve(expected_);
      reals_.assign(counts_.begin(), counts_.end());
      counts_ = std::vector<float>();
    }
    reals_.push_back(value);
  }

  void move_to(DataTable& table) {
    reals_.empty() ? table.adopt(std::move(counts_)) : table.adopt(std::move(reals_));
  }

 private:
  std::size_t expected_;
  std::vector<float> counts_;
  std::vector<double> reals_;
};

}  // namespace

TextTable::TextTable(const FileContent& content, const ReadOptions& options, Content kind)
    : options_(options), text_(decode_text(content, options)), sheet_(text_.bytes) {
  if (options.expected_rows > 0 && !options.columns.empty()) {
    if (std::optional<std::string> samples = geo_sample_table(sheet_)) {
      const auto owner = std::make_shared<std::string>(std::move(*samples));
      sheet_ = Sheet(*owner);
      text_ = {*owner, owner};
      annotations_ = true;
    }
  }
  format_ = recognise(sheet_, options);
  const bool known = format_.known() || start_at_named_header(sheet_, options);
  sheet_.find_columns(options, kind != Content::numbers);
  if (!known && kind == Content::mixed) drop_titles(sheet_, options);
  layout_ = known                    ? known_layout(sheet_, options, kind, format_)
            : kind == Content::mixed ? mixed_layout(sheet_, options)
                                     : guess_layout(sheet_, options, kind);
  apply_choice(layout_, options);
}

/// Calls `use` on each value, row by row, until it returns false.
template <class Use>
void TextTable::visit(const Use& use) const {
  Cells cells;
  for (const std::size_t row : layout_.rows) {
    sheet_.read_row(row, layout_.width, cells);
    for (const std::size_t column : layout_.columns) {
      if (!use(cells[column], row, column)) return;
    }
  }
}

DataTable TextTable::outline() const {
  DataTable result;
  result.view = row_major<double>(nullptr, std::ssize(layout_.rows), std::ssize(layout_.columns));
  result.row_names = layout_.row_names;
  result.format = format_.name;
  for (std::size_t at = 0; at < layout_.columns.size() && !layout_.headings.empty(); ++at) {
    result.column_names.push_back(layout_.headings[layout_.columns[at]]);
  }
  return result;
}

bool TextTable::holds_text(std::size_t column) const {
  const std::size_t middle = layout_.rows.size() / 2;
  Cells cells;
  for (std::size_t at = middle; at < std::min(layout_.rows.size(), middle + 100); ++at) {
    cells.push_back(sheet_.cell(layout_.rows[at], layout_.columns[column]));
  }
  return count_cells(cells, is_word) > count_cells(cells, is_number);
}

DataTable TextTable::numbers() const {
  DataTable result = outline();
  result.decimal = decimal_mark();
  ValueStore values(std::min(layout_.rows.size() * layout_.columns.size(), text_.bytes.size()));
  visit([&](const Cell& cell, std::size_t row, std::size_t column) {
    if (values.add_count(cell.text)) return true;
    const std::optional<double> value = parse_number(cell.text, result.decimal);
    const bool infinite = value && std::isinf(*value) && !options_.infinity;
    if (!value || infinite || (*value == -9 && format_.plink)) refuse(cell, row, column, infinite);
    values.add(value.value_or(0));
    return true;
  });
  values.move_to(result);
  return result;
}

std::vector<InputColumn> TextTable::columns() const {
  const Decimal mark = decimal_mark();
  std::vector<InputColumn> result(layout_.columns.size());
  std::size_t visited = 0;
  visit([&](const Cell& cell, std::size_t row, std::size_t column) {
    InputColumn& own = result[visited++ % result.size()];
    const std::optional<double> value = parse_number(cell.text, mark);
    if (is_absent(cell) && (!options_.as_is || cell.text.empty())) refuse(cell, row, column, false);
    own.labels.push_back(cell.name());
    if (value && std::isfinite(*value)) own.numbers.push_back(*value);
    return true;
  });
  for (InputColumn& column : result) {
    if (column.numbers.size() < column.labels.size()) column.numbers.clear();
  }
  return result;
}

bool TextTable::undivided() const {
  return sheet_.delimiter() == 0 && options_.columns.empty() &&
         !sheet_.cell(layout_.rows[0], 0).quoted;
}

bool TextTable::is_absent(const Cell& cell) const {
  return is_missing(cell.text) || (format_.plink && parse_number(cell.text) == -9);
}

/// The mark of the first number that can be read in one way only.
Decimal TextTable::decimal_mark() const {
  if (options_.decimal != Decimal::automatic) return options_.decimal;
  if (sheet_.decimal_column()) return Decimal::comma;
  const auto has_mark = [&](std::size_t row) {
    return sheet_.text(row).find('.') != std::string_view::npos ||
           sheet_.text(row).find(sheet_.delimiter() == ',' ? '"' : ',') != std::string_view::npos;
  };
  if (std::ranges::none_of(layout_.rows, has_mark)) return Decimal::automatic;
  Decimal mark = Decimal::automatic;
  std::string comma;  // The first number such as 1,234.
  std::string point;  // The first such as 1.234.
  visit([&](const Cell& cell, std::size_t row, std::size_t column) {
    if (is_digits(cell.text)) return true;
    mark = decimal_mark_of(cell.text);
    const std::size_t at = cell.text.find_first_of(".,");
    if (at != std::string_view::npos && is_number(cell.text)) {
      std::string& first = cell.text[at] == ',' ? comma : point;
      if (first.empty()) first = sheet_.place(row, column) + ": " + excerpt(cell.text);
    }
    return mark == Decimal::automatic;
  });
  if (mark != Decimal::automatic || (comma.empty() && point.empty())) return mark;

  const bool semicolons = sheet_.delimiter() == ';';
  const char* doubt = " could have a decimal mark or a thousands separator";
  if (comma.empty()) {
    if (semicolons && options_.note) {
      options_.note(point + doubt + "; it is read as a decimal unless --decimal comma is given");
    }
    return Decimal::point;
  }
  require(point.empty() && (semicolons || options_.likely_decimal == Decimal::comma), comma, doubt,
          "; give --decimal comma or --decimal point");
  return Decimal::comma;
}

void TextTable::refuse(const Cell& cell, std::size_t row, std::size_t column, bool infinite) const {
  const bool choice = !layout_.headings.empty() && layout_.columns.size() > 1;
  const char* leaving = "leave the column out with FILE:NAME or, for --x, --drop";
  std::string fault = excerpt(cell.text) + " is not a number";
  if (infinite) {
    fault = excerpt(cell.text) + " is infinite";
  } else if (is_absent(cell)) {
    fault =
        message("the value is missing", cell.text.empty() ? "" : " (" + excerpt(cell.text) + ")",
                "; fill it in or remove the sample");
    if (choice && !options_.transposed) fault += message(", or ", leaving);
    if (options_.transposed) fault += ", or leave the feature out with --drop";
  } else if (is_number(cell.text)) {
    fault = excerpt(cell.text) + " does not have the decimal mark of the other numbers";
  } else if (choice) {
    fault += message("; correct it, or ", leaving);
  }
  std::string place = annotations_ ? "its annotations" : sheet_.place(row, column);
  if (!layout_.headings.empty()) place += " (" + excerpt(layout_.headings[column]) + ")";
  if (!layout_.row_names.empty()) {
    const auto at = std::ranges::find(layout_.rows, row) - layout_.rows.begin();
    place += ", in the row of " + excerpt(layout_.row_names[static_cast<std::size_t>(at)]);
  }
  throw InputError(place + ": " + fault);
}

}  // namespace fastglz::detail
