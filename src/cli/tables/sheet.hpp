// A text file as rows of cells: line endings, quotes, comments and the delimiter.
#pragma once

#include <cstddef>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "src/cli/tables/cells.hpp"
#include "src/cli/tables/table.hpp"

namespace fastglz::detail {

/// The limit on the lines of a text file, and on the cells of a line.
inline constexpr std::size_t most_lines_or_cells = 20'000'000;

using Positions = std::vector<std::size_t>;

/// The first `limit` cells of a row. A space as delimiter stands for any run of blanks.
Cells split(std::string_view row, char delimiter, std::size_t limit = std::string_view::npos);

/// The rows that hold anything. They are split on demand, so a large file is never held twice.
class Sheet {
 public:
  /// `text` must outlive the sheet. There are no cells until `find_columns` has been called.
  explicit Sheet(std::string_view text);

  /// Removes the rows for whose number and text `unwanted` holds.
  void remove_rows(const std::function<bool(std::size_t, std::string_view)>& unwanted);
  /// Looks for a header that is as wide as the table and satisfies `is_header`, with any delimiter.
  /// If there is one, that settles the delimiter, and the rows above it are removed.
  bool start_at_header(const std::function<bool(const Cells&, char delimiter)>& is_header);
  /// Finds the delimiter and the width. `words` says that the values may be text.
  void find_columns(const ReadOptions& options, bool words);

  [[nodiscard]] std::size_t size() const { return rows_.size(); }
  [[nodiscard]] std::string_view text(std::size_t row) const { return rows_[row].text; }
  /// Leaves out empty columns on the left and empty cells on the right.
  [[nodiscard]] Cells cells(std::size_t row, std::size_t most = most_lines_or_cells + 1) const;
  /// A few rows from well below any title.
  [[nodiscard]] Positions typical_rows() const;
  /// Reuses `cells` for the `width` cells of a row. Throws InputError if it has more or fewer.
  void read_row(std::size_t row, std::size_t width, Cells& cells) const;
  /// Empty if the row is too short.
  [[nodiscard]] Cell cell(std::size_t row, std::size_t column) const;
  /// Where a row starts in the file, counting from 1.
  [[nodiscard]] Index line(std::size_t row) const { return rows_[row].line; }
  /// Where a cell is in the file, as "line 3, column 2".
  [[nodiscard]] std::string place(std::size_t row, std::size_t column) const;
  /// The usual number of cells in a row.
  [[nodiscard]] std::size_t width() const { return width_; }
  /// The same, with the empty cells at its end.
  [[nodiscard]] std::size_t padded_width() const { return padded_width_; }
  /// A space stands for any run of blanks, and zero for a file of one column.
  [[nodiscard]] char delimiter() const { return delimiter_; }
  /// The cells of the last comment above the first row, where NumPy puts a header.
  [[nodiscard]] Cells comment() const;
  /// Whether this is one column whose commas were found to be decimal marks.
  [[nodiscard]] bool decimal_column() const { return decimal_column_; }

 private:
  struct Row {
    std::string_view text;
    Index line = 0;
  };

  void find_rows(std::string_view text);
  [[nodiscard]] std::vector<Cells> probe(char delimiter) const;
  void find_delimiter(const ReadOptions& options, bool words);
  [[nodiscard]] bool blanks_are_within_labels(const std::vector<Cells>& body) const;
  [[nodiscard]] bool commas_are_decimal(const ReadOptions& options) const;
  void find_extent();

  std::vector<Row> rows_;
  std::string_view comment_;
  std::vector<Row> later_comments_;
  char delimiter_ = 0;
  bool decimal_column_ = false;
  std::size_t margin_ = 0;
  std::size_t width_ = 0;
  std::size_t padded_width_ = 0;
};

}  // namespace fastglz::detail
