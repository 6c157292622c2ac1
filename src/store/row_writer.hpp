// Writes the arrays, columns and entries that the rows of result_fields.hpp give a folder.
#pragma once

#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "src/report/wording.hpp"
#include "src/schema/names.hpp"
#include "src/store/csv_writer.hpp"
#include "src/store/npy.hpp"
#include "src/store/result_fields.hpp"

namespace fastglz::detail {

/// A name if there are names, and otherwise the number.
inline void name_cell(CsvWriter& csv, const std::vector<std::string>& names, Index at) {
  if (names.empty()) {
    csv.cell(at);
  } else {
    csv.cell(names[at]);
  }
}

inline std::vector<std::string> class_headings(const Analysis& result, const std::string& stem) {
  std::vector<std::string> headings;
  for (Index c = 0; c < result.links; ++c) headings.push_back(stem + "_" + class_name(result, c));
  return headings;
}

class RowWriter {
 public:
  template <ResamplingResult Result>
  RowWriter(OutputFolder& folder, Summary& summary, const Result& result)
      : folder_(folder), summary_(summary), result_(result), sizes_(sizes_of(result)) {
    fields(result, *this);
  }

  /// An array that has a column must live until `write_table`.
  template <class T>
  void operator()(const char* name, const T& member, const Layout& layout = Layout()) {
    if (layout.absent(member)) return;
    const auto called = [&](const char* given) { return std::string(*given == 0 ? name : given); };
    if (layout.entry_name != nullptr) set_entry(section_ + called(layout.entry_name), member);
    if constexpr (RecordList<T>) {
      if (layout.first_leads) fields(member.front(), *this);
    } else if constexpr (NumberArray<T>) {
      if (layout.file_name != nullptr) {
        write_npy(folder_.file(called(layout.file_name) + ".npy"), member, layout.shape(sizes_));
      }
      if (layout.column_name != nullptr) add_columns(called(layout.column_name), member, layout);
    }
  }

  /// The columns so far, if there are any, after one of names.
  void write_table(const char* file, const char* heading, const std::vector<std::string>& names) {
    if (columns_.empty()) return;
    headings_.insert(headings_.begin(), heading);
    CsvWriter csv(folder_.file(file), headings_);
    for (Index row = 0; row < table_rows_; ++row) {
      name_cell(csv, names, row);
      for (const auto& column : columns_) column(csv, row);
      csv.end_row();
    }
    csv.close();
  }

 private:
  template <class T>
  void set_entry(const std::string& key, const T& member) {
    if constexpr (std::is_enum_v<T>) {
      summary_.set(key, name_of(member));
    } else if constexpr (std::same_as<T, StatusCounts>) {
      describe_statuses(summary_, member);
    } else if constexpr (Record<T>) {
      const std::string outer = std::exchange(section_, key + "/");
      fields(member, *this);
      section_ = outer;
    } else if constexpr (SummaryValue<T>) {
      summary_.set(key, member);
    } else {
      throw RunError("summary.json cannot hold " + key);
    }
  }

  template <class T>
  void add_columns(const std::string& heading, const std::vector<T>& values, const Layout& layout) {
    const bool by_class = layout.axes[0] == Dimension::classes && result_.links > 1;
    table_rows_ = std::ssize(values) / (by_class ? result_.links : 1);
    const T* next = values.data();
    for (const std::string& one :
         by_class ? class_headings(result_, heading) : std::vector{heading}) {
      headings_.push_back(one);
      columns_.emplace_back([next](CsvWriter& csv, Index row) { csv.cell(next[row]); });
      next += table_rows_;
    }
  }

  OutputFolder& folder_;
  Summary& summary_;
  const Analysis& result_;
  Sizes sizes_;
  std::string section_;
  std::vector<std::string> headings_;
  std::vector<std::function<void(CsvWriter&, Index)>> columns_;
  Index table_rows_ = 0;
};

}  // namespace fastglz::detail
