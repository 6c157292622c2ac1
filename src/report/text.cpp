#include "src/report/text.hpp"

#include <algorithm>

namespace fastglz::detail {
namespace {

bool continues_character(char byte) { return (static_cast<unsigned char>(byte) & 0xc0U) == 0x80; }

std::size_t text_width(const std::string& text) {
  return text.size() - std::count_if(text.begin(), text.end(), continues_character);
}

}  // namespace

std::string short_label(const std::string& name) {
  constexpr std::size_t longest = 24;
  std::string label;
  for (const char byte : name) {
    const bool full = text_width(label) + 1 == longest && text_width(name) > longest;
    if (full && !continues_character(byte)) return label + "…";
    label += static_cast<unsigned char>(byte) < ' ' ? ' ' : byte;
  }
  return label;
}

std::string tabulate(const std::vector<TextRow>& rows) {
  if (rows.size() < 2) return "";
  std::vector<std::size_t> widths(rows[0].size());
  for (const TextRow& row : rows) {
    for (std::size_t col = 0; col < row.size(); ++col) {
      widths[col] = std::max(widths[col], text_width(row[col]));
    }
  }
  std::string text;
  for (const TextRow& row : rows) {
    text += "  " + row[0] + std::string(widths[0] - text_width(row[0]), ' ');
    for (std::size_t col = 1; col < row.size(); ++col) {
      text += std::string(widths[col] - text_width(row[col]) + 2, ' ') + row[col];
    }
    text.erase(text.find_last_not_of(' ') + 1);
    text += '\n';
  }
  return text;
}

std::string entry_label(const Analysis& result, Index entry) {
  const std::string label = feature_label(result, entry % result.features);
  if (result.links == 1) return label;
  return message(label, " (", short_label(class_name(result, entry / result.features)), ")");
}

std::string data_size(const Analysis& result) {
  return counted(result.samples, "sample") + " and " + counted(result.features, "feature") +
         (result.covariates > 0 ? ", with " + counted(result.covariates, "covariate") : "");
}

std::string scaling_note(const Analysis& result, double alpha) {
  if (!result.scale_y || alpha == 1) return "";
  return "  lambda is for a scaled y: to use it again, set scale_y (--scale-y)\n";
}

}  // namespace fastglz::detail
