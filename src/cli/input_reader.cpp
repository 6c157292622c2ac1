#include "src/cli/input_reader.hpp"

#include <algorithm>
#include <set>
#include <sstream>
#include <utility>

#include "src/base/message.hpp"
#include "src/cli/gene_sets.hpp"
#include "src/cli/terminal.hpp"
#include "src/store/file.hpp"

namespace fastglz::cli {

using detail::DataTable;
using detail::find_names;
using detail::message;
using detail::Names;
using detail::naming_source;
using detail::require;

namespace {

Names split_at_commas(const Names& lists) {
  Names items;
  for (const std::string& list : lists) {
    std::istringstream text(list);
    for (std::string item; std::getline(text, item, ',');) items.push_back(item);
  }
  return items;
}

/// Whether `given` has each of these names once.
bool are_among(const Names& names, const Names& given) {
  return !names.empty() &&
         std::ranges::all_of(find_names(names, given), [](Index at) { return at >= 0; });
}

CodedTable with_values(DataTable table, detail::Coded coded) {
  if (!coded.values.empty()) {
    table.view = coded.view();
    table.columns.clear();
    table.adopt(std::move(coded.values));
  }
  table.column_names = std::move(coded.column_names);
  return {std::move(table), std::move(coded.levels)};
}

DataTable vector_of(const std::string& option, const std::string& text,
                    detail::ReadOptions options) {
  std::error_code ignored;
  require(std::filesystem::exists(detail::file_of(text), ignored), option, " is '", text,
          "', which is neither a file nor numbers separated by commas");
  options.infinity = true;
  return naming_source(option, [&] { return detail::read_vector(text, options); });
}

bool is_numeric_matrix(const std::string& path) {
  try {
    const MatrixView shape = detail::read_table(path).view;
    return shape.rows > 1 && shape.cols > 1;
  } catch (const InputError&) {
    return false;  // The reader of labels says what is wrong, if anything is.
  }
}

}  // namespace

void InputReader::declare(Options& options) {
  options.section("Reading files (FILE:NAME,NAME reads only those columns)");
  options.add("--drop", &drop_, "Leave these columns of --x out").value("NAME,NAME");
  options.add(detail::fields(reading_));
  options.add("--transpose", &options_.transposed, "--x has samples in columns");
  options.add("--header", &options_.header, "Whether --x starts with a line of column names");
  options.add("--row-names", &options_.row_names, "Whether the first column of --x names the rows");
  options.add("--decimal", &options_.decimal, "The decimal mark of text files");
  options.add("--encoding", &options_.encoding, "The encoding of text files, such as SHIFT-JIS");
}

void InputReader::warn(const std::string& text) const {
  if (text.empty() || std::ranges::count(warnings_, text) > 0) return;
  warnings_.push_back(text);
  cli::warn(text);
}

void InputReader::describe(detail::Summary& summary) const {
  Names all = warnings_;
  for (const std::string& text : summary.get("warnings", Names())) all.push_back(text);
  summary.set("warnings", all);
  if (!options_.drop.empty()) summary.set("inputs/drop", options_.drop);
  if (reading_.align) summary.set("settings/align", true);
  if (reading_.by_position) summary.set("settings/by_position", true);
  if (!reading_.as_is.empty()) summary.set("settings/as_is", reading_.as_is);
}

detail::Input InputReader::input_of(const std::string& option, const DataTable& table) const {
  std::string role = option.substr(2);
  std::ranges::replace(role, '-', '_');
  if (role == "x") role = role_of_x_;
  if (role == "y" && role_of_x_ == "design") role = "series";
  if (role == "folds") role = "fold_labels";
  if (role == "f_contrasts") role = "contrasts";
  return {role,
          option,
          table.columns.empty() ? table.view : MatrixView(),
          table.columns,
          table.row_names,
          table.column_names,
          table.alleles,
          table.chosen,
          table.time_points,
          {},
          table.row_heading};
}

detail::ReadOptions InputReader::secondary() const {
  return {.decimal = options_.decimal,
          .encoding = options_.encoding,
          .likely_decimal = decimal_of_x_,
          .note = [this](const std::string& text) { warn(text); }};
}

detail::ReadOptions InputReader::along(const std::string& option) const {
  const detail::Input input = input_of(option);
  const detail::NamedAxis& axis = coder_.axis_of(input.role);
  detail::ReadOptions options = secondary();
  options.expected_rows = axis.size;
  options.known_rows = axis.names;
  options.as_is = !reading_.doubts(input);
  if (&axis.names == &sample_names() && !reading_.align) return options;
  options.arrange = [this, input](const Names& names) {
    detail::Input named = input;
    named.row_names = names;
    return coder_.rows_for(named);
  };
  return options;
}

void InputReader::start(Family family, const std::optional<detail::FittedModel>& model) {
  reading_.as_is = split_at_commas(reading_.as_is);
  reading_.categorical = split_at_commas(reading_.categorical);
  coder_ = detail::InputCoder(reading_, family, model);
}

DataTable InputReader::read_x(const std::filesystem::path& path, const char* role) {
  role_of_x_ = role;
  options_.note = secondary().note;
  for (const std::string& list : drop_) options_.drop += (options_.drop.empty() ? "" : ",") + list;
  DataTable table = naming_source("--x", [&] { return detail::read_table(path, options_); });
  if (options_.transposed) {
    table = table.transposed();
  } else {
    table.alleles.clear();
  }
  table.chosen = table.chosen || options_.row_names == detail::Detect::no;
  decimal_of_x_ = table.decimal;
  time_points_ = table.time_points;
  detail::Coded coded = coder_.code(input_of("--x", table));
  return with_values(std::move(table), std::move(coded));
}

DataTable InputReader::x(const std::filesystem::path& path, Family family) {
  start(family);
  return read_x(path, "x");
}

DataTable InputReader::design(const std::filesystem::path& path) {
  start(Family::gaussian);
  return read_x(path, "design");
}

DataTable InputReader::new_x(const std::filesystem::path& path, Family family,
                             const detail::FittedModel& model) {
  start(family, model);
  // The features that the model does not use stay unread, if names tell them apart.
  Names needed = model.data.feature_names;
  if (std::set(needed.begin(), needed.end()).size() == needed.size() && !needed.empty() &&
      !detail::are_row_numbers(needed) && !model.used.empty()) {
    needed.clear();
    for (const Index feature : model.used) needed.push_back(model.data.feature_names[feature]);
  }
  if (reading_.by_position) needed.clear();
  (options_.transposed ? options_.known_rows : options_.known_columns) = needed;
  if (options_.transposed) {
    options_.arrange = [needed, &model](const Names& names) {
      std::vector<Index> rows;
      if (needed.size() != model.used.size() || detail::are_row_numbers(names)) return rows;
      const std::vector<Index> places = find_names(model.data.feature_names, names);
      for (const Index feature : model.used) rows.push_back(places[feature]);
      return std::ranges::all_of(rows, [](Index row) { return row >= 0; }) ? rows
                                                                           : std::vector<Index>();
    };
  }
  return read_x(path, "x");
}

void InputReader::check_rows(const detail::Input& input) const {
  const detail::NamedAxis& samples = coder_.axis_of("y");
  const Index features = coder_.axis_of("groups").size;
  const Index rows = input.rows();
  if (&coder_.axis_of(input.role) != &samples) {
    require(rows == features, input.subject, " has ", rows, " rows, but --x has ", features,
            " columns",
            input.cols() == features ? "; it looks transposed: put features in rows" : "");
    return;
  }
  if (rows == samples.size) return;
  std::string hint;
  if (are_among(samples.names, input.row_names)) {
    hint = "; --align picks its rows by their names";
  } else if (rows < samples.size && are_among(input.row_names, samples.names)) {
    const std::vector<Index> places = find_names(samples.names, input.row_names);
    Names extra;
    for (Index at = 0; at < samples.size; ++at) {
      if (places[at] < 0) extra.push_back(samples.names[at]);
    }
    hint = message("; ", input.subject, " lacks ", detail::listed(extra),
                   options_.transposed ? ", which --drop leaves out of --x" : "");
  } else if (rows == features) {
    hint = options_.transposed ? "; --x looks transposed, so leave out --transpose"
                               : "; --x looks transposed: put samples in rows, or give --transpose";
  } else if (input.cols() == samples.size) {
    hint = "; " + input.subject + " looks transposed: put samples in rows";
  } else if (std::abs(rows - samples.size) == 1) {
    hint = "; check for a missing value, or names made of numbers (see --header and --row-names)";
    if (options_.transposed && rows < samples.size && !samples.names.empty()) {
      hint += message("; if ", detail::excerpt(samples.names[0]), " is no sample, --drop it");
    }
  }
  throw InputError(message(input.subject, " has ", rows, " rows, but --x has ", samples.size,
                           " rows and ", features, " columns", hint));
}

detail::Coded InputReader::code(const std::string& option, const DataTable& table) {
  const detail::Input input = input_of(option, table);
  check_rows(input);
  return coder_.code(input);
}

CodedTable InputReader::matrix(const std::string& option, const std::filesystem::path& path,
                               bool classes) {
  if (path.empty()) return {};
  detail::ReadOptions options = along(option);
  options.classes = classes;
  DataTable table = naming_source(option, [&] { return detail::read_table(path, options); });
  if (table.view.rows == 1 && options.expected_rows > 1) table = table.transposed();
  detail::Coded coded = code(option, table);
  return with_values(std::move(table), std::move(coded));
}

detail::Coded InputReader::covariates(const std::filesystem::path& path) {
  const std::string option = "--covariates";
  require(!path.empty() || reading_.categorical.empty(), "--categorical needs --covariates");
  if (path.empty()) return {};
  return code(option,
              naming_source(option, [&] { return detail::read_mixed_table(path, along(option)); }));
}

DataTable InputReader::table(const std::string& option, const std::filesystem::path& path) const {
  if (path.empty()) return {};
  return naming_source(option, [&] { return detail::read_table(path, secondary()); });
}

DataTable InputReader::per_series(const std::string& option, const std::filesystem::path& path) {
  const DataTable given = table(option, path);
  return path.empty() ? given : DataTable(with_values(given, coder_.code(input_of(option, given))));
}

DataTable InputReader::contrasts(const std::string& option, const std::filesystem::path& path) {
  DataTable given = table(option, path);
  const detail::NamedAxis& regressors = coder_.axis_of("groups");
  const auto names_regressors = [&](const Names& names) {
    return !detail::are_row_numbers(names) && are_among(names, regressors.names);
  };
  // A vector is read as a column, and R's contrasts have a row for each regressor.
  if (!names_regressors(given.column_names) &&
      (names_regressors(given.row_names) ||
       (given.view.cols == 1 && given.view.rows == regressors.size))) {
    given = given.transposed();
  }
  return with_values(given, coder_.code(input_of(option, given)));
}

Labels InputReader::labels(const std::string& option, const std::filesystem::path& path) {
  if (path.empty()) return {};
  detail::Coded coded =
      code(option, naming_source(option, [&] { return detail::read_labels(path, along(option)); }));
  return {{coded.values.begin(), coded.values.end()}, std::move(coded.levels)};
}

detail::Coded InputReader::sets(const std::string& path) {
  if (path.empty()) return {};
  const std::string option = "--sets";
  detail::Coded coded;
  if (is_gene_set_file(path)) {
    coded = coder_.code(naming_source(
        option, [&] { return read_gene_sets(path, along(option), coder_.axis_of("sets").names); }));
  } else {
    const auto read = is_numeric_matrix(path) ? detail::read_table : detail::read_labels;
    coded = coder_.code(
        input_of(option, naming_source(option, [&] { return read(path, along(option)); })));
  }
  for (const std::string& text : coded.warnings) warn(text);
  return coded;
}

std::vector<double> InputReader::numbers(const std::string& option, const std::string& text,
                                         Index expected) const {
  if (text.empty()) return {};
  if (auto list = parse_number_list(text)) return *list;
  detail::ReadOptions options = secondary();
  options.expected_rows = expected;
  return vector_of(option, text, options).values();
}

std::vector<double> InputReader::feature_numbers(const std::string& option,
                                                 const std::string& text) {
  if (text.empty() || parse_number_list(text)) return numbers(option, text);
  const DataTable table = vector_of(option, text, along(option));
  return with_values(table, coder_.code(input_of(option, table))).values();
}

}  // namespace fastglz::cli
