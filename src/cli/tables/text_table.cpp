#include "src/cli/tables/text_table.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "src/base/message.hpp"
#include "src/cli/tables/choice.hpp"
#include "src/cli/tables/encoding.hpp"
#include "src/cli/tables/evidence.hpp"
#include "src/cli/tables/geo.hpp"

namespace fastglz::detail {
namespace {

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
      text_ = owned(std::move(*samples));
      sheet_ = Sheet(text_.bytes);
      annotations_ = true;
    }
  }
  format_ = recognise(sheet_, options);
  if (!format_.known() && start_at_named_header(sheet_, options)) format_.header = Detect::yes;
  sheet_.find_columns(options, kind != Content::numbers);
  layout_ = find_layout(sheet_, options, kind, format_);
  apply_choice(layout_, options);
  if (format_.plink) refuse_unknown_status();
}

/// In a column of sexes, or of cases and controls, PLINK has 1, 2 and, where it is not known, 0.
void TextTable::refuse_unknown_status() const {
  for (std::size_t at = 0; at < layout_.columns.size() && !layout_.headings.empty(); ++at) {
    const std::size_t column = layout_.columns[at];
    const std::string heading = ascii_lower(layout_.headings[column]);
    if (heading != "sex" && !heading.starts_with("pheno")) continue;
    std::map<std::string_view, std::size_t> rows;
    for (const std::size_t row : layout_.rows) rows.emplace(sheet_.cell(row, column).text, row);
    if (rows.contains("0") && rows.contains("2") && rows.size() == 2 + rows.count("1")) {
      throw InputError(place(rows["0"], column) + ": the value is missing, as PLINK's 0 among 1 " +
                       "and 2 says; remove the sample or, if 0 is a value, rename the column");
    }
  }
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
  result.row_heading = layout_.row_heading;
  result.format = format_.name;
  for (std::size_t at = 0; at < layout_.columns.size() && !layout_.headings.empty(); ++at) {
    result.column_names.push_back(layout_.headings[layout_.columns[at]]);
  }
  if (!format_.alleles) return result;
  const auto column_of = [&](std::string_view key) {
    const auto found = std::ranges::find(layout_.headings, key, name_key);
    return static_cast<std::size_t>(found - layout_.headings.begin());
  };
  const std::size_t counted = column_of("counted");
  const std::size_t other = column_of("alt");
  for (const std::size_t row : layout_.rows) {
    result.alleles.push_back(
        message(sheet_.cell(row, counted).text, "/", sheet_.cell(row, other).text));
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
    if (!value || infinite || *value == format_.missing_number) refuse(cell, row, column, infinite);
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
    if (value) own.numbers.push_back(*value);
    return true;
  });
  for (std::size_t at = 0; at < result.size(); ++at) {
    std::vector<double>& numbers = result[at].numbers;
    if (numbers.size() < layout_.rows.size()) numbers.clear();
    // Among words, Inf is a label.
    const auto infinite = std::ranges::find_if(numbers, [](double one) { return std::isinf(one); });
    if (infinite == numbers.end()) continue;
    const std::size_t row = layout_.rows[infinite - numbers.begin()];
    refuse(sheet_.cell(row, layout_.columns[at]), row, layout_.columns[at], true);
  }
  return result;
}

bool TextTable::undivided() const {
  return sheet_.delimiter() == 0 && options_.columns.empty() &&
         !sheet_.cell(layout_.rows[0], 0).quoted;
}

bool TextTable::is_absent(const Cell& cell) const {
  return is_missing(cell.text) || (format_.plink && cell.text == "NONE") ||
         (format_.missing_number && parse_number(cell.text) == format_.missing_number);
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
  std::vector<unsigned> forms(layout_.width);
  visit([&](const Cell& cell, std::size_t row, std::size_t column) {
    // In a column of thousands, numbers such as 910 stand among those such as 2.046.
    const std::size_t digits = std::min(cell.text.find('.'), cell.text.size());
    if (digits == cell.text.size() ? digits == 3 : digits < 3) {
      forms[column] |= digits == 3 ? 1U : 2U;
    }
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
  // Semicolons go with decimal commas, unless X shows otherwise.
  const bool commas = options_.likely_decimal == Decimal::comma ||
                      (comma.empty() && std::ranges::count(forms, 3U) > 0) ||
                      (semicolons && (options_.likely_decimal != Decimal::point || point.empty()));
  require(commas ? point.empty() : comma.empty(), commas ? point : comma,
          " could have a decimal mark or a thousands separator; give --decimal comma or --decimal ",
          "point");
  return commas ? Decimal::comma : Decimal::point;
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
  throw InputError(place(row, column) + ": " + fault);
}

std::string TextTable::place(std::size_t row, std::size_t column) const {
  std::string place = annotations_ ? "its annotations" : sheet_.place(row, column);
  if (!layout_.headings.empty()) place += " (" + excerpt(layout_.headings[column]) + ")";
  if (!layout_.row_names.empty()) {
    const auto at = std::ranges::find(layout_.rows, row) - layout_.rows.begin();
    place += ", in the row of " + excerpt(layout_.row_names[static_cast<std::size_t>(at)]);
  }
  return place;
}

}  // namespace fastglz::detail
