#include "src/cli/tables/geo.hpp"

#include <algorithm>
#include <map>
#include <tuple>

#include "src/base/message.hpp"
#include "src/cli/tables/formats.hpp"

namespace fastglz::detail {
namespace {

constexpr std::size_t most_annotations = 1000;

struct Annotation {
  bool field = true;  ///< One of GEO's own, and not a characteristic that the authors named.
  std::string name = {};
  std::string channel = {};
  std::size_t repeat = 1;

  bool operator<(const Annotation& other) const {
    return std::tie(field, name, channel, repeat) <
           std::tie(other.field, other.name, other.channel, other.repeat);
  }
};
using Annotations = std::map<Annotation, std::vector<std::string_view>>;

/// Adds the cells of a line such as `!Sample_title "a" "b"`.
void add_annotations(Annotations& all, const std::string& field, const Cells& cells) {
  for (std::size_t at = 0; at < cells.size(); ++at) {
    Annotation key = {.name = field};
    std::string_view value = cells[at].text;
    // Each cell names its own characteristic, as those of one line need not agree.
    const std::size_t colon = value.find(": ");
    if (field.starts_with("characteristics") && colon != std::string_view::npos) {
      key = {false, Cell{value.substr(0, colon)}.name(), field.substr(field.size() - 4)};
      value.remove_prefix(colon + 2);
    }
    if (value.empty()) continue;
    while (all[key].size() > at && !all[key][at].empty()) ++key.repeat;
    require(all.size() <= most_annotations, "it passes the limit of ", most_annotations,
            " annotations of its samples");
    all[key].resize(std::max(all[key].size(), at + 1));
    all[key][at] = value;
  }
}

/// No annotation hides another: each of two channels, and a field that has the name of a
/// characteristic, is named in full.
std::string heading_of(const Annotation& one, const Annotations& all) {
  const bool shared = std::ranges::any_of(all, [&](const auto& entry) {
    const Annotation& other = entry.first;
    return !other.field && other.channel != one.channel &&
           ascii_lower(other.name) == ascii_lower(one.name);
  });
  const std::string full = one.field ? "Sample_" + one.name : one.name + one.channel;
  return (shared ? full : one.name) + (one.repeat > 1 ? message(".", one.repeat) : "");
}

std::string tsv_cell(std::string_view text) {
  std::string plain(text);
  std::ranges::replace(plain, '"', '\'');
  return "\"" + plain + "\"\t";
}

}  // namespace

std::optional<std::string> geo_sample_table(const Sheet& sheet) {
  if (!is_geo_series(sheet)) return std::nullopt;
  constexpr std::string_view prefix = "!sample_";
  Annotations all;
  std::size_t samples = 0;
  for (std::size_t row = 0; row < sheet.size(); ++row) {
    std::string_view rest = sheet.text(row);
    const std::string word = ascii_lower(next_word(rest));
    if (rest.starts_with('"')) rest.remove_prefix(1);
    if (!word.starts_with(prefix) || rest.empty()) continue;
    add_annotations(all, word.substr(prefix.size()), split(rest.substr(1), rest[0]));
  }
  if (all.empty()) return std::nullopt;
  // The accessions come first, as the names of the rows.
  std::string table = tsv_cell("accession");
  std::vector<std::vector<std::string_view>> columns = {all[{.name = "geo_accession"}]};
  for (const auto& [annotation, values] : all) {
    table += tsv_cell(heading_of(annotation, all));
    columns.push_back(values);
    samples = std::max(samples, values.size());
  }
  for (std::size_t at = 0; at < samples; ++at) {
    table += '\n';
    for (const auto& values : columns) table += tsv_cell(at < values.size() ? values[at] : "");
  }
  return table;
}

}  // namespace fastglz::detail
