#include "src/cli/tables/sheet.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "src/base/message.hpp"
#include "src/cli/tables/evidence.hpp"

namespace fastglz::detail {
namespace {

constexpr auto nowhere = std::string_view::npos;
/// In order of preference: a comma may also be a decimal mark, and a space part of a name.
constexpr std::string_view delimiters = "\t;|, ";

/// R writes a quote within a text as \". A path may end in a backslash too, but then the next
/// quote, if the line has one, starts a cell.
bool is_escaped(std::string_view text, std::size_t quote) {
  if (text[quote - 1] != '\\') return false;
  const std::size_t next = text.find_first_of("\"\r\n", quote + 1);
  return next != nowhere && text[next] == '"' && delimiters.find(text[next - 1]) == nowhere;
}

/// The quote that closes the one at `open`.
std::size_t closing_quote(std::string_view text, std::size_t open) {
  for (std::size_t at = text.find('"', open + 1); at != nowhere; at = text.find('"', at + 1)) {
    if (is_escaped(text, at)) continue;
    if (text.substr(at, 2) != "\"\"") return at;
    ++at;
  }
  return nowhere;
}

/// Where the row at the start of `text` ends. A quoted cell may span lines, but a stray quote in
/// free text does not.
std::size_t row_end(std::string_view text, Index line) {
  const auto is_boundary = [&](std::size_t at) {
    return at >= text.size() || text[at] == '\n' || text[at] == '\r' ||
           delimiters.find(text[at]) != nowhere;
  };
  for (std::size_t at = 0; at < text.size(); ++at) {
    const char byte = text[at];
    if (byte > '"') continue;
    if (byte == '\n' || byte == '\r') return at;
    if (byte != '"' || (at > 0 && !is_boundary(at - 1))) continue;
    const std::size_t before = at == 0 ? nowhere : text.find_last_not_of(' ', at - 1);
    const bool starts_cell = is_boundary(before);
    const std::size_t close = closing_quote(text, at);
    require(close != nowhere || !starts_cell, "line ", line, " opens a quote that is never closed");
    if (close == nowhere) continue;
    const bool spans = text.substr(at, close - at).find_first_of("\r\n") != nowhere;
    if (!spans || ((starts_cell || text[before] == '"') && is_boundary(close + 1))) at = close;
  }
  return text.size();
}

Cell make_cell(std::string_view field) {
  field = trim(field);
  if (field.starts_with("=\"")) field.remove_prefix(1);  // A spreadsheet's way to keep text.
  if (field.size() < 2 || field.front() != '"' || field.back() != '"') return {field, false};
  return {trim(field.substr(1, field.size() - 2)), true};
}

void split_into(Cells& cells, std::string_view row, char delimiter, std::size_t limit) {
  const bool blanks = delimiter == ' ';
  const char other = blanks ? '\t' : delimiter;
  if (blanks) row = trim(row);
  const auto is_digit_at = [&](std::size_t at) { return row[at] >= '0' && row[at] <= '9'; };
  if (std::min(limit, row.size()) >= most_lines_or_cells) {
    std::size_t breaks = 0;
    for (std::size_t at = 1; at < row.size(); ++at) {
      const bool ends = row[at] == delimiter || row[at] == other;
      breaks += ends && !(blanks && (row[at - 1] == delimiter || row[at - 1] == other)) ? 1 : 0;
    }
    require(breaks < most_lines_or_cells, "a line passes the limit of ", most_lines_or_cells,
            " cells; save the table as .npy");
  }
  cells.clear();
  for (std::size_t start = 0; start <= row.size() && limit > 0; --limit) {
    std::size_t at = start;
    while (at < row.size() && (row[at] == ' ' || (blanks && row[at] == '\t'))) ++at;
    if (at < row.size() && row[at] == '"') {
      if (const std::size_t close = closing_quote(row, at); close != nowhere) at = close;
    }
    while (at < row.size() && row[at] != delimiter && row[at] != other) ++at;
    const std::string_view field(row.data() + start, at - start);
    if (at > start && is_digit_at(start) && is_digit_at(at - 1)) {
      cells.emplace_back().text = field;
    } else {
      cells.push_back(make_cell(field));
    }
    start = at + 1;
  }
}

void drop_empty_tail(Cells& cells) {
  while (!cells.empty() && cells.back().text.empty()) cells.pop_back();
}

std::size_t empty_head(const Cells& cells) {
  const auto filled = [](const Cell& cell) { return !cell.text.empty(); };
  return static_cast<std::size_t>(std::find_if(cells.begin(), cells.end(), filled) - cells.begin());
}

/// The most frequent size, and the largest of those.
std::size_t usual_size(const std::vector<Cells>& rows) {
  std::map<std::size_t, int> votes;
  for (const Cells& row : rows) ++votes[row.size()];
  return std::max_element(votes.rbegin(), votes.rend(),
                          [](const auto& a, const auto& b) { return a.second < b.second; })
      ->first;
}

/// Whether `mark` occurs only as part of a number, as a decimal comma does.
bool only_within_numbers(const std::vector<Cells>& rows, char mark) {
  for (const Cells& row : rows) {
    for (const Cell& cell : row) {
      if (cell.text.find(mark) != nowhere && !is_number(cell.text)) return false;
    }
  }
  return true;
}

double share_of_numbers(const std::vector<Cells>& rows) {
  double numbers = 0;
  double all = 0;
  for (const Cells& row : rows) {
    for (const Cell& cell : row) {
      numbers += is_number(cell.text) ? 1 : 0;
      all += cell.text.empty() ? 0 : 1;
    }
  }
  return numbers / std::max(all, 1.0);
}

}  // namespace

Cells split(std::string_view row, char delimiter, std::size_t limit) {
  Cells cells;
  split_into(cells, row, delimiter, limit);
  return cells;
}

Sheet::Sheet(std::string_view text) {
  find_rows(text);
  if (!rows_.empty() && rows_[0].text.size() == 5 && rows_[0].text.starts_with("sep=")) {
    delimiter_ = rows_[0].text[4];  // Excel's declaration.
    rows_.erase(rows_.begin());
  }
  require(!rows_.empty(), "it is empty");
}

void Sheet::remove_rows(const std::function<bool(std::size_t, std::string_view)>& unwanted) {
  std::size_t kept = 0;
  for (std::size_t row = 0; row < size(); ++row) {
    if (!unwanted(row, rows_[row].text)) rows_[kept++] = rows_[row];
  }
  rows_.resize(kept);
  require(kept > 0, "it has a header but no values");
}

bool Sheet::start_at_header(const std::function<bool(const Cells&, char)>& is_header) {
  for (const char candidate : delimiter_ == 0 ? std::string(delimiters) : std::string{delimiter_}) {
    std::vector<Cells> body = probe(candidate);
    const std::size_t padded = usual_size(body);
    for (Cells& row : body) drop_empty_tail(row);
    const std::size_t filled = usual_size(body);
    for (std::size_t row = 0; row < std::min<std::size_t>(size(), 32) && padded > 1; ++row) {
      Cells cells = split(text(row), candidate);
      drop_empty_tail(cells);
      if (cells.size() < 2 || cells.size() + 1 < filled || cells.size() > padded) continue;
      if (is_header(cells, candidate)) {
        delimiter_ = candidate;
        rows_.erase(rows_.begin(), rows_.begin() + static_cast<Index>(row));
        return true;
      }
      // The values have begun.
      if (std::ranges::any_of(cells, is_number, &Cell::text)) break;
    }
  }
  return false;
}

void Sheet::find_columns(const ReadOptions& options, bool words) {
  if (delimiter_ == 0) find_delimiter(options, words);
  find_extent();
  for (const Row& row : later_comments_) {
    const Cells all = split(row.text, delimiter_);
    const bool row_like = delimiter_ != ' ' && width_ > 1 && all.size() == margin_ + width_ &&
                          is_word(trim(all[0].text.substr(1))) && is_number(all.back().text);
    require(!row_like, "line ", row.line, " starts like a comment, but holds a row of values; put ",
            "its name in quotes to keep it, or start it with ## to skip it");
  }
}

void Sheet::find_rows(std::string_view text) {
  const auto too_many = [&](char ending) {
    std::size_t count = 0;
    for (auto at = text.find(ending); at != nowhere && count <= most_lines_or_cells; ++count) {
      at = text.find(ending, at + 1);
    }
    return count > most_lines_or_cells;
  };
  require(!too_many('\n') && !too_many('\r'), "it passes the limit of ", most_lines_or_cells,
          " lines; save the table as .npy");
  for (Index line = 1; !text.empty(); ++line) {
    const bool comment = text.starts_with("# ") || text.starts_with("#\n") ||
                         text.starts_with("#\r") || text.starts_with("##");
    // GEO does not escape the quotes in its descriptions.
    const bool prose = comment || text.starts_with("!Series_") || text.starts_with("!Sample_");
    const std::string_view row =
        text.substr(0, prose ? text.find_first_of("\r\n") : row_end(text, line));
    text.remove_prefix(row.size());
    text.remove_prefix(text.starts_with("\r\n") ? 2 : std::min<std::size_t>(text.size(), 1));
    // A spreadsheet fills a cell that is too narrow with hashes, and that is no comment.
    if (comment && !row.starts_with("####")) {
      if (rows_.empty()) comment_ = row.substr(1);
      if (!rows_.empty() && row.starts_with("# ")) later_comments_.push_back({row, line});
    } else if (trim(row).find_first_not_of(" \t;,|\"") != nowhere && !row.starts_with("```")) {
      rows_.push_back({row, line});
    }
    line += std::count(row.begin(), row.end(), '\n');
  }
}

Positions Sheet::typical_rows() const {
  const std::size_t first = (size() + 1) / 3;
  const std::size_t count = std::min<std::size_t>(size() - first, 7);
  Positions rows;
  for (std::size_t i = 0; i < count; ++i) rows.push_back(first + i * (size() - first) / count);
  return rows;
}

std::vector<Cells> Sheet::probe(char delimiter) const {
  std::vector<Cells> rows;
  for (const std::size_t row : typical_rows()) rows.push_back(split(text(row), delimiter));
  return rows;
}

void Sheet::find_delimiter(const ReadOptions& options, bool words) {
  double best = -1;
  bool regular = false;
  for (const char candidate : delimiters) {
    if (best == 1) break;
    const std::vector<Cells> rows = probe(candidate);
    if (usual_size(rows) < 2) continue;
    if (candidate == ' ' && delimiter_ != 0 && (words || !only_within_numbers(rows, delimiter_)))
      continue;
    // Lists within the cells of a regular table, such as the exons of a gene, are no columns.
    const auto ragged = [&](const Cells& row) { return row.size() != rows.front().size(); };
    if (regular && std::ranges::any_of(rows, ragged)) continue;
    if (candidate == ' ' && words && blanks_are_within_labels(rows)) continue;
    const double share = share_of_numbers(rows);
    if (share <= best) continue;
    best = share;
    regular = std::ranges::none_of(rows, ragged);
    delimiter_ = candidate;
  }
  if (delimiter_ == ',' && commas_are_decimal(options)) {
    delimiter_ = 0;
    decimal_column_ = true;
  }
}

/// Tells one column of labels such as "run 1" or "63 years" from columns with blanks between.
bool Sheet::blanks_are_within_labels(const std::vector<Cells>& body) const {
  std::size_t start = 0;  // Below any title.
  for (std::size_t row = 1; row <= typical_rows()[0]; ++row) {
    if (row < 16 && line(row) > line(row - 1) + 1) start = row;
  }
  const Cells top = split(text(start), ' ');
  const bool headed =
      top.size() == usual_size(body) && only_words(top) && count_cells(body.back(), is_number) > 0;
  std::set<std::string_view> firsts;
  std::set<std::string_view> lasts;
  bool repeats = false;
  for (std::size_t row = start + (headed || top.size() == 1 ? 1 : 0); row < size(); ++row) {
    const Cells cells = split(text(row), ' ', 3);
    if (cells[0].quoted && cells.size() > 1) return false;
    const bool again = !firsts.insert(cells[0].text).second;
    repeats = repeats || (again && (top.size() == 1 || is_word(cells[0].text)));
    if (lasts.size() < 2) lasts.insert(cells.back().text);
  }
  if (headed) return repeats && firsts.size() == 1;
  return repeats || (lasts.size() == 1 && is_word(*lasts.begin()) && is_number(body[0][0].text));
}

/// Tells one column of numbers such as 1,5 from two columns of integers.
bool Sheet::commas_are_decimal(const ReadOptions& options) const {
  if (options.decimal == Decimal::point) return false;
  std::size_t first = 0;
  while (first < size() && !parse_number(trim(text(first)), Decimal::comma)) ++first;
  if (first == size()) return false;
  const bool headed = first > 0 && line(first - 1) + 1 == line(first);
  if (headed && split(text(first - 1), ',').size() > 1) return false;

  bool certain = options.decimal == Decimal::comma;
  bool ragged = false;
  bool points = false;
  bool numbered = size() > first + 1;  // As R and pandas number their rows.
  bool indicators = true;
  bool padded = false;
  std::set<std::size_t> lengths;
  std::set<std::string_view> firsts;
  const std::size_t start = text(first).starts_with('0') ? 0 : 1;
  for (std::size_t row = first; row < size(); ++row) {
    const std::string_view line = trim(text(row));
    if (is_missing(line)) continue;
    if (!parse_number(line, Decimal::comma) || line.front() == ',') return false;
    const std::size_t comma = line.find(',');
    const std::string_view fraction = comma == nowhere ? "" : line.substr(comma + 1);
    certain = certain || line.starts_with("-0,") || (fraction.size() > 1 && fraction[0] == '0');
    ragged = ragged || comma == nowhere;
    points = points || line.find('.') != nowhere;
    numbered = numbered && line.substr(0, comma) == std::to_string(start + row - first);
    indicators = indicators && line.find_first_not_of("01,") == nowhere;
    padded = padded || fraction.ends_with('0');
    lengths.insert(fraction.size());
    firsts.insert(line.substr(0, comma));
  }
  if (certain || points) return certain;
  // R and pandas may leave out the heading of a column of names.
  const bool named = numbered || (firsts.size() >= 10 && firsts.size() == size() - first);
  if (options.likely_decimal == Decimal::comma || (headed && !named) || ragged) return true;
  // Decimals end in a zero only where all have the same length.
  const bool integers = (numbered && (headed || size() > 3)) || indicators ||
                        (padded && lengths.size() > 1) ||
                        (options.expected_rows == 0 && *lengths.rbegin() == 1);
  require(integers, "line ", line(first), ", ", excerpt(text(first)), ", could be one number or ",
          "two; give --decimal comma for one column, or --decimal point for two");
  return false;
}

void Sheet::find_extent() {
  std::vector<Cells> rows = probe(delimiter_);
  margin_ = empty_head(rows.front());
  for (std::size_t row = 0; row < size() && margin_ > 0; ++row) {
    // A title may stand to the left of its table.
    Cells all = split(rows_[row].text, delimiter_);
    drop_empty_tail(all);
    if (all.size() > 1 || !is_word(all.empty() ? "" : all[0].text)) {
      margin_ = std::min(margin_, empty_head(all));
    }
  }
  padded_width_ = usual_size(rows) - margin_;
  for (Cells& row : rows) drop_empty_tail(row);
  const std::size_t usual = usual_size(rows);
  require(usual > margin_, "it is empty");
  width_ = usual - margin_;
}

Cells Sheet::cells(std::size_t row, std::size_t most) const {
  Cells result = split(rows_[row].text, delimiter_, margin_ + most);
  drop_empty_tail(result);
  if (result.size() > margin_) {
    result.erase(result.begin(), result.begin() + static_cast<Index>(margin_));
  }
  if (result.empty()) result.emplace_back();
  return result;
}

void Sheet::read_row(std::size_t row, std::size_t width, Cells& cells) const {
  split_into(cells, rows_[row].text, delimiter_, nowhere);
  const std::size_t margin = std::min(margin_, cells.size());
  cells.erase(cells.begin(), cells.begin() + static_cast<Index>(margin));
  while (cells.size() > width && cells.back().text.empty()) cells.pop_back();
  require(cells.size() == width, "line ", line(row), " has ", cells.size(),
          " cells, but the other lines have ", width,
          cells.size() < width ? "; a value is missing" : "");
}

Cell Sheet::cell(std::size_t row, std::size_t column) const {
  const Cells cells = split(rows_[row].text, delimiter_, margin_ + column + 1);
  return cells.size() > margin_ + column ? cells.back() : Cell{};
}

std::string Sheet::place(std::size_t row, std::size_t column) const {
  return message("line ", line(row), ", column ", margin_ + column + 1);
}

Cells Sheet::comment() const { return comment_.empty() ? Cells{} : split(comment_, delimiter_); }

}  // namespace fastglz::detail
