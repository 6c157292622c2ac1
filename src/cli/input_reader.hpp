// Reads a command's input files, and has the library match and code them.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "src/cli/options.hpp"
#include "src/cli/tables/table.hpp"
#include "src/labels/input_coder.hpp"
#include "src/store/summary.hpp"

namespace fastglz::cli {

/// Numbers, with what they stand for if they are the codes of classes or events.
struct CodedTable : detail::DataTable {
  detail::Names levels = {};
};

/// Labels of groups, blocks, runs or folds.
struct Labels {
  std::vector<Index> codes = {};  ///< Integers as written, or indices into `names`.
  detail::Names names = {};
};

/// Errors name their option. Any path may be FILE:NAME, and an empty one gives nothing.
class InputReader {
 public:
  /// --header, --row-names, --transpose and --drop, which describe --x; and the rest of "Reading
  /// files".
  void declare(Options& options);

  /// Each of these three reads --x. Call one first: the other files are checked against it.
  detail::DataTable x(const std::filesystem::path& path, Family family);
  /// Gives the columns that the model uses.
  detail::DataTable new_x(const std::filesystem::path& path, Family family,
                          const detail::FittedModel& model);
  /// The design of a time-series regression, whose --y are then series.
  detail::DataTable design(const std::filesystem::path& path);

  /// Lets --x be samples x channels x times.
  void accept_epochs() { options_.epochs = true; }
  /// Those of such an X, or else 0.
  [[nodiscard]] Index time_points() const { return time_points_; }
  /// One row for each row of X or, as the option requires, each column. With `classes` it may hold
  /// text.
  CodedTable matrix(const std::string& option, const std::filesystem::path& path,
                    bool classes = false);
  /// --covariates, with indicators for its text.
  detail::Coded covariates(const std::filesystem::path& path);
  /// Any other matrix.
  [[nodiscard]] detail::DataTable table(const std::string& option,
                                        const std::filesystem::path& path) const;
  /// One whose columns may be headed by the series.
  detail::DataTable per_series(const std::string& option, const std::filesystem::path& path);
  /// Rows of weights for the columns of X. Columns that it does not name get 0.
  detail::DataTable contrasts(const std::string& option, const std::filesystem::path& path);
  /// One label for each row of X or, for --groups, each column.
  Labels labels(const std::string& option, const std::filesystem::path& path);
  /// --sets: a .gmt file, a label for each column of X, or a table of features x sets.
  detail::Coded sets(const std::string& path);
  /// Numbers separated by commas, or else a file with one row or column of them. `expected` is a
  /// likely count, or 0.
  [[nodiscard]] std::vector<double> numbers(const std::string& option, const std::string& text,
                                            Index expected = 0) const;
  /// The same, for each feature or group. A file that names its numbers is matched by name.
  std::vector<double> feature_numbers(const std::string& option, const std::string& text);

  /// Those of X, or else of the first file that had any.
  [[nodiscard]] const detail::Names& sample_names() const { return coder_.axis_of("y").names; }
  /// Puts the warnings about the inputs before the summary's own.
  void describe(detail::Summary& summary) const;

 private:
  void warn(const std::string& text) const;
  void start(Family family, const std::optional<detail::FittedModel>& model = std::nullopt);
  detail::DataTable read_x(const std::filesystem::path& path, const char* role);
  [[nodiscard]] detail::Input input_of(const std::string& option,
                                       const detail::DataTable& table = {}) const;
  [[nodiscard]] detail::ReadOptions secondary() const;
  [[nodiscard]] detail::ReadOptions along(const std::string& option) const;
  void check_rows(const detail::Input& input) const;
  detail::Coded code(const std::string& option, const detail::DataTable& table);

  detail::ReadOptions options_;
  detail::Names drop_;
  detail::Reading reading_;
  detail::InputCoder coder_;
  std::string role_of_x_;
  Index time_points_ = 0;
  detail::Decimal decimal_of_x_ = detail::Decimal::automatic;
  mutable detail::Names warnings_;
};

}  // namespace fastglz::cli
