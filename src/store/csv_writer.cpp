#include "src/store/csv_writer.hpp"

#include <cmath>

#include "src/labels/numerals.hpp"

namespace fastglz::detail {

CsvWriter::CsvWriter(const std::filesystem::path& path, const std::vector<std::string>& header)
    : file_(path) {
  for (const std::string& name : header) cell(name);
  if (!header.empty()) end_row();
}

void CsvWriter::cell(std::string_view text) {
  const bool formula = trim(text).find_first_of("=+-@\r\n") == 0 || text.starts_with('\t');
  // A lone sign or a signed number is harmless, and may be a class or a time point.
  const bool harmless = text == "+" || text == "-" || parse_number(text).has_value();
  std::string field = formula && !harmless ? "'" : "";
  for (const char byte : text) field.append(byte == '"' ? 2 : 1, byte);
  const bool quote = text.find_first_of(",;\"\t\r\n") != std::string_view::npos;
  put(quote ? '"' + field + '"' : field);
}

void CsvWriter::cell(double value) { put(std::isnan(value) ? "" : format_number(value)); }

void CsvWriter::end_row() {
  file_.append("\n");
  row_started_ = false;
}

void CsvWriter::put(std::string_view field) {
  if (row_started_) file_.append(",");
  file_.append(field);
  row_started_ = true;
}

}  // namespace fastglz::detail
