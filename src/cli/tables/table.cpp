#include "src/cli/tables/table.hpp"

#include <algorithm>
#include <bit>
#include <cstdint>
#include <set>
#include <utility>

#include "src/base/message.hpp"
#include "src/cli/tables/cells.hpp"
#include "src/cli/tables/encoding.hpp"
#include "src/cli/tables/gzip.hpp"
#include "src/cli/tables/text_table.hpp"
#include "src/store/npy.hpp"

namespace fastglz::detail {
namespace {

std::string text_at(const NpyArray& array, Index at) {
  const bool big_endian = array.swapped == (std::endian::native == std::endian::little);
  const char* wide = big_endian ? "UTF-32BE" : "UTF-32LE";
  const std::string text =
      convert_to_utf8(array.data.bytes.substr(at * array.item_size, array.item_size),
                      array.kind == 'U' ? wide : "UTF-8");
  return text.substr(0, text.find('\0'));
}

/// For a table with several columns where one is needed.
std::string choose_one(const DataTable& table) {
  if (table.column_names.empty()) return "give it a header and choose a column with FILE:NAME";
  return message("choose one of its columns with FILE:NAME: ", listed(table.column_names, 20));
}

/// The shape and strides of an array as a matrix.
MatrixView npy_extent(const NpyArray& array) {
  require(array.shape.size() <= 2, "it has ", array.shape.size(),
          " dimensions; reshape it to one or two, with samples in rows");
  require(array.size() > 0, "it is empty");
  const Index rows = array.shape.empty() ? 1 : array.shape[0];
  const Index cols = array.size() / rows;
  return array.fortran_order ? column_major<double>(nullptr, rows, cols)
                             : row_major<double>(nullptr, rows, cols);
}

DataTable npy_table(const NpyArray& array, bool labels) {
  DataTable table;
  table.view = npy_extent(array);
  const bool real = array.kind == 'f';
  const char* data = array.data.bytes.data();
  if (array.is_text() && labels) {
    const MatrixView& view = table.view;
    table.columns.resize(view.cols);
    for (Index at = 0; at < array.size(); ++at) {
      const Index col = at / view.rows;
      table.columns[col].labels.push_back(
          text_at(array, at % view.rows * view.row_stride + col * view.col_stride));
    }
  } else if (real && !array.swapped && (array.item_size == 4 || array.item_size == 8) &&
             reinterpret_cast<std::uintptr_t>(data) % array.item_size == 0) {
    table.view.data = data;
    table.view.scalar = array.item_size == 4 ? Scalar::float32 : Scalar::float64;
    table.storage = array.data.owner;
  } else if (array.item_size <= (real ? 4U : 2U)) {
    table.adopt(array.values<float>());  // Exact for these types.
  } else {
    table.adopt(array.values<double>());
  }
  return table;
}

DataTable epochs_table(NpyArray array, const ReadOptions& options) {
  require(!options.transposed, "it has 3 dimensions, which cannot be transposed; save it as ",
          "samples x channels x times");
  const Index channels = array.shape[1];
  const Index times = array.shape[2];
  array.shape = {array.shape[0], channels * times};
  DataTable table = npy_table(array, false);
  table.time_points = times;
  if (!array.fortran_order) return table;
  std::vector<double> values;
  values.reserve(static_cast<std::size_t>(array.size()));
  for (Index col = 0; col < table.view.cols; ++col) {
    for (Index row = 0; row < table.view.rows; ++row) {
      values.push_back(table.view(row, col % times * channels + col / times));
    }
  }
  table.adopt(std::move(values));
  return table;
}

void require_vector(const DataTable& table) {
  require(table.view.rows == 1 || table.view.cols == 1, "it is ", table.view.rows, " x ",
          table.view.cols, ", but must be one row or one column; ", choose_one(table));
}

/// Lines such as "face 0" are two columns, and no labels, if each part varies on its own.
void refuse_crossed_labels(const Names& lines) {
  const std::set<std::string> labels(lines.begin(), lines.end());
  std::set<std::string> firsts;
  std::set<std::string> seconds;
  for (const std::string& label : labels) {
    const std::size_t space = label.find(' ');
    if (space == std::string::npos ||
        label.find(' ', label.find_first_not_of(' ', space)) != label.npos)
      return;
    firsts.insert(label.substr(0, space));
    seconds.insert(label.substr(space));
  }
  require(labels.size() <= std::max(firsts.size(), seconds.size()), "lines such as ",
          excerpt(lines[0]), " look like two columns; give it a header and ",
          "choose a column with FILE:NAME, or put each label in quotes");
}

/// Integers that a double would round stay apart as text.
DataTable npy_labels(const NpyArray& array) {
  DataTable table = npy_table(array, true);
  if (array.kind == 'f' || array.item_size < 8 || array.is_text() ||
      std::ranges::all_of(table.values(), is_whole)) {
    return table;
  }
  table.columns.resize(table.view.cols);
  Index at = 0;
  for (const Index label : array.values<Index>()) {
    table.columns[at++ % table.view.cols].labels.push_back(std::to_string(label));
  }
  return table;
}

DataTable text_columns(const TextTable& text) {
  DataTable table = text.outline();
  table.columns = text.columns();
  return table;
}

/// Reads a file and parses it, naming it in errors and notes.
template <class Parse>
DataTable parse_file(const std::filesystem::path& source, const ReadOptions& options,
                     const Parse& parse) {
  const std::filesystem::path path = file_of(source);
  refuse_oversized_npy(path);
  const FileContent stored = read_file(path);
  ReadOptions named = options;
  if (path != source) named.columns = source.string().substr(path.string().size() + 1);
  if (options.note) {
    named.note = [&](const std::string& text) { options.note(path.string() + ": " + text); };
  }
  return naming_source(path, [&] {
    require(path == source || !named.columns.empty(), "a name must follow the colon");
    const FileContent content = decompressed(stored);
    require(!content.bytes.empty(), "it is empty");
    const bool array = is_npy(content.bytes);
    require(array || path.extension() != ".npy", "it is not a .npy file, despite its name");
    require(!array || (named.columns.empty() && named.drop.empty()),
            "the columns of a .npy file have no names to choose by");
    DataTable table = parse(content, named);
    table.chosen = !named.columns.empty();
    return table;
  });
}

}  // namespace

std::vector<double> DataTable::values() const {
  std::vector<double> result;
  result.reserve(static_cast<std::size_t>(view.rows * view.cols));
  for (Index row = 0; row < view.rows; ++row) {
    for (Index col = 0; col < view.cols; ++col) result.push_back(view(row, col));
  }
  return result;
}

DataTable DataTable::transposed() const {
  DataTable result = *this;
  std::swap(result.view.rows, result.view.cols);
  std::swap(result.view.row_stride, result.view.col_stride);
  std::swap(result.row_names, result.column_names);
  result.row_heading.clear();
  if (columns.empty()) return result;
  result.columns.assign(view.rows, {});
  const bool numeric = std::ranges::none_of(columns, [](auto& one) { return one.numbers.empty(); });
  for (const InputColumn& column : columns) {
    for (Index row = 0; row < view.rows; ++row) {
      result.columns[row].labels.push_back(column.labels[row]);
      if (numeric) result.columns[row].numbers.push_back(column.numbers[row]);
    }
  }
  return result;
}

std::filesystem::path file_of(const std::filesystem::path& source) {
  const std::string text = source.string();
  std::error_code ignored;
  for (std::size_t end = text.size(); end != std::string::npos && end > 0;
       end = text.rfind(':', end - 1)) {
    if (std::filesystem::exists(text.substr(0, end), ignored)) return text.substr(0, end);
  }
  return source;
}

DataTable read_table(const std::filesystem::path& path, const ReadOptions& options) {
  return parse_file(path, options, [](const FileContent& content, const ReadOptions& named) {
    if (is_npy(content.bytes)) {
      const NpyArray array = parse_npy(content);
      const bool epochs = named.epochs && array.shape.size() == 3;
      return epochs ? epochs_table(array, named) : npy_table(array, named.classes);
    }
    const TextTable text(content, named, named.classes ? Content::classes : Content::numbers);
    // Thousands of problems are read faster as numbers.
    const MatrixView shape = named.classes ? text.outline().view : MatrixView();
    const bool wide = std::min(shape.rows, shape.cols) > 16;
    return !named.classes || (wide && !text.holds_text(0)) ? text.numbers() : text_columns(text);
  });
}

DataTable read_vector(const std::filesystem::path& path, const ReadOptions& options) {
  const DataTable table = read_table(path, options);
  naming_source(path, [&] { require_vector(table); });
  return table.view.cols == 1 ? table : table.transposed();
}

DataTable read_mixed_table(const std::filesystem::path& path, const ReadOptions& options) {
  return parse_file(path, options, [](const FileContent& content, const ReadOptions& named) {
    if (is_npy(content.bytes)) return npy_table(parse_npy(content), true);
    return text_columns(TextTable(content, named, Content::mixed));
  });
}

DataTable read_labels(const std::filesystem::path& path, const ReadOptions& options) {
  return parse_file(path, options, [](const FileContent& content, const ReadOptions& named) {
    DataTable table;
    if (is_npy(content.bytes)) {
      table = npy_labels(parse_npy(content));
      require_vector(table);
    } else {
      const TextTable text(content, named, Content::labels);
      require_vector(text.outline());
      table = text_columns(text);
      if (text.undivided()) refuse_crossed_labels(table.columns[0].labels);
    }
    return table.view.cols == 1 ? table : table.transposed();
  });
}

}  // namespace fastglz::detail
