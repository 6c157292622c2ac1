// An input as the user holds it, what they have said about it, and what it is coded as.
#pragma once

#include <algorithm>
#include <array>
#include <string>
#include <vector>

#include "src/labels/names.hpp"

namespace fastglz::detail {

/// A column has numbers, labels, or both if it was read from text. An empty label is missing.
struct InputColumn {
  std::vector<double> numbers = {};
  Names labels = {};
  Names levels = {};  ///< Those of a factor or a Categorical, in its own order.

  [[nodiscard]] Index size() const { return std::max(std::ssize(numbers), std::ssize(labels)); }
};

/// A table of numbers is a `view` of host memory, and any other has `columns`. One whose view has
/// no data gives only its shape and names.
struct Input {
  std::string role = {};     ///< The option's name, such as "y" or "blocks".
  std::string subject = {};  ///< What messages call it, such as "--y".
  MatrixView view = {};
  std::vector<InputColumn> columns = {};
  Names row_names = {};
  Names column_names = {};
  Names alleles = {};   ///< Of genotypes: each column's counted and other allele, such as "A/G".
  bool chosen = false;  ///< The user picked its columns, so none is there by mistake.
  /// Of an X whose rows are channels x times, in which time varies fastest.
  Index time_points = 0;
  Names channel_names = {};
  std::string row_heading = {};     ///< What stands above the names of the rows.
  std::vector<Index> origins = {};  ///< For messages: where each column was, if they were picked.

  [[nodiscard]] bool has_values() const { return !columns.empty() || view.data != nullptr; }
  [[nodiscard]] Index rows() const { return columns.empty() ? view.rows : columns[0].size(); }
  [[nodiscard]] Index cols() const { return columns.empty() ? view.cols : std::ssize(columns); }
  /// False also for a factor, and for labels such as 1E2 that only look like numbers.
  [[nodiscard]] bool holds_numbers(Index col) const;
  [[nodiscard]] bool holds_numbers() const;
  [[nodiscard]] std::string heading(Index col) const;
  /// As it was spelled, if it was.
  [[nodiscard]] std::string label(Index row, Index col) const;
  /// Of a column that has numbers.
  [[nodiscard]] double number(Index row, Index col) const {
    return columns.empty() ? view(row, col) : columns[col].numbers[row];
  }
  /// Copies, of the rows or the columns at these positions.
  [[nodiscard]] Input with_rows(const std::vector<Index>& order) const;
  [[nodiscard]] Input with_columns(const std::vector<Index>& order) const;
};

/// How messages spell options and count rows.
enum class Interface { program, python, r };
constexpr auto names(Interface /*tag*/) { return std::array{"program", "python", "r"}; }

/// What the user has said about their inputs.
struct Reading {
  bool align = false;
  bool by_position = false;
  Names as_is = {};
  Names categorical = {};
  std::string positive_class = {};
  Interface interface = Interface::program;
  /// For a call that has no `align` or `by_position`: what to do about names that conflict.
  std::string name_remedy = {};

  /// Such as --as-is y, or as_is="y". A switch has no value.
  [[nodiscard]] std::string option(std::string name, const std::string& value = "") const;
  /// The first row or column has this number.
  [[nodiscard]] Index origin() const { return interface == Interface::r ? 1 : 0; }
  /// Such as "row 5 ('P07'), column 2 ('age')".
  [[nodiscard]] std::string place(const Input& input, Index row, Index col) const;
  /// False if the user has vouched for its content.
  [[nodiscard]] bool doubts(const Input& input) const;
  /// Ends a refusal with the way to do so.
  [[nodiscard]] std::string unless_meant(const Input& input) const;
  /// Ends a refusal with the way to have names ignored.
  [[nodiscard]] std::string unless_by_position() const;
};

struct Coded {
  /// By column. Empty if the input's own view serves.
  std::vector<double> values = {};
  Index rows = 0;
  /// What 0, 1, ... stand for, unless they stand for themselves. Of events: an event's label.
  Names levels = {};
  Names column_names = {};
  Names references = {};                         ///< Of covariates: see CovariateCoding.
  std::vector<std::vector<Index>> members = {};  ///< Of sets, which `column_names` names.
  Names warnings = {};
  std::vector<Index> order = {};  ///< Which row of the input each row is, if any has moved.

  [[nodiscard]] MatrixView view() const {
    if (values.empty()) return {};
    return column_major(values.data(), rows, std::ssize(values) / rows);
  }
};

/// The values by column. Throws InputError for text that is no number, and for a factor.
std::vector<double> numbers_of(const Input& input, const Reading& reading,
                               const std::string& remedy = "");

}  // namespace fastglz::detail
