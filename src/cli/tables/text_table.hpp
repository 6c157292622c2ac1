// The chosen cells of a text file, as numbers or as text.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "src/cli/tables/sheet_layout.hpp"
#include "src/store/file.hpp"

namespace fastglz::detail {

/// Every reader of text starts here, and so has the formats, FILE:NAME and matching by name.
class TextTable {
 public:
  /// `options` must outlive the table.
  TextTable(const FileContent& content, const ReadOptions& options, Content kind);

  /// The extent and the names, without values.
  [[nodiscard]] DataTable outline() const;
  /// Whether a column, counted among the chosen ones, is of text and not of numbers.
  [[nodiscard]] bool holds_text(std::size_t column) const;
  [[nodiscard]] DataTable numbers() const;
  /// Each column as text and, if every cell is a number, as numbers too.
  [[nodiscard]] std::vector<InputColumn> columns() const;
  /// Whether each line was taken for one value, though it is not in quotes.
  [[nodiscard]] bool undivided() const;

 private:
  template <class Use>
  void visit(const Use& use) const;
  [[nodiscard]] Decimal decimal_mark() const;
  [[nodiscard]] bool is_absent(const Cell& cell) const;
  [[noreturn]] void refuse(const Cell& cell, std::size_t row, std::size_t column,
                           bool infinite) const;
  void refuse_unknown_status() const;
  [[nodiscard]] std::string place(std::size_t row, std::size_t column) const;

  const ReadOptions& options_;
  FileContent text_;
  Sheet sheet_;
  bool annotations_ =
      false;  ///< The sheet was made from the file, so its lines are not the file's.
  Format format_;
  SheetLayout layout_;
};

}  // namespace fastglz::detail
