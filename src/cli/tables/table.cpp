#include "src/cli/tables/table.hpp"

#include <algorithm>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <map>
#include <set>
#include <utility>

#include "kernels/device/message.hpp"
#include "src/cli/tables/cells.hpp"
#include "src/cli/tables/encoding.hpp"
#include "src/cli/tables/gzip.hpp"
#include "src/cli/tables/text_table.hpp"
#include "src/store/npy.hpp"

namespace fastglz::detail {
namespace {

std::vector<std::string> texts_of(const NpyArray& array) {
  const bool big_endian = array.swapped == (std::endian::native == std::endian::little);
  std::vector<std::string> result;
  for (std::size_t at = 0; at < array.data.bytes.size(); at += array.item_size) {
    const std::string_view item = array.data.bytes.substr(at, array.item_size);
    const std::string text = array.kind == 'U'
                                 ? convert_to_utf8(item, big_endian ? "UTF-32BE" : "UTF-32LE")
                                 : std::string(item);
    result.push_back(text.substr(0, text.find('\0')));
  }
  return result;
}

Labels code_words(const std::vector<std::string>& words) {
  std::map<std::string, Index> codes;
  for (const std::string& word : words) codes[word] = 0;
  Labels labels;
  for (auto& [word, code] : codes) {
    code = static_cast<Index>(labels.names.size());
    labels.names.push_back(word);
  }
  for (const std::string& word : words) labels.codes.push_back(codes[word]);
  return labels;
}

/// For a table with several columns where one is needed.
std::string choose_one(const DataTable& table) {
  if (table.column_names.empty()) return "give it a header and choose a column with FILE:NAME";
  return message("choose one of its columns with FILE:NAME: ", listed(table.column_names, 20));
}

void adopt_classes(DataTable& table, const std::vector<std::string>& words) {
  Labels labels = code_words(words);
  const auto has_every_class = [&](Index col) {
    std::set<Index> seen;
    for (Index at = col; at < std::ssize(words); at += table.view.cols)
      seen.insert(labels.codes[at]);
    return seen.size() == labels.names.size();
  };
  require(labels.names.size() == 2 || table.view.rows == 1 || table.column_names.size() < 2 ||
              (has_every_class(0) && has_every_class(table.view.cols - 1)),
          "it has several columns, and they do not hold the same classes; ", choose_one(table));
  table.classes = std::move(labels.names);
  table.adopt(std::vector<float>(labels.codes.begin(), labels.codes.end()));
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

DataTable npy_table(const NpyArray& array, const ReadOptions& options) {
  DataTable table;
  table.view = npy_extent(array);
  const bool real = array.kind == 'f';
  const char* data = array.data.bytes.data();
  if (array.is_text() && options.classes) {
    adopt_classes(table, texts_of(array));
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

MixedTable npy_columns(const NpyArray& array) {
  const MatrixView extent = npy_extent(array);
  const Names texts = array.is_text() ? texts_of(array) : Names();
  const std::vector<double> numbers =
      texts.empty() ? array.values<double>() : std::vector<double>();
  MixedTable table = {extent.rows, std::vector<TableColumn>(extent.cols)};
  for (Index col = 0; col < extent.cols; ++col) {
    TableColumn& column = table.columns[col];
    for (Index row = 0; row < extent.rows; ++row) {
      const Index at = row * extent.row_stride + col * extent.col_stride;
      texts.empty() ? column.numbers.push_back(numbers[at]) : column.labels.push_back(texts[at]);
    }
  }
  return table;
}

DataTable epochs_table(NpyArray array, const ReadOptions& options) {
  require(!options.transposed, "it has 3 dimensions, which cannot be transposed; save it as ",
          "samples x channels x times");
  const Index channels = array.shape[1];
  const Index times = array.shape[2];
  array.shape = {array.shape[0], channels * times};
  DataTable table = npy_table(array, options);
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
void refuse_crossed_labels(const Names& labels) {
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
          excerpt(labels.empty() ? "" : labels[0]), " look like two columns; give it a header and ",
          "choose a column with FILE:NAME, or put each label in quotes");
}

/// Values that look like the numbers of samples: by their heading, or as the first column.
void warn_of_identifiers(const DataTable& table, const ReadOptions& options) {
  const MatrixView& view = table.view;
  if (view.cols < 2 || !options.columns.empty() || options.row_names == Detect::no) return;
  if (const auto column = identifier_column(view, table.column_names)) {
    options.tell("its column ", excerpt(table.column_names[*column]), " looks like identifiers, ",
                 "but is read as values; leave it out with FILE:NAME or, for --x, --drop");
    return;
  }
  const auto identifies = [&](Index col) {
    std::set<double> seen;
    bool rising = true;
    bool beside_fractions = false;
    for (Index row = 0; row < view.rows; ++row) {
      const double value = view(row, col);
      rising = rising && (row == 0 || value > view(row - 1, col));
      beside_fractions = beside_fractions || view(row, 1) != std::floor(view(row, 1));
      if (value != std::floor(value) || value < 0 || !seen.insert(value).second) return false;
    }
    const double least = *seen.begin();
    const double most = *seen.rbegin();
    return rising || (least >= 1000 && most < 10 * least) ||
           most - least < static_cast<double>(view.rows) || (view.rows >= 30 && beside_fractions);
  };
  if (view.rows < 10 || !table.row_names.empty() || !identifies(0) || identifies(1)) return;
  options.tell("its first column",
               table.column_names.empty() ? "" : ", " + excerpt(table.column_names[0]) + ",",
               " is read as values, but has another integer in each row; if it names the rows, ",
               "head it 'id' or, for --x, give --row-names yes");
}

/// Integers if every word is a number, and text otherwise.
Labels label_words(const std::vector<std::string>& words) {
  if (!std::all_of(words.begin(), words.end(), is_number)) return code_words(words);
  Labels labels;
  for (const std::string& word : words) {
    Index code = 0;
    const auto parsed = std::from_chars(word.data(), word.data() + word.size(), code);
    if (parsed.ec != std::errc{} || parsed.ptr != word.data() + word.size()) {
      const double value = parse_number(word, decimal_mark_of(word)).value_or(0.5);
      require(value == std::floor(value) && std::abs(value) < 0x1p53, "the label ", excerpt(word),
              " is neither an integer nor text");
      code = static_cast<Index>(value);
    }
    labels.codes.push_back(code);
  }
  return labels;
}

/// Reads a file and parses it, naming it in errors and notes.
template <class Parse>
auto parse_file(const std::filesystem::path& source, const ReadOptions& options,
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
    return parse(content, named);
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
      return epochs ? epochs_table(array, named) : npy_table(array, named);
    }
    const TextTable text(content, named, named.classes ? Content::classes : Content::numbers);
    DataTable table = named.classes ? text.outline() : DataTable{};
    if (named.classes && text.holds_text(static_cast<std::size_t>(table.view.cols - 1))) {
      adopt_classes(table, text.words());
      return table;
    }
    table = text.numbers();
    warn_of_identifiers(table, named);
    return table;
  });
}

DataTable read_vector(const std::filesystem::path& path, const ReadOptions& options) {
  const DataTable table = read_table(path, options);
  naming_source(path, [&] { require_vector(table); });
  return table.view.cols == 1 ? table : table.transposed();
}

MixedTable read_mixed_table(const std::filesystem::path& path, const ReadOptions& options) {
  return parse_file(path, options, [](const FileContent& content, const ReadOptions& named) {
    if (is_npy(content.bytes)) return npy_columns(parse_npy(content));
    const TextTable text(content, named, Content::mixed);
    DataTable outline = text.outline();
    MixedTable table = {outline.view.rows, text.columns(), outline.row_names};
    const std::vector<double>& first = table.columns[0].numbers;
    if (!first.empty() && table.columns.size() > 1) {
      // The check wants a second column that is not of identifiers too.
      std::vector<double> values = first;
      values.resize(2 * first.size());
      outline.view = column_major(values.data(), table.rows, 2);
      warn_of_identifiers(outline, named);
    }
    return table;
  });
}

Labels read_labels(const std::filesystem::path& path, const ReadOptions& options) {
  Labels result =
      parse_file(path, options, [](const FileContent& content, const ReadOptions& named) {
        if (is_npy(content.bytes)) {
          const NpyArray array = parse_npy(content);
          require_vector({npy_extent(array)});
          return array.is_text() ? code_words(texts_of(array)) : Labels{array.values<Index>()};
        }
        const TextTable text(content, named, Content::labels);
        const DataTable outline = text.outline();
        require_vector(outline);
        Labels labels = label_words(text.words());
        if (text.undivided()) refuse_crossed_labels(labels.names);
        labels.row_names = outline.view.cols == 1 ? outline.row_names : outline.column_names;
        const auto word = std::find_if_not(labels.names.begin(), labels.names.end(), is_number);
        if (named.note && std::any_of(labels.names.begin(), labels.names.end(), is_number)) {
          named.note(message("its labels are read as text, because of ", excerpt(*word)));
        }
        return labels;
      });
  if (const std::string doubt = lookalike_warning(result.names); !doubt.empty()) {
    options.tell(path.string(), ": ", doubt);
  }
  return result;
}

}  // namespace fastglz::detail
