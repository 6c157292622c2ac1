// Reading matrices and labels from .npy and text files, compressed or not. A path may be given as
// FILE:NAME,NAME to choose columns. Bad files throw InputError.
#pragma once

#include <array>
#include <filesystem>
#include <functional>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "fastglz/matrix.hpp"
#include "src/base/message.hpp"
#include "src/labels/input.hpp"
#include "src/labels/names.hpp"
#include "src/labels/numerals.hpp"

namespace fastglz::detail {

enum class Detect { automatic, yes, no };
constexpr auto names(Detect /*tag*/) { return std::array{"auto", "yes", "no"}; }
constexpr auto names(Decimal /*tag*/) { return std::array{"auto", "point", "comma"}; }

/// Settles what a text file leaves ambiguous.
struct ReadOptions {
  Detect header = Detect::automatic;
  Detect row_names = Detect::automatic;
  Decimal decimal = Decimal::automatic;
  std::string encoding = {};  ///< An iconv name. Empty is UTF-8, or what the file marks.
  Index expected_rows = 0;    ///< If known, it decides whether a doubtful first line is a header.
  bool classes = false;       ///< The values may be text labels.
  bool as_is = false;         ///< Text such as NA is a label like any other.
  bool infinity = false;      ///< Text may spell out an infinite value.
  Decimal likely_decimal = Decimal::automatic;  ///< Used only if the file itself cannot tell.
  /// Told of rows and columns of numbers that are left out.
  std::function<void(const std::string&)> note = nullptr;

  std::string columns = {};  ///< Read only these, separated by commas. FILE:NAME sets it.
  std::string drop = {};     ///< Leave these out.
  bool transposed = false;   ///< Those two may name rows too.
  Names known_rows = {};     ///< Another file's names, which show where this one has them.
  Names known_columns = {};  ///< If the file has all of these, its other columns are left out.
  /// Given the names of the rows, or those of a single row's values, says which to read and in what
  /// order; none means all. The others may hold anything.
  std::function<std::vector<Index>(const Names&)> arrange = nullptr;
  bool epochs = false;  ///< An array of samples x channels x times is read as one row a sample.

  template <class... Parts>
  void tell(const Parts&... parts) const {
    if (note) note(message(parts...));
  }
};

/// The values of one file. Copies share the values, which are freed with the last of them.
struct DataTable {
  MatrixView view = {};  ///< Absent in a default table. A vector is one column.
  std::vector<std::string> column_names = {};  ///< Empty if the file has none.
  std::vector<std::string> row_names = {};
  std::vector<InputColumn> columns = {};  ///< If it may hold text. The view then has no data.
  Decimal decimal = Decimal::automatic;   ///< The decimal mark, if the file showed one.
  std::shared_ptr<const void> storage = nullptr;
  Index time_points = 0;  ///< Of epochs, in whose rows time varies fastest.
  std::string row_heading = {};
  bool chosen = false;      ///< Its columns were picked by FILE:NAME.
  std::string format = {};  ///< Such as "FSL", if a text file has a known one.
  Names alleles = {};       ///< Of a .traw file: "COUNTED/ALT" for each of its rows that was read.

  /// A copy of every value, row by row.
  [[nodiscard]] std::vector<double> values() const;
  [[nodiscard]] DataTable transposed() const;
  /// Makes `values` the storage. They must be in the order that the view's strides describe.
  template <Floating T>
  void adopt(std::vector<T> values) {
    const auto owner = std::make_shared<std::vector<T>>(std::move(values));
    view.data = owner->data();
    view.scalar = scalar_of<T>;
    storage = owner;
  }
};

/// The file of FILE:NAME. A path that exists is taken whole, whatever colons it has.
std::filesystem::path file_of(const std::filesystem::path& source);

/// The content tells the format. Native float32 and float64 arrays are mapped, not copied.
DataTable read_table(const std::filesystem::path& path, const ReadOptions& options = {});

/// A file with one row or one column, as one column.
DataTable read_vector(const std::filesystem::path& path, const ReadOptions& options = {});

/// A table in which any column may be text.
DataTable read_mixed_table(const std::filesystem::path& path, const ReadOptions& options = {});

/// One row or one column of labels, such as groups or blocks, as one column.
DataTable read_labels(const std::filesystem::path& path, const ReadOptions& options = {});

}  // namespace fastglz::detail
