#include "src/cli/tables/sheet_layout.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include "src/base/message.hpp"
#include "src/cli/tables/evidence.hpp"
#include "src/cli/tables/headings.hpp"
#include "src/cli/tables/row_names.hpp"

namespace fastglz::detail {
namespace {

/// A footnote is words that do not fill a row, or a sentence that stands apart and alone.
bool is_footnote(const Sheet& sheet, std::size_t row) {
  const Cells cells = sheet.cells(row);
  const auto is_apart = [&](std::size_t at) { return sheet.line(at) > sheet.line(at - 1) + 1; };
  const bool sentence = (sheet.delimiter() == ' ' ? sheet.text(row) : cells[0].text).find(' ') !=
                        std::string_view::npos;
  if (!only_words(cells)) return false;
  if (cells.size() < sheet.width()) return is_apart(row) || sentence;
  if (!is_apart(row) || !sentence) return false;
  if (cells.size() > sheet.width() || is_number(sheet.cells(row - 1).back().text)) return true;
  const auto same = [&](std::size_t at) { return sheet.text(at) == sheet.text(row); };
  return cells.size() == 1 && row > 2 && !is_apart(row - 1) &&
         std::ranges::none_of(positions(0, row), same);
}

/// Whether the last row ends in the sum or the mean of the numbers above it, or in no number.
bool summarises(const Sheet& sheet, const Positions& rows) {
  const auto number_of = [](std::string_view text) {
    const std::optional<double> number = parse_number(text);
    return number ? number : parse_number(text, Decimal::comma);
  };
  const Cells last = sheet.cells(rows.back());
  const std::optional<double> shown = number_of(last.back().text);
  if (!shown) return true;
  double sum = 0;
  for (std::size_t at = 0; at + 1 < rows.size(); ++at) {
    sum += number_of(sheet.cell(rows[at], last.size() - 1).text).value_or(0);
  }
  const auto near = [&](double value) {
    return std::abs(*shown - value) <= 0.01 * (1 + std::abs(value));
  };
  return (*shown != 0 || sum != 0) &&
         (near(sum) || near(sum / static_cast<double>(rows.size() - 1)));
}

/// The number of rows that another file has, or else the arithmetic, shows a last row of totals.
void leave_out_totals(const Sheet& sheet, const ReadOptions& options, SheetLayout& layout) {
  static const std::set<std::string> words = {"total", "totals", "grand total",
                                              "sum",   "mean",   "average"};
  const std::size_t last = layout.rows.back();
  const std::string name = ascii_lower(sheet.cell(last, 0).text);
  const Index count = std::ssize(layout.rows);
  if (layout.width == 1 || count < 2 || count == options.expected_rows || !words.contains(name)) {
    return;
  }
  if (count == options.expected_rows + 1 || summarises(sheet, layout.rows)) {
    options.tell("line ", sheet.line(last), " sums up the rows above it, and is left out");
    layout.rows.pop_back();
    return;
  }
  require(name.find("total") == std::string::npos || options.expected_rows > 0 ||
              options.row_names == Detect::yes,
          "line ", sheet.line(last), " is named as a total, but is not the sum of the rows above ",
          "it; delete it, or give --row-names yes to read it as values");
}

void leave_out_read_counters(const Sheet& sheet, const ReadOptions& options, SheetLayout& layout) {
  Names counters;
  std::erase_if(layout.rows, [&](std::size_t row) {
    const std::string name = sheet.cell(row, 0).name();
    const bool counter = is_read_counter(name) || is_read_counter("__" + name);
    if (counter) counters.push_back(name);
    return counter;
  });
  require(!layout.rows.empty(), "it has nothing but counts of unassigned reads");
  options.tell("the counts of unassigned reads are left out: ", listed(counters));
}

/// Names samples by IID alone, as PLINK's other files do, if each FID_IID can be taken apart.
void drop_families(SheetLayout& layout) {
  Names headings = layout.headings;
  std::set<std::string> seen;
  for (const std::size_t col : layout.columns) {
    std::string& name = headings[col];
    const std::size_t half = name.size() / 2;
    const bool twice = name == name.substr(0, half) + "_" + name.substr(0, half);
    if (!twice && !name.starts_with("0_") && std::ranges::count(name, '_') != 1) return;
    name.erase(0, (twice ? half : name.find('_')) + 1);
    if (!seen.insert(name).second) return;
  }
  layout.headings = std::move(headings);
}

void check_declared(const Format& format, const char* what, Index declared, std::size_t found) {
  require(declared < 0 || declared == static_cast<Index>(found), "its ", format.name,
          " header declares ", counted(declared, what), " of values, but it has ", found);
}

}  // namespace

Positions positions(std::size_t first, std::size_t end) {
  Positions result(end > first ? end - first : 0);
  std::iota(result.begin(), result.end(), first);
  return result;
}

SheetLayout find_layout(const Sheet& sheet, const ReadOptions& options, Content content,
                        const Format& format) {
  std::size_t end = sheet.size();
  while (end > 1 && is_footnote(sheet, end - 1)) --end;
  SheetLayout layout = layout_below_headings(sheet, end, options, content, format.header);
  if (format.headings.size() == layout.width) layout.headings = format.headings;
  if (format.rows != std::ssize(layout.rows)) leave_out_totals(sheet, options, layout);
  if (format.counters) leave_out_read_counters(sheet, options, layout);
  set_names_apart(sheet, options, content, format, layout);
  if (format.alleles) drop_families(layout);
  check_declared(format, "row", format.rows, layout.rows.size());
  check_declared(format, "column", format.columns, layout.columns.size());
  return layout;
}

}  // namespace fastglz::detail
